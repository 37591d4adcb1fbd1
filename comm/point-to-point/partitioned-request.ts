import { Context, type Route } from "../../actors/route.js";
import { worldCore } from "../core.js";
import { abandonIfStranded } from "../operations.js";
import { PersistentRequest } from "../request.js";
import { shareCore } from "../sharing.js";
import { nullStatus, Status } from "../status.js";
import type { PartitionedChannel } from "./partitioned-channel.js";
import { type PartitionedRun, ReceiveRun, SendRun } from "./partitioned-runs.js";
import {
  noticeRoute,
  Partitions,
  type PartitionsHandle,
  type PartitionState,
} from "./partitions.js";

function statusOf({ sends, pairing, peer, tag, span }: PartitionedChannel): Status {
  if (sends) return new Status();
  return pairing ? new Status(peer, tag, span.bytes) : nullStatus();
}

/**
 * A persistent send or receive whose buffer is cut into equal partitions, from `psendInit` or
 * `precvInit`. After `start()`, the sender marks each partition when it is ready, and the receiver
 * can use each one as soon as it has arrived. Complete each run as for any other request.
 */
export class PartitionedRequest extends PersistentRequest<Status> {
  /** The number of partitions at this end. */
  readonly partitions: number;
  /** @internal */
  readonly channel: PartitionedChannel;
  private readonly state: PartitionState;
  private readonly local: Partitions;
  /** The route of other threads' notices, once the request has been shared. */
  private notices: Route | undefined = undefined;
  private run: PartitionedRun | undefined = undefined;

  /** @internal */
  constructor(channel: PartitionedChannel) {
    const { core, sends, partitions, pairing } = channel;
    super(
      core.scheduler,
      () => this.beginRun(),
      () => (this.run || !pairing ? statusOf(channel) : new Status()),
    );
    const marks = new Int32Array(new SharedArrayBuffer(4 * partitions));
    this.partitions = partitions;
    this.channel = channel;
    this.state = { marks, sends, hasPeer: pairing !== undefined };
    this.local = new Partitions(core.scheduler, this.state, (marked) => {
      (this.run as SendRun).release(marked);
      core.scheduler.progress();
    });
  }

  /** Marks a partition of a started send as ready. Do not change it until the request is complete. */
  pready(partition: number): void {
    this.usable().pready(partition);
  }

  /** Marks the partitions from `low` up to and including `high` as ready. */
  preadyRange(low: number, high: number): void {
    this.usable().preadyRange(low, high);
  }

  /** Marks the listed partitions as ready. */
  preadyList(partitions: ArrayLike<number>): void {
    this.usable().preadyList(partitions);
  }

  /**
   * Whether a partition of a receive has arrived, so that it may be read. It does not block, and is
   * true while the request is inactive.
   */
  parrived(partition: number): boolean {
    if (this.usable().parrived(partition)) return true;
    abandonIfStranded(this.scheduler, this.run!);
    return this.usable().parrived(partition);
  }

  /**
   * Returns a handle with which other threads of this rank can mark or test partitions, through
   * `attachPartitions`. They reach the data if its array is in a `SharedArrayBuffer`.
   */
  share(): PartitionsHandle {
    this.checkUsable();
    const { scheduler, state } = this;
    // The request may outlive its communicator, so the handle names the rank by a core of its own.
    const rank = shareCore(worldCore(scheduler, Context.World), undefined);
    // The fraction keeps notices out of the profile's count of messages.
    this.notices ??= noticeRoute(scheduler, scheduler.newContext() + 0.5);
    this.listen();
    return { rank, state, noticeContext: this.notices.context };
  }

  /** Returns this thread's view of the partitions. Throws the error of a run that has failed. */
  private usable(): Partitions {
    this.checkUsable();
    if (this.channel.failure) throw this.channel.failure;
    return this.local;
  }

  private beginRun(): PartitionedRun | undefined {
    const { channel, state } = this;
    channel.core.checkStart();
    if (!state.hasPeer) return undefined;
    channel.span.checkBounds();
    this.run = new (channel.sends ? SendRun : ReceiveRun)(channel, state.marks).begin();
    this.listen();
    return this.run;
  }

  private listen(): void {
    if (this.notices && this.run instanceof SendRun) this.run.listen(this.notices);
  }
}
