/** One run of a partitioned send or receive, from its `start()` to its completion. */
import type { Route } from "../../actors/route.js";
import { Operation } from "../../actors/scheduler/operation.js";
import type { Receive } from "../../actors/scheduler/receive.js";
import { bufferLost } from "../../actors/scheduler/transfer.js";
import type { Need } from "../../actors/waiting/need.js";
import { MpiError } from "../../datatypes/errors.js";
import { Span } from "../../datatypes/span.js";
import { whenDone } from "../operations.js";
import type { PartitionedChannel } from "./partitioned-channel.js";
import { Mark, NOTICE_PARTITIONS } from "./partitions.js";

/** What a run has in common at both ends. It is complete when each of the sender's partitions is. */
export abstract class PartitionedRun extends Operation {
  /** The route of the data. Undefined until the two ends are paired. */
  protected route: Route | undefined = undefined;
  private readonly transfers = new Set<Operation>();
  private completed = 0;

  constructor(
    protected readonly channel: PartitionedChannel,
    protected readonly marks: Int32Array,
  ) {
    super();
  }

  /** Starts the run. */
  begin(): this {
    const { channel } = this;
    this.marks.fill(Mark.Pending);
    if (channel.failure) this.fail(channel.failure);
    whenDone(channel.pairing!, () =>
      this.attempt(() => {
        this.route = channel.open();
        this.paired();
      }),
    );
    return this;
  }

  override cancel(): void {
    throw new MpiError("MPI_ERR_REQUEST", "a partitioned request cannot be cancelled");
  }

  override endedPeer(): number {
    const [transfer] = this.transfers;
    return (this.route ? transfer : this.channel.pairing)?.endedPeer() ?? -1;
  }

  /** Reports describe the wait as the program knows it: by its own communicator and tag. */
  override needs(): Need[] {
    const {
      core: { route },
      peer: rank,
      tag,
      sends,
      span,
    } = this.channel;
    if (!sends) return [{ kind: "message", route, rank, tag }];
    return [{ kind: "receipt", route, rank, tag, bytes: span.bytes }];
  }

  override abandon(error: Error): void {
    this.fail(error);
  }

  /** Starts the transfers that have waited for `route`. */
  protected abstract paired(): void;

  /** Runs a step, unless the run has ended. An error of the step fails the run. */
  protected attempt(step: () => void): void {
    try {
      if (!this.done) step();
    } catch (error) {
      this.fail(error as Error);
    }
  }

  /** Follows the transfer of one of the sender's partitions, and calls `then` if it succeeds. */
  protected follow(transfer: Operation | undefined, then?: () => void): void {
    const conclude = (): void => {
      if (transfer?.error) throw transfer.error;
      then?.();
      if (++this.completed === this.channel.sentPartitions) this.end(undefined);
    };
    if (transfer === undefined) return conclude();
    this.transfers.add(transfer);
    whenDone(transfer, () => {
      this.transfers.delete(transfer);
      this.attempt(conclude);
    });
  }

  protected end(error: Error | undefined): void {
    const { marks } = this;
    // Another thread may read the data as soon as it sees a mark, so the stores are atomic.
    for (let partition = 0; partition < marks.length; partition++)
      Atomics.compareExchange(marks, partition, Mark.Pending, error ? Mark.Failed : Mark.Done);
    this.finish(error);
  }

  private fail(error: Error): void {
    if (this.done) return;
    this.channel.failure = error;
    // The run counts as done from here on, so that the listeners of its transfers do nothing.
    this.done = true;
    for (const transfer of [...this.transfers]) if (!transfer.done) transfer.abandon(error);
    this.end(error);
  }
}

/** A run of a partitioned send. Each partition leaves once it is marked ready. */
export class SendRun extends PartitionedRun {
  /** The partitions that are marked, and wait for the two ends to be paired. */
  private waiting: number[] = [];
  private unmarked = this.channel.partitions;
  /** The receive of the next notice from another thread. See `Partitions`. */
  private notice: Receive | undefined = undefined;

  /** Sends partitions that have been marked ready. */
  release(partitions: Iterable<number>): void {
    for (const partition of partitions) {
      this.waiting.push(partition);
      this.unmarked--;
    }
    if (this.unmarked === 0) this.notice?.cancel();
    if (this.route) this.attempt(() => this.paired());
  }

  /** Takes the notices in which other threads name the partitions that they have marked. */
  listen(route: Route, numbers = new Int32Array(NOTICE_PARTITIONS)): void {
    const { scheduler } = this.channel.core;
    while (this.notice === undefined && this.unmarked > 0 && !this.done) {
      const notice = scheduler.postReceive(route, 0, 0, new Span().describe(numbers));
      const read = (): void => {
        this.notice = undefined;
        if (notice.error) throw notice.error;
        if (!notice.cancelled) this.release(numbers.subarray(0, notice.bytes / 4));
      };
      if (notice.done) {
        read();
        continue;
      }
      this.notice = notice;
      whenDone(notice, () =>
        this.attempt(() => (read(), notice.cancelled || this.listen(route, numbers))),
      );
    }
  }

  override needs(): Need[] {
    if (this.unmarked === 0) return super.needs();
    const partition = Math.max(this.marks.indexOf(Mark.Pending), 0);
    return [{ kind: "thread", deed: `mark partition ${partition} ready` }];
  }

  protected paired(): void {
    const { core, span, peer, partitions } = this.channel;
    const count = span.count / partitions;
    const part = new Span();
    for (const partition of this.waiting.splice(0)) {
      if (this.done) return;
      part.setItems(span, partition * count, count);
      this.follow(core.scheduler.send(this.route!, peer, partition, part, false));
    }
  }

  protected override end(error: Error | undefined): void {
    if (error && !this.channel.core.scheduler.mailbox.revoked) this.notice?.cancel();
    super.end(error);
  }
}

/** A run of a partitioned receive. The sender may have cut the data into other partitions. */
export class ReceiveRun extends PartitionedRun {
  /** The bytes that have arrived of each of this end's partitions. */
  private readonly arrived = new Float64Array(this.channel.partitions);

  protected paired(): void {
    const { core, span, peer, sentPartitions } = this.channel;
    const bytes = span.bytes / sentPartitions;
    for (let partition = 0; partition < sentPartitions && !this.done; partition++) {
      const position = partition * bytes;
      const target = this.targetOf(position, bytes);
      const receive = core.scheduler.postReceive(this.route!, peer, partition, target);
      this.follow(receive, () => {
        if (!span.intact()) throw bufferLost();
        if (target === null) span.unpackFrom(position, bytes, receive.payload!, 0);
        this.count(position, position + bytes);
      });
    }
  }

  /** The span of a range of the packed data. Null if the range cuts through an item. */
  private targetOf(position: number, bytes: number): Span | null {
    const { span } = this.channel;
    const { size } = span.type;
    if (bytes === 0) return new Span();
    if (bytes % size === 0) return new Span().setItems(span, position / size, bytes / size);
    return null;
  }

  /** Records that the packed bytes from `low` up to `high` have arrived. */
  private count(low: number, high: number): void {
    const size = this.channel.span.bytes / this.channel.partitions;
    for (let at = low; at < high;) {
      const partition = Math.floor(at / size);
      const end = Math.min(high, (partition + 1) * size);
      if ((this.arrived[partition] += end - at) === size)
        Atomics.store(this.marks, partition, Mark.Done);
      at = end;
    }
  }
}
