/** What a host and its ranks' workers say to each other. */
import type { RankHandle } from "../../actors/rank-handle.js";
import type { Program } from "../program/program.js";
import type { OutputHandle } from "../stdio/output.js";

/** The one piscina task of a rank's worker. */
export interface RankTask {
  rank: number;
  handle: RankHandle;
  program: Program;
  args: string[];
  output: OutputHandle;
  /** Where the rank's further threads report an abort. */
  abortChannel: string;
  readsInput: boolean;
  /** Whether other ranks write too, so that this one must keep to whole lines. */
  sharesOutput: boolean;
}

/** What a rank tells its host. A plain exit needs no report: the worker's exit code tells. */
export type Report =
  | { kind: "started"; rank: number }
  | { kind: "threw"; text: string; rejection: boolean; syntaxWithoutPlace: boolean }
  | { kind: "unsettled" }
  | { kind: "aborted"; code: number }
  | { kind: "cannotWrite"; code: string | undefined; text: string };

/** A report's wrapping, which tells it from whatever the program posts to `parentPort`. */
export interface Posted {
  actorMpiReport?: Report;
}
