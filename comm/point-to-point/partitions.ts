/**
 * The partitions of a partitioned request, as any thread of the rank sees them. Each partition has
 * a mark in shared memory. Only the thread that made the request has its array, so another thread
 * that marks partitions also sends that thread a notice: a message from the rank to itself.
 */
import { Route } from "../../actors/route.js";
import type { Scheduler } from "../../actors/scheduler/scheduler.js";
import { checkIndex, checkList } from "../../datatypes/checks.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import { Span } from "../../datatypes/span.js";
import { attachCore, type CommHandle } from "../sharing.js";

/** The state of one partition. */
export const enum Mark {
  /** It is ready or has arrived. All partitions of an inactive request have this mark. */
  Done,
  Pending,
  /** The run failed before the partition was done. */
  Failed,
}

/** The most partitions that one notice names, which keeps it small enough to be sent eagerly. */
export const NOTICE_PARTITIONS = 1024;

/** What the threads share of a request. */
export interface PartitionState {
  readonly marks: Int32Array;
  readonly sends: boolean;
  /** False if the peer is `PROC_NULL`. */
  readonly hasPeer: boolean;
}

/** A handle from `PartitionedRequest.share()`. Post it to another thread for `attachPartitions`. */
export interface PartitionsHandle {
  /** @internal */
  readonly rank: CommHandle;
  /** @internal */
  readonly state: PartitionState;
  /** @internal */
  readonly noticeContext: number;
}

/** The route of the notices on `context`. */
export function noticeRoute({ handle }: Scheduler, context: number): Route {
  return new Route(0, context, Int32Array.of(handle.endpoint), Float64Array.of(context));
}

/**
 * Marks the partitions of a partitioned send as ready, or tests those of a partitioned receive,
 * from a thread other than the request's. `attachPartitions` returns it.
 */
export class Partitions {
  /** @internal `release` gets the partitions that this thread has marked. */
  constructor(
    private readonly scheduler: Scheduler,
    private readonly state: PartitionState,
    private readonly release: (partitions: number[]) => void,
  ) {}

  /** The number of partitions. */
  get partitions(): number {
    return this.state.marks.length;
  }

  /** Marks a partition of a started send as ready. Do not change it until the request is complete. */
  pready(partition: number): void {
    this.mark([this.checked(partition)]);
  }

  /** Marks the partitions from `low` up to and including `high` as ready. */
  preadyRange(low: number, high: number): void {
    if (this.checked(low) > this.checked(high))
      throw new MpiError(
        "MPI_ERR_ARG",
        `the range of partitions from ${low} to ${high} is reversed`,
      );
    this.mark(Array.from({ length: high - low + 1 }, (_, index) => low + index));
  }

  /** Marks the listed partitions as ready. */
  preadyList(partitions: ArrayLike<number>): void {
    this.mark(checkList(partitions, "the partitions", "MPI_ERR_ARG", (each) => this.checked(each)));
  }

  /** Whether a partition of a receive has arrived, so that it may be read. It does not block. */
  parrived(partition: number): boolean {
    const { marks } = this.checkEnd(false);
    if (Atomics.load(marks, this.checked(partition)) === Mark.Pending) this.scheduler.progress();
    const mark = Atomics.load(marks, partition);
    if (mark === Mark.Failed) throw failed();
    return mark === Mark.Done;
  }

  private checked(partition: unknown): number {
    return checkIndex(partition, this.partitions, "the partition", "MPI_ERR_ARG");
  }

  private checkEnd(sends: boolean): PartitionState {
    const { guard } = this.scheduler;
    if (guard.restricted) guard.check();
    if (this.state.sends === sends) return this.state;
    const problem = sends
      ? "pready is for a partitioned send"
      : "parrived is for a partitioned receive";
    throw new MpiError("MPI_ERR_REQUEST", problem);
  }

  /** Marks all of `partitions`, or none if one of them cannot be marked. */
  private mark(partitions: number[]): void {
    const { marks, hasPeer } = this.checkEnd(true);
    if (!hasPeer) return;
    for (const [index, partition] of partitions.entries()) {
      const before = Atomics.compareExchange(marks, partition, Mark.Pending, Mark.Done);
      if (before === Mark.Pending) continue;
      for (const marked of partitions.slice(0, index)) Atomics.store(marks, marked, Mark.Pending);
      if (before === Mark.Failed) throw failed();
      const problem = `partition ${partition} is already marked ready, or the request is not started`;
      throw new MpiError("MPI_ERR_REQUEST", problem);
    }
    this.release(partitions);
  }
}

function failed(): MpiError {
  return new MpiError("MPI_ERR_REQUEST", "the request has failed: its wait() throws the cause");
}

/**
 * Turns a handle from `PartitionedRequest.share()` into the request's partitions, in the thread
 * that received the handle. It serves for every run of the request.
 */
export function attachPartitions(handle: PartitionsHandle): Partitions {
  if (!(handle?.state?.marks instanceof Int32Array)) {
    const problem = `expected a handle from a partitioned request's share(), not ${quote(handle)}`;
    throw new MpiError("MPI_ERR_REQUEST", problem);
  }
  const { scheduler } = attachCore(handle.rank);
  const route = noticeRoute(scheduler, handle.noticeContext);
  return new Partitions(scheduler, handle.state, (partitions) => {
    for (let first = 0; first < partitions.length; first += NOTICE_PARTITIONS) {
      const numbers = Int32Array.from(partitions.slice(first, first + NOTICE_PARTITIONS));
      const send = scheduler.send(route, 0, 0, new Span().describe(numbers), false);
      if (send !== undefined) scheduler.driver.drive(send, false);
    }
  });
}
