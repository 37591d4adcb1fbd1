import { Collective } from "../../collectives/selection.js";
import type { Op } from "../../datatypes/op.js";
import type { Data } from "../../datatypes/span.js";
import { PointToPoint } from "../point-to-point/point-to-point.js";
import type { MpiRequest, PersistentRequest } from "../request.js";
import { BlockingCollectives } from "./blocking.js";
import type { InPlace, VaryingData } from "./buffers.js";
import type { Call } from "./call.js";
import {
  planAllgather,
  planAllgatherv,
  planAlltoall,
  planAlltoallv,
  planAlltoallw,
} from "./plan-exchanges.js";
import {
  planExscan,
  planReduce,
  planReduceScatter,
  planReduceScatterBlock,
  planReduction,
} from "./plan-reductions.js";
import {
  planBarrier,
  planBcast,
  planGather,
  planGatherv,
  planScatter,
  planScatterv,
} from "./plan-rooted.js";

/**
 * A communicator's collectives on typed arrays. Every rank must call the same collectives in the
 * same order.
 *
 * Each collective has a blocking form, a nonblocking form with the prefix `i`, and a persistent
 * form with the suffix `Init`. The three share a `plan...` function, which checks the arguments and
 * chooses the schedule.
 */
export abstract class Collectives extends PointToPoint {
  private readonly blocking = new BlockingCollectives(this.core);

  /** @internal */
  protected call(): Call {
    return this.blocking.call();
  }

  /** Blocks until every rank of the communicator has called it (`MPI_Barrier`). */
  barrier(): void {
    this.blocking.run(Collective.Barrier, null, null, null, 0);
  }

  /** Starts a nonblocking `barrier`. */
  ibarrier(): MpiRequest<void> {
    return planBarrier(this.call()).start();
  }

  /** Makes a persistent request for `barrier`, which can be started many times. */
  barrierInit(): PersistentRequest<void> {
    return planBarrier(this.call()).persist();
  }

  /** Copies the root's `data` into `data` on every other rank (`MPI_Bcast`). */
  bcast(data: Data | null, root = 0): void {
    this.blocking.run(Collective.Bcast, null, data, null, root);
  }

  /** Starts a nonblocking `bcast`. */
  ibcast(data: Data | null, root = 0): MpiRequest<void> {
    return planBcast(this.call(), data, root).start();
  }

  /** Makes a persistent request for `bcast`, which can be started many times. */
  bcastInit(data: Data | null, root = 0): PersistentRequest<void> {
    return planBcast(this.call(), data, root).persist();
  }

  /**
   * Collects each rank's `send` in the root's `recv`, in rank order (`MPI_Gather`).
   *
   * The root's `recv` holds one equal block for each rank, and the other ranks may pass `null`. The
   * root may pass `IN_PLACE` as `send` if its own block is already in `recv`.
   */
  gather(send: Data | InPlace | null, recv: Data | null, root = 0): void {
    this.blocking.run(Collective.Gather, send, recv, null, root);
  }

  /** Starts a nonblocking `gather`. */
  igather(send: Data | InPlace | null, recv: Data | null, root = 0): MpiRequest<void> {
    return planGather(this.call(), send, recv, root).start();
  }

  /** Makes a persistent request for `gather`, which can be started many times. */
  gatherInit(send: Data | InPlace | null, recv: Data | null, root = 0): PersistentRequest<void> {
    return planGather(this.call(), send, recv, root).persist();
  }

  /**
   * Like `gather`, but the root's `recv` gives a count and a displacement for each rank's block
   * (`MPI_Gatherv`).
   */
  gatherv(send: Data | InPlace | null, recv: VaryingData | null, root = 0): void {
    planGatherv(this.call(), send, recv, root).run();
  }

  /** Starts a nonblocking `gatherv`. */
  igatherv(send: Data | InPlace | null, recv: VaryingData | null, root = 0): MpiRequest<void> {
    return planGatherv(this.call(), send, recv, root).start();
  }

  /** Makes a persistent request for `gatherv`, which can be started many times. */
  gathervInit(
    send: Data | InPlace | null,
    recv: VaryingData | null,
    root = 0,
  ): PersistentRequest<void> {
    return planGatherv(this.call(), send, recv, root).persist();
  }

  /**
   * Cuts the root's `send` into one equal block for each rank, and copies block i into `recv` on
   * rank i (`MPI_Scatter`).
   *
   * The other ranks may pass `null` as `send`. The root may pass `IN_PLACE` as `recv` to leave its
   * own block in `send`.
   */
  scatter(send: Data | null, recv: Data | InPlace | null, root = 0): void {
    this.blocking.run(Collective.Scatter, send, recv, null, root);
  }

  /** Starts a nonblocking `scatter`. */
  iscatter(send: Data | null, recv: Data | InPlace | null, root = 0): MpiRequest<void> {
    return planScatter(this.call(), send, recv, root).start();
  }

  /** Makes a persistent request for `scatter`, which can be started many times. */
  scatterInit(send: Data | null, recv: Data | InPlace | null, root = 0): PersistentRequest<void> {
    return planScatter(this.call(), send, recv, root).persist();
  }

  /**
   * Like `scatter`, but the root's `send` gives a count and a displacement for each rank's block
   * (`MPI_Scatterv`).
   */
  scatterv(send: VaryingData | null, recv: Data | InPlace | null, root = 0): void {
    planScatterv(this.call(), send, recv, root).run();
  }

  /** Starts a nonblocking `scatterv`. */
  iscatterv(send: VaryingData | null, recv: Data | InPlace | null, root = 0): MpiRequest<void> {
    return planScatterv(this.call(), send, recv, root).start();
  }

  /** Makes a persistent request for `scatterv`, which can be started many times. */
  scattervInit(
    send: VaryingData | null,
    recv: Data | InPlace | null,
    root = 0,
  ): PersistentRequest<void> {
    return planScatterv(this.call(), send, recv, root).persist();
  }

  /**
   * Collects each rank's `send` in every rank's `recv`, in rank order (`MPI_Allgather`).
   *
   * `recv` holds one equal block for each rank. With `IN_PLACE` as `send`, a rank's own block is
   * already in `recv`.
   */
  allgather(send: Data | InPlace, recv: Data): void {
    this.blocking.run(Collective.Allgather, send, recv, null, 0);
  }

  /** Starts a nonblocking `allgather`. */
  iallgather(send: Data | InPlace, recv: Data): MpiRequest<void> {
    return planAllgather(this.call(), send, recv).start();
  }

  /** Makes a persistent request for `allgather`, which can be started many times. */
  allgatherInit(send: Data | InPlace, recv: Data): PersistentRequest<void> {
    return planAllgather(this.call(), send, recv).persist();
  }

  /**
   * Like `allgather`, but `recv` gives a count and a displacement for each rank's block
   * (`MPI_Allgatherv`).
   */
  allgatherv(send: Data | InPlace, recv: VaryingData): void {
    planAllgatherv(this.call(), send, recv).run();
  }

  /** Starts a nonblocking `allgatherv`. */
  iallgatherv(send: Data | InPlace, recv: VaryingData): MpiRequest<void> {
    return planAllgatherv(this.call(), send, recv).start();
  }

  /** Makes a persistent request for `allgatherv`, which can be started many times. */
  allgathervInit(send: Data | InPlace, recv: VaryingData): PersistentRequest<void> {
    return planAllgatherv(this.call(), send, recv).persist();
  }

  /**
   * Exchanges one block between every two ranks: block j of rank i's `send` becomes block i of rank
   * j's `recv` (`MPI_Alltoall`).
   *
   * Both buffers hold one equal block for each rank. With `IN_PLACE` as `send`, the blocks are sent
   * from `recv` and replaced there.
   */
  alltoall(send: Data | InPlace, recv: Data): void {
    this.blocking.run(Collective.Alltoall, send, recv, null, 0);
  }

  /** Starts a nonblocking `alltoall`. */
  ialltoall(send: Data | InPlace, recv: Data): MpiRequest<void> {
    return planAlltoall(this.call(), send, recv).start();
  }

  /** Makes a persistent request for `alltoall`, which can be started many times. */
  alltoallInit(send: Data | InPlace, recv: Data): PersistentRequest<void> {
    return planAlltoall(this.call(), send, recv).persist();
  }

  /**
   * Like `alltoall`, but each buffer gives a count and a displacement for each rank's block
   * (`MPI_Alltoallv`).
   */
  alltoallv(send: VaryingData | InPlace, recv: VaryingData): void {
    planAlltoallv(this.call(), send, recv).run();
  }

  /** Starts a nonblocking `alltoallv`. */
  ialltoallv(send: VaryingData | InPlace, recv: VaryingData): MpiRequest<void> {
    return planAlltoallv(this.call(), send, recv).start();
  }

  /** Makes a persistent request for `alltoallv`, which can be started many times. */
  alltoallvInit(send: VaryingData | InPlace, recv: VaryingData): PersistentRequest<void> {
    return planAlltoallv(this.call(), send, recv).persist();
  }

  /**
   * Like `alltoall`, but `send` and `recv` list a separate buffer for each rank, each with its own
   * array, datatype and count (`MPI_Alltoallw`).
   */
  alltoallw(send: readonly Data[] | InPlace, recv: readonly Data[]): void {
    planAlltoallw(this.call(), send, recv).run();
  }

  /** Starts a nonblocking `alltoallw`. */
  ialltoallw(send: readonly Data[] | InPlace, recv: readonly Data[]): MpiRequest<void> {
    return planAlltoallw(this.call(), send, recv).start();
  }

  /** Makes a persistent request for `alltoallw`, which can be started many times. */
  alltoallwInit(send: readonly Data[] | InPlace, recv: readonly Data[]): PersistentRequest<void> {
    return planAlltoallw(this.call(), send, recv).persist();
  }

  /**
   * Combines all ranks' `send` with `op`, item by item, into the root's `recv` (`MPI_Reduce`). An
   * operator that is not commutative is applied in rank order.
   *
   * The other ranks may pass `null` as `recv`. The root may pass `IN_PLACE` as `send` if its
   * operand is in `recv`.
   */
  reduce(send: Data | InPlace | null, recv: Data | null, op: Op, root = 0): void {
    this.blocking.run(Collective.Reduce, send, recv, op, root);
  }

  /** Starts a nonblocking `reduce`. */
  ireduce(send: Data | InPlace | null, recv: Data | null, op: Op, root = 0): MpiRequest<void> {
    return planReduce(this.call(), send, recv, op, root).start();
  }

  /** Makes a persistent request for `reduce`, which can be started many times. */
  reduceInit(
    send: Data | InPlace | null,
    recv: Data | null,
    op: Op,
    root = 0,
  ): PersistentRequest<void> {
    return planReduce(this.call(), send, recv, op, root).persist();
  }

  /**
   * Combines all ranks' `send` with `op`, item by item, into every rank's `recv` (`MPI_Allreduce`).
   * The result is identical on all ranks, bit for bit.
   *
   * With `IN_PLACE` as `send`, the operand is in `recv` and the result replaces it.
   */
  allreduce(send: Data | InPlace, recv: Data, op: Op): void {
    this.blocking.run(Collective.Allreduce, send, recv, op, 0);
  }

  /** Starts a nonblocking `allreduce`. */
  iallreduce(send: Data | InPlace, recv: Data, op: Op): MpiRequest<void> {
    return planReduction(this.call(), Collective.Allreduce, send, recv, op).start();
  }

  /** Makes a persistent request for `allreduce`, which can be started many times. */
  allreduceInit(send: Data | InPlace, recv: Data, op: Op): PersistentRequest<void> {
    return planReduction(this.call(), Collective.Allreduce, send, recv, op).persist();
  }

  /**
   * Combines all ranks' `send` with `op`, item by item, and scatters the result: rank i gets the
   * next `counts[i]` items in `recv` (`MPI_Reduce_scatter`).
   *
   * With `IN_PLACE` as `send`, the whole operand is in `recv`, and the result replaces its start.
   */
  reduceScatter(send: Data | InPlace, recv: Data, counts: ArrayLike<number>, op: Op): void {
    planReduceScatter(this.call(), send, recv, counts, op).run();
  }

  /** Starts a nonblocking `reduceScatter`. */
  ireduceScatter(
    send: Data | InPlace,
    recv: Data,
    counts: ArrayLike<number>,
    op: Op,
  ): MpiRequest<void> {
    return planReduceScatter(this.call(), send, recv, counts, op).start();
  }

  /** Makes a persistent request for `reduceScatter`, which can be started many times. */
  reduceScatterInit(
    send: Data | InPlace,
    recv: Data,
    counts: ArrayLike<number>,
    op: Op,
  ): PersistentRequest<void> {
    return planReduceScatter(this.call(), send, recv, counts, op).persist();
  }

  /** Like `reduceScatter`, but every rank gets an equal block (`MPI_Reduce_scatter_block`). */
  reduceScatterBlock(send: Data | InPlace, recv: Data, op: Op): void {
    this.blocking.run(Collective.ReduceScatter, send, recv, op, 0);
  }

  /** Starts a nonblocking `reduceScatterBlock`. */
  ireduceScatterBlock(send: Data | InPlace, recv: Data, op: Op): MpiRequest<void> {
    return planReduceScatterBlock(this.call(), send, recv, op).start();
  }

  /** Makes a persistent request for `reduceScatterBlock`, which can be started many times. */
  reduceScatterBlockInit(send: Data | InPlace, recv: Data, op: Op): PersistentRequest<void> {
    return planReduceScatterBlock(this.call(), send, recv, op).persist();
  }

  /**
   * Combines the `send` of the ranks up to and including this one with `op`, item by item, into
   * `recv` (`MPI_Scan`). With `IN_PLACE` as `send`, the operand is in `recv`.
   */
  scan(send: Data | InPlace, recv: Data, op: Op): void {
    this.blocking.run(Collective.Scan, send, recv, op, 0);
  }

  /** Starts a nonblocking `scan`. */
  iscan(send: Data | InPlace, recv: Data, op: Op): MpiRequest<void> {
    return planReduction(this.call(), Collective.Scan, send, recv, op).start();
  }

  /** Makes a persistent request for `scan`, which can be started many times. */
  scanInit(send: Data | InPlace, recv: Data, op: Op): PersistentRequest<void> {
    return planReduction(this.call(), Collective.Scan, send, recv, op).persist();
  }

  /**
   * Combines the `send` of the ranks below this one with `op`, item by item, into `recv`
   * (`MPI_Exscan`). With `IN_PLACE` as `send`, the operand is in `recv`. On rank 0, `recv` is left
   * unchanged, and may be `null` unless it holds the operand.
   */
  exscan(send: Data | InPlace, recv: Data | null, op: Op): void {
    this.blocking.run(Collective.Exscan, send, recv, op, 0);
  }

  /** Starts a nonblocking `exscan`. */
  iexscan(send: Data | InPlace, recv: Data | null, op: Op): MpiRequest<void> {
    return planExscan(this.call(), send, recv, op).start();
  }

  /** Makes a persistent request for `exscan`, which can be started many times. */
  exscanInit(send: Data | InPlace, recv: Data | null, op: Op): PersistentRequest<void> {
    return planExscan(this.call(), send, recv, op).persist();
  }
}
