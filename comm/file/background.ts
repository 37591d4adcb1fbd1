// Nonblocking file access. Another thread moves the bytes, and the rank polls for the results when
// it tests or waits for a request.
import { condition } from "../../actors/scheduler/ending.js";
import { Operation } from "../../actors/scheduler/operation.js";
import type { Scheduler } from "../../actors/scheduler/scheduler.js";
import { addon } from "../../native/addon.js";
import { MpiRequest, Phase } from "../request.js";
import type { Status } from "../status.js";
import { systemError } from "./errors.js";
import type { Executor } from "./executor.js";
import type { Job } from "./job.js";
import { NativeExecutor } from "./native-executor.js";
import type { PackedStream } from "./packed-stream.js";
import type { Storage } from "./storage.js";
import { WorkerExecutor } from "./worker-executor.js";

/** The limits of one file's queue of accesses. A call that would pass one waits for older accesses. */
const enum Bound {
  Requests = 1024,
  /** The total size of the data, which may have been copied. A single access may be larger. */
  Bytes = 1 << 30,
}

/**
 * The operation behind a file request. The other thread makes no callback when a job ends, so
 * reading `done` polls for finished jobs.
 */
class Access extends Operation {
  constructor(collect: () => void) {
    super();
    let done = false;
    Object.defineProperty(this, "done", {
      get: () => done || (collect(), done),
      set: () => (done = true),
    });
  }
}

/** The request of a file access, whose operation is polled. */
export class PolledRequest extends MpiRequest<Status> {
  constructor(
    scheduler: Scheduler,
    readonly access: Operation,
    readonly stream: PackedStream,
  ) {
    super(scheduler, access, () => stream.status());
  }

  override then<Fulfilled = Status, Rejected = never>(
    onFulfilled?: ((value: Status) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((reason: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    const promise = super.then(onFulfilled, onRejected);
    if (this.access.listener) this.scheduler.driver.watchFor(this.access, () => {});
    return promise;
  }

  override free(): void {
    this.checkUsable();
    this.phase = Phase.Freed;
  }
}

/** The nonblocking accesses to one file. They run in the order in which they were started. */
export class Background {
  private executor: Executor | undefined = undefined;
  private readonly pending: PolledRequest[] = [];
  private pendingBytes = 0;
  /** The oldest failed requests whose error the program may not have seen yet. */
  private failed: PolledRequest[] = [];

  constructor(
    private readonly scheduler: Scheduler,
    private readonly storage: Storage,
  ) {}

  /**
   * Starts to read or write all of `stream` on another thread, with the job that `plan` returns. If
   * there is no data or no thread, calls `block` to do the access on this thread instead.
   */
  start(stream: PackedStream, plan: () => Job, block: () => void): MpiRequest<Status> {
    const { scheduler, storage } = this;
    this.collect();
    if (!this.hasRoomFor(stream))
      scheduler.runUntil(condition(() => (this.collect(), this.hasRoomFor(stream))));
    const request = new PolledRequest(scheduler, new Access(this.collect), stream);
    const executor =
      stream.bytes > 0 &&
      (this.executor ??= (addon ? NativeExecutor : WorkerExecutor).start(scheduler, storage));
    if (!executor) {
      this.settle(request, block);
      return request;
    }
    if (!stream.direct || !executor.canAccess(stream.array))
      stream.stageIn(executor.stage(stream.bytes));
    stream.open(stream.bytes);
    executor.submit(plan(), stream.bytes);
    this.pending.push(request);
    this.pendingBytes += stream.bytes;
    return request;
  }

  /** Blocks until all started accesses have finished. */
  drain(): void {
    this.scheduler.runUntil(condition(() => (this.collect(), this.pending.length === 0)));
  }

  /** Remembers a request that has failed, for `throwUnseenError`. */
  noteFailure(request: PolledRequest): void {
    this.failed = this.failed.filter(({ phase }) => phase !== Phase.Inactive);
    if (this.failed.length < Bound.Requests) this.failed.push(request);
  }

  /** Throws the error of a request that nobody waited for, which would otherwise go unseen. */
  throwUnseenError(): void {
    const lost = this.failed.splice(0).find(({ phase }) => phase !== Phase.Inactive);
    if (lost) throw lost.access.error;
  }

  /** Stops the other thread's work on this file, and fails the pending requests with `error()`. */
  close(error: () => Error): void {
    this.executor?.close();
    for (const { access } of this.pending.splice(0)) access.finish(error());
  }

  private hasRoomFor({ bytes }: PackedStream): boolean {
    const { length } = this.pending;
    return length === 0 || (length < Bound.Requests && this.pendingBytes + bytes <= Bound.Bytes);
  }

  private readonly collect = (): void => {
    const { executor, pending } = this;
    while (pending.length > 0) {
      const result = executor!.collect();
      if (result === undefined) return;
      const request = pending.shift()!;
      const { stream } = request;
      this.pendingBytes -= stream.bytes;
      this.settle(request, () =>
        this.storage.attempt(stream.writing ? "write" : "read", () => {
          if (result < 0) throw systemError(result);
          stream.close(result);
        }),
      );
      if (!stream.direct) executor!.recycle(stream.array);
    }
  };

  private settle(request: PolledRequest, conclude: () => void): void {
    let failure: Error | undefined;
    try {
      conclude();
    } catch (error) {
      failure = error as Error;
      this.noteFailure(request);
    }
    request.access.finish(failure);
  }
}
