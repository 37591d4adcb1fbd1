/**
 * What a rank's main thread and its progress thread tell each other about nonblocking collectives.
 *
 * The main thread posts a command on a port, counts it in shared memory and rings the doorbell. The
 * progress thread posts each job's outcome on the same port, and then sends its own rank an empty
 * message. The main thread has a receive pending for that message, so the job completes wherever a
 * receive would: in any MPI call, or from the event loop.
 */
import type { MessagePort } from "node:worker_threads";
import { Route } from "../../../actors/route.js";
import type { Scheduler } from "../../../actors/scheduler/scheduler.js";
import type { Schedule } from "../../../collectives/schedule.js";
import type { ErrorClass } from "../../../datatypes/errors.js";
import type { CoreParts } from "../../core.js";
import type { PostedData, PostedResult } from "./posted-data.js";

/** One thread's end of the connection between the two threads. */
export interface ProgressLink {
  readonly port: MessagePort;
  /** Shared memory, indexed by `LinkWord`. */
  readonly counts: Int32Array;
}

/** The numbers of commands that were posted and that were handled, modulo 2^32. */
export const enum LinkWord {
  Posted,
  Handled,
  Count,
}

/** The shared words in which a job shows the transfer that it waits for, for deadlock reports. */
export const enum AwaitedWord {
  /** 0 until the job first waits. Then the peer's rank times `AwaitedFlag.Peer`, plus flags. */
  Step,
  Count,
}

/** The flags of `AwaitedWord.Step`. */
export const enum AwaitedFlag {
  Waits = 1,
  Sends = 2,
  Remote = 4,
  Peer = 8,
}

/** One run of a collective. */
export interface Job {
  /** Also the tag of the message that announces its outcome. */
  readonly id: number;
  readonly parts: CoreParts;
  /** The local group of an intercommunicator. */
  readonly localParts: CoreParts | undefined;
  readonly schedule: Schedule;
  readonly tag: number;
  readonly data: PostedData;
  readonly awaited: Int32Array;
  /** Whether the outcome must list the job's sends, for a profile. */
  readonly listsSends: boolean;
}

/** What the main thread asks of the progress thread. */
export type Command =
  | { readonly kind: "start"; readonly job: Job }
  /** The job's pool call is over. It may finish its sends, but must not wait for a message. */
  | { readonly kind: "retire"; readonly id: number }
  /** The rank is ending. Finish the transfers on which a peer may wait, and drop all jobs. */
  | { readonly kind: "close" };

/** Why a job failed. An `MpiError` is taken apart, because a port would drop its class and code. */
export type Failure =
  | { readonly kind: "mpi"; readonly code: ErrorClass; readonly problem: string }
  | { readonly kind: "other"; readonly error: Error }
  /** The peer in `AwaitedWord.Step` has ended. Only the main thread knows the names for the text. */
  | { readonly kind: "ended" };

/** A message that a job has sent. */
export type SentMessage = [remote: boolean, peer: number, bytes: number];

/** How a job ended. It has either a result or a failure. */
export interface Outcome {
  readonly id: number;
  readonly result?: PostedResult;
  readonly failure?: Failure;
  readonly sent: readonly SentMessage[];
}

/** No other message uses a communicator's context plus this offset. */
const OUTCOME_CONTEXT_OFFSET = 1.75;

/**
 * The route from a rank to itself on which outcomes are announced. Its context belongs to the job's
 * communicator, so the end of a pool's call cancels the receive, as it does the call's others.
 */
export function outcomeRoute({ handle }: Scheduler, { context }: CoreParts): Route {
  const own = context + OUTCOME_CONTEXT_OFFSET;
  return new Route(0, own, Int32Array.of(handle.endpoint), Float64Array.of(own));
}
