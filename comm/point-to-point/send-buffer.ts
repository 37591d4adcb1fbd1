/** The buffers of buffered sends. A thread has one, and so can each communicator and session. */
import type { Scheduler } from "../../actors/scheduler/scheduler.js";
import type { Send } from "../../actors/scheduler/send.js";
import { ArrayKind, kindOf, type TypedArray } from "../../datatypes/arrays.js";
import { checkCount } from "../../datatypes/checks.js";
import { MpiError } from "../../datatypes/errors.js";
import type { CommCore } from "../core.js";
import { completionOf, type Steps, StepsOperation, whenDone } from "../operations.js";
import { MpiRequest } from "../request.js";

/** The bytes that each buffered message takes in the attached buffer, in addition to its data. */
export const BSEND_OVERHEAD: number = 128;

/** Attach this in place of a buffer, and buffered sends are limited only by the process's memory. */
export const BUFFER_AUTOMATIC: number = Infinity;

/**
 * A place where a buffer can be attached. The buffer is never written to: only its size is used, as
 * a limit. Each message is copied to memory of its own, which the program cannot overwrite.
 */
export class SendBuffer {
  private attached: TypedArray | number | undefined = undefined;
  private capacity = 0;
  private used = 0;
  private readonly inFlight = new Map<Send, Scheduler>();

  get isAttached(): boolean {
    return this.attached !== undefined;
  }

  attach(buffer: TypedArray | number): void {
    if (this.isAttached) {
      const what =
        this.attached === BUFFER_AUTOMATIC
          ? "an automatic buffer"
          : `a buffer of ${this.capacity} bytes`;
      throw new MpiError("MPI_ERR_BUFFER", `${what} is already attached`);
    }
    if (kindOf(buffer) !== ArrayKind.None) this.capacity = (buffer as TypedArray).byteLength;
    else if (buffer === BUFFER_AUTOMATIC) this.capacity = Infinity;
    else this.capacity = checkCount(buffer, "the buffer's size", "MPI_ERR_BUFFER");
    this.attached = buffer;
  }

  detach(): TypedArray | number {
    const buffer = this.attached;
    if (buffer === undefined) throw new MpiError("MPI_ERR_BUFFER", "no buffer is attached");
    this.attached = undefined;
    this.capacity = 0;
    for (const [send, scheduler] of this.inFlight) scheduler.wait(send);
    return buffer;
  }

  /** Blocks until the messages that are in the buffer have been sent. Throws if one could not be. */
  flush(): void {
    const sends = [...this.inFlight];
    for (const [send, scheduler] of sends) scheduler.wait(send);
    for (const [{ error }] of sends) if (error) throw error;
  }

  /** The nonblocking form of `flush`. It does not wait for messages that are buffered later. */
  startFlush(scheduler: Scheduler): MpiRequest<void> {
    const flushing = new StepsOperation(awaitSends([...this.inFlight.keys()]));
    return new MpiRequest(scheduler, flushing, () => {});
  }

  /**
   * Throws unless there is room for a message. It first makes what progress it can, since earlier
   * sends free their room when they complete.
   */
  checkRoom(scheduler: Scheduler, bytes: number): void {
    const needed = bytes + BSEND_OVERHEAD;
    while (this.used + needed > this.capacity) {
      if (scheduler.progress()) continue;
      const problem = this.isAttached
        ? `${this.capacity - this.used} of its ${this.capacity} are free`
        : "none is attached: call bufferAttach first";
      throw new MpiError(
        "MPI_ERR_BUFFER",
        `a buffered send needs ${needed} bytes of buffer, but ${problem}`,
      );
    }
  }

  /** Counts a message against the buffer until its send is done. */
  occupy(scheduler: Scheduler, send: Send, bytes: number): void {
    this.used += bytes + BSEND_OVERHEAD;
    this.inFlight.set(send, scheduler);
    whenDone(send, () => {
      this.used -= bytes + BSEND_OVERHEAD;
      this.inFlight.delete(send);
    });
  }
}

function* awaitSends(sends: Send[]): Steps<void> {
  for (const send of sends) yield send;
  for (const send of sends) yield* completionOf(send);
}

/** The buffer of `bufferAttach`. */
export const threadBuffer = new SendBuffer();
/** The buffers that were attached to communicators. */
export const commBuffers = new WeakMap<CommCore, SendBuffer>();
/** For each communicator that derives from a session, the session's buffer. */
export const sessionBuffers = new WeakMap<CommCore, SendBuffer>();

/** The buffer of a communicator's buffered sends: its own, else its session's, else the thread's. */
export function bufferFor(core: CommCore): SendBuffer {
  const own = commBuffers.get(core);
  if (own?.isAttached) return own;
  const ofSession = sessionBuffers.get(core);
  return ofSession?.isAttached ? ofSession : threadBuffer;
}
