import { Collective } from "../../collectives/selection.js";
import type { Op } from "../../datatypes/op.js";
import type { Data } from "../../datatypes/span.js";
import type { MpiRequest, PersistentRequest } from "../request.js";
import type { InPlace } from "./buffers.js";
import { ExchangeCollectives } from "./exchanges.js";
import {
  planExscan,
  planReduce,
  planReduceScatter,
  planReduceScatterBlock,
  planReduction,
} from "./plan-reductions.js";

/** The reductions, and through its base classes all other collectives on typed arrays. */
export abstract class Collectives extends ExchangeCollectives {
  /** Combines all ranks' `send`, item by item, into the root's `recv`. */
  reduce(send: Data | InPlace | null, recv: Data | null, op: Op, root = 0): void {
    planReduce(this.call(), send, recv, op, root).run();
  }

  /** Starts `reduce`. */
  ireduce(send: Data | InPlace | null, recv: Data | null, op: Op, root = 0): MpiRequest<void> {
    return planReduce(this.call(), send, recv, op, root).start();
  }

  /** Prepares `reduce` to be started many times. */
  reduceInit(
    send: Data | InPlace | null,
    recv: Data | null,
    op: Op,
    root = 0,
  ): PersistentRequest<void> {
    return planReduce(this.call(), send, recv, op, root).persist();
  }

  /** Like `reduce`, and every rank gets the same bits. */
  allreduce(send: Data | InPlace, recv: Data, op: Op): void {
    planReduction(this.call(), Collective.Allreduce, send, recv, op).run();
  }

  /** Starts `allreduce`. */
  iallreduce(send: Data | InPlace, recv: Data, op: Op): MpiRequest<void> {
    return planReduction(this.call(), Collective.Allreduce, send, recv, op).start();
  }

  /** Prepares `allreduce` to be started many times. */
  allreduceInit(send: Data | InPlace, recv: Data, op: Op): PersistentRequest<void> {
    return planReduction(this.call(), Collective.Allreduce, send, recv, op).persist();
  }

  /** Reduces, and deals the result out: `counts[i]` items to rank i. */
  reduceScatter(send: Data | InPlace, recv: Data, counts: ArrayLike<number>, op: Op): void {
    planReduceScatter(this.call(), send, recv, counts, op).run();
  }

  /** Starts `reduceScatter`. */
  ireduceScatter(
    send: Data | InPlace,
    recv: Data,
    counts: ArrayLike<number>,
    op: Op,
  ): MpiRequest<void> {
    return planReduceScatter(this.call(), send, recv, counts, op).start();
  }

  /** Prepares `reduceScatter` to be started many times. */
  reduceScatterInit(
    send: Data | InPlace,
    recv: Data,
    counts: ArrayLike<number>,
    op: Op,
  ): PersistentRequest<void> {
    return planReduceScatter(this.call(), send, recv, counts, op).persist();
  }

  /** Reduces, and deals the result out in equal blocks. */
  reduceScatterBlock(send: Data | InPlace, recv: Data, op: Op): void {
    planReduceScatterBlock(this.call(), send, recv, op).run();
  }

  /** Starts `reduceScatterBlock`. */
  ireduceScatterBlock(send: Data | InPlace, recv: Data, op: Op): MpiRequest<void> {
    return planReduceScatterBlock(this.call(), send, recv, op).start();
  }

  /** Prepares `reduceScatterBlock` to be started many times. */
  reduceScatterBlockInit(send: Data | InPlace, recv: Data, op: Op): PersistentRequest<void> {
    return planReduceScatterBlock(this.call(), send, recv, op).persist();
  }

  /** Gives each rank the reduction over the ranks up to and including itself. */
  scan(send: Data | InPlace, recv: Data, op: Op): void {
    planReduction(this.call(), Collective.Scan, send, recv, op).run();
  }

  /** Starts `scan`. */
  iscan(send: Data | InPlace, recv: Data, op: Op): MpiRequest<void> {
    return planReduction(this.call(), Collective.Scan, send, recv, op).start();
  }

  /** Prepares `scan` to be started many times. */
  scanInit(send: Data | InPlace, recv: Data, op: Op): PersistentRequest<void> {
    return planReduction(this.call(), Collective.Scan, send, recv, op).persist();
  }

  /** Gives each rank the reduction over the ranks below it. Rank 0's `recv` is left alone. */
  exscan(send: Data | InPlace, recv: Data | null, op: Op): void {
    planExscan(this.call(), send, recv, op).run();
  }

  /** Starts `exscan`. */
  iexscan(send: Data | InPlace, recv: Data | null, op: Op): MpiRequest<void> {
    return planExscan(this.call(), send, recv, op).start();
  }

  /** Prepares `exscan` to be started many times. */
  exscanInit(send: Data | InPlace, recv: Data | null, op: Op): PersistentRequest<void> {
    return planExscan(this.call(), send, recv, op).persist();
  }
}
