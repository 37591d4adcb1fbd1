/**
 * The messages between a command rank, which is its process's main thread, and the controller
 * worker, which keeps that process connected to the job.
 */
import type { MessagePort } from "node:worker_threads";
import type { CallbackAddress } from "../control/callback.js";
import type { PmiTask } from "../job/origin.js";
import type { OutputHandle } from "../stdio/output.js";
import type { RankSetup, Report } from "./host-messages.js";

/**
 * How far the process is in its job. The worker advances the stage, and the main thread waits for
 * it.
 */
export const enum Stage {
  Joining,
  Joined,
  Released,
}

/**
 * The address at which an agent listens for the process to call back. `ancestor` is the id of the
 * process whose descendants may read this process's memory.
 */
export interface AgentAddress extends CallbackAddress {
  ancestor: number;
}

/** The controller worker's `workerData`. */
export interface JoinSetup {
  origin: AgentAddress | PmiTask;
  port: MessagePort;
  /** One shared word, which holds a `Stage`. */
  stage: Int32Array;
  output: OutputHandle;
  /** Whether the rank is a C program. */
  isNative: boolean;
}

/** The only message from the worker to the rank: its setup, or why it cannot join. */
export type JoinResult = { setup: RankSetup } | { problem: string };
/** The only message from the rank to the worker: how the rank ended. */
export type RankEnding = Exclude<Report, { kind: "started" }> | { kind: "exited"; code: number };
