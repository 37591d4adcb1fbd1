/** The messages between a host process and the workers that run its ranks. */
import type { RankHandle } from "../../actors/rank-handle.js";
import type { JobOptions } from "../job/job.js";
import type { Program } from "../program/program.js";
import type { OutputHandle } from "../stdio/output.js";
import type { SignalSetup } from "./signals.js";

/** What a host gives each of its ranks at the start. */
export interface RankSetup {
  handle: RankHandle;
  options: JobOptions;
  /** The name of the channel on which the rank's further threads report an abort. */
  abortChannel: string;
  /** The name of the channel on which the rank's threads post service calls to mpirun. */
  serviceChannel: string;
  signals: SignalSetup;
  /** The memory of the rank's `HeldText`. */
  held: SharedArrayBuffer;
  /** With `-T`: the shared memory to which the rank writes its processor times when it exits. */
  times?: Float64Array;
}

/** The argument of the only Piscina task that a rank's worker runs. */
export interface RankTask extends RankSetup {
  program: Program;
  args: string[];
  output: OutputHandle;
}

/**
 * What a rank reports to its host. An ordinary exit has no report: the worker's exit code is
 * enough.
 */
export type Report =
  | { kind: "started"; rank: number }
  | { kind: "threw"; text: string; rejection: boolean; syntaxWithoutPlace: boolean }
  | { kind: "unsettled" }
  | { kind: "aborted"; code: number }
  | { kind: "cannotInspect"; text: string }
  | { kind: "cannotWrite"; code: string | undefined; text: string };

/**
 * Wraps a report, so that the host can tell it from messages that the program posts to
 * `parentPort`.
 */
export interface Posted {
  actorMpiReport?: Report;
}
