import { Collective } from "../../collectives/selection.js";
import { encode } from "../../datatypes/codec.js";
import { Span } from "../../datatypes/span.js";
import type { CommCore } from "../core.js";
import { startExchange } from "../point-to-point/exchange.js";
import type { SendrecvOptions } from "../point-to-point/point-to-point.js";
import { receivedValue } from "../point-to-point/receiving.js";
import { ValuePointToPoint } from "../point-to-point/values.js";
import type { MpiRequest } from "../request.js";
import type { AllocateShared } from "../work-sharing/item-table.js";
import { runAwaiting, runBlocking } from "../work-sharing/lanes.js";
import { MapCall, type ValuesMapOptions } from "../work-sharing/map.js";
import { CollectiveContext } from "./collective-context.js";
import {
  allgatherValues,
  alltoallValues,
  bcastValue,
  combineValues,
  gatherValues,
  reduceValues,
  scatterValues,
  type ValueOp,
} from "./value-call.js";

/**
 * The type of `comm.values`: messages and collectives for JavaScript values such as strings,
 * objects and arrays. A value is copied when the call starts, and every result is a copy, even of a
 * rank's own value.
 */
export class Values extends ValuePointToPoint {
  private cachedContext: CollectiveContext | undefined = undefined;
  private readonly allocateShared: AllocateShared | undefined;

  /** @internal `map` needs `allocateShared`. It is passed in because windows use this class. */
  constructor(core: CommCore, allocateShared?: AllocateShared) {
    super(core);
    this.allocateShared = allocateShared;
  }

  private collectiveContext(): CollectiveContext {
    this.core.check();
    return (this.cachedContext ??= new CollectiveContext(this.core));
  }

  /**
   * The nonblocking form of `sendrecv`. It encodes `value` at once, so you may change it afterwards.
   * Cancelling the request cancels only the receive.
   */
  isendrecv<T = unknown>(
    value: unknown,
    dest: number,
    source: number,
    options: SendrecvOptions = {},
  ): MpiRequest<T> {
    // The bytes are copied, because the encoder reuses its buffer.
    const outgoing = new Span().describe(new Uint8Array(encode(value)));
    return startExchange(
      this.core,
      { outgoing, dest, incoming: null, source },
      options,
      receivedValue<T>,
    );
  }

  /** Returns the root's `value` on every rank. The other ranks' `value` is ignored. */
  bcast<T>(value: T | undefined, root = 0): T {
    return bcastValue(this.collectiveContext(), value, root).run() as T;
  }

  /** Starts a nonblocking `bcast`. */
  ibcast<T>(value: T | undefined, root = 0): MpiRequest<T> {
    return bcastValue(this.collectiveContext(), value, root).start();
  }

  /** Returns all ranks' values, in rank order, on the root. The other ranks get `undefined`. */
  gather<T>(value: T, root = 0): T[] | undefined {
    return gatherValues(this.collectiveContext(), value, root).run() as T[] | undefined;
  }

  /** Starts a nonblocking `gather`. */
  igather<T>(value: T, root = 0): MpiRequest<T[] | undefined> {
    return gatherValues(this.collectiveContext(), value, root).start();
  }

  /**
   * Returns entry i of the root's `values` on rank i. The root passes one entry for each rank, and
   * the other ranks' `values` is ignored.
   */
  scatter<T>(values: readonly T[] | null | undefined, root = 0): T {
    return scatterValues(this.collectiveContext(), values, root).run() as T;
  }

  /** Starts a nonblocking `scatter`. */
  iscatter<T>(values: readonly T[] | null | undefined, root = 0): MpiRequest<T> {
    return scatterValues(this.collectiveContext(), values, root).start();
  }

  /** Returns all ranks' values, in rank order, on every rank. */
  allgather<T>(value: T): T[] {
    return allgatherValues(this.collectiveContext(), value).run() as T[];
  }

  /** Starts a nonblocking `allgather`. */
  iallgather<T>(value: T): MpiRequest<T[]> {
    return allgatherValues(this.collectiveContext(), value).start();
  }

  /**
   * Sends entry i of `values` to rank i. Entry i of the result is what rank i sent to this rank.
   */
  alltoall<T>(values: readonly T[]): T[] {
    return alltoallValues(this.collectiveContext(), values).run() as T[];
  }

  /** Starts a nonblocking `alltoall`. */
  ialltoall<T>(values: readonly T[]): MpiRequest<T[]> {
    return alltoallValues(this.collectiveContext(), values).start();
  }

  /**
   * Combines all ranks' values with `op`, in rank order, and returns the result on the root. The
   * other ranks get `undefined`.
   */
  reduce<T>(value: T, op: ValueOp<T>, root = 0): T | undefined {
    return reduceValues(this.collectiveContext(), value, op, root).run() as T | undefined;
  }

  /** Starts a nonblocking `reduce`. */
  ireduce<T>(value: T, op: ValueOp<T>, root = 0): MpiRequest<T | undefined> {
    return reduceValues(this.collectiveContext(), value, op, root).start();
  }

  /** Combines all ranks' values with `op`, in rank order, and returns the result on every rank. */
  allreduce<T>(value: T, op: ValueOp<T>): T {
    return combineValues(this.collectiveContext(), Collective.Allreduce, value, op).run() as T;
  }

  /** Starts a nonblocking `allreduce`. */
  iallreduce<T>(value: T, op: ValueOp<T>): MpiRequest<T> {
    return combineValues(this.collectiveContext(), Collective.Allreduce, value, op).start();
  }

  /** Returns the values of the ranks up to and including this one, combined with `op`. */
  scan<T>(value: T, op: ValueOp<T>): T {
    return combineValues(this.collectiveContext(), Collective.Scan, value, op).run() as T;
  }

  /** Starts a nonblocking `scan`. */
  iscan<T>(value: T, op: ValueOp<T>): MpiRequest<T> {
    return combineValues(this.collectiveContext(), Collective.Scan, value, op).start();
  }

  /**
   * Returns the values of the ranks below this one, combined with `op`. Rank 0 gets `undefined`.
   */
  exscan<T>(value: T, op: ValueOp<T>): T | undefined {
    return combineValues(this.collectiveContext(), Collective.Exscan, value, op).run() as
      T | undefined;
  }

  /** Starts a nonblocking `exscan`. */
  iexscan<T>(value: T, op: ValueOp<T>): MpiRequest<T | undefined> {
    return combineValues(this.collectiveContext(), Collective.Exscan, value, op).start();
  }

  /**
   * Hands each of the root's `items` to a free rank, which calls `apply` on it. Returns the results,
   * in the order of the items, on the root. The other ranks get `undefined`, and their `items` is
   * ignored. If `apply` throws, every rank throws a copy of that error. Under `-ha`, the item of a
   * rank that dies goes to another.
   */
  map<Item, Result>(
    items: Iterable<Item> | null | undefined,
    apply: (item: Item, index: number) => Result,
    options: ValuesMapOptions = {},
  ): Result[] | undefined {
    return runBlocking(new MapCall(this.core, apply, options, this.allocateShared).run(items));
  }

  /** Like `map`, but `apply` may be `async`, and the call does not block the event loop. */
  async imap<Item, Result>(
    items: Iterable<Item> | null | undefined,
    apply: (item: Item, index: number) => Result | PromiseLike<Result>,
    options: ValuesMapOptions = {},
  ): Promise<Result[] | undefined> {
    return runAwaiting(new MapCall<Item, Result>(this.core, apply, options, undefined).run(items));
  }
}
