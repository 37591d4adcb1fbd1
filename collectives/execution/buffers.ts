import type { InPlaceReduce, Receipt } from "../../actors/scheduler/receive.js";
import { MpiError } from "../../datatypes/errors.js";
import type { Span } from "../../datatypes/span.js";
import type { Step } from "../pipeline/steps.js";
import type { Schedule } from "../schedule.js";

/**
 * The data that a schedule's regions refer to in one call. `TypedBuffers` implements this for typed
 * arrays, and `ValueBuffers` for encoded values.
 */
export interface Buffers {
  /** Prepares for a run of `schedule`, before any message is sent or received. */
  open(schedule: Schedule): void;
  /** After `open`: fills the scratch memory as the fast path has left it. */
  restoreScratch?(contents: Uint8Array): void;
  /** Throws if the program has transferred or shrunk one of the call's arrays. */
  check(): void;
  /** The data that a send step sends. The span is valid until the next call of a method here. */
  outgoing(step: Step): Span;
  /**
   * The span that a step's message is received into, or null to accept a message of any size. The
   * span is valid until the next call of a method here.
   */
  destination(step: Step): Span | null;
  /**
   * Describes a combine step's reduction, so that the scheduler can apply it while it reads the
   * message from the sender's memory.
   */
  inPlaceReduce(step: Step): InPlaceReduce | undefined;
  /** Completes a receive or combine step whose message has arrived. */
  arrived(step: Step, receipt: Receipt): void;
  /** Carries out a step that involves no other rank. */
  perform(step: Step): void;
  /**
   * Ends a run. If the run did not succeed, a transfer may still refer to its scratch memory, so
   * that memory must not be reused.
   */
  close(succeeded: boolean): void;
}

/**
 * The error for a message of the wrong size. A rank on which the collective has failed sends empty
 * messages, so the other ranks also report such a failure with this error.
 */
export function mismatch(peer: number, bytes: number, expected: string): MpiError {
  const cause = bytes === 0 ? "the collective failed there, or " : "";
  return new MpiError(
    "MPI_ERR_NOT_SAME",
    `rank ${peer} sent ${bytes} bytes in place of ${expected}: ${cause}the ranks' arguments disagree`,
  );
}
