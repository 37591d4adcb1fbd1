import { MpiError } from "../../datatypes/errors.js";
import type { Op } from "../../datatypes/op.js";
import type { Data } from "../../datatypes/span.js";
import { MpiRequest } from "../request.js";
import { Accessor, Return, type TargetLayout } from "./accessor.js";
import { codeOfOp, OpCode } from "./accumulation.js";
import { Element, type ElementOptions } from "./element.js";
import type { Exchange } from "./origin.js";
import { Verb } from "./protocol.js";
import type { WindowCore } from "./window-core.js";

const nothing = (): void => {};

/**
 * The calls that move data to and from a window. Each needs an open epoch that covers its target,
 * and a displacement counts the target's elements. Until the access is complete, by the end of the
 * epoch or a flush, the array of a put must not change and that of a get must not be read.
 */
export abstract class WindowAccess {
  /** @internal */
  readonly core: WindowCore;
  private readonly accessor: Accessor;

  /** @internal */
  constructor(core: WindowCore) {
    this.core = core;
    this.accessor = new Accessor(core);
  }

  /** Writes `data` into the window of `rank`. */
  put(data: Data, rank: number, displacement = 0, target?: TargetLayout): void {
    this.accessor.move(Verb.Put, data, rank, displacement, target, Return.AtOnce);
  }

  /** Reads from the window of `rank` into `data`. */
  get(data: Data, rank: number, displacement = 0, target?: TargetLayout): void {
    this.accessor.move(Verb.Get, data, rank, displacement, target, Return.AtOnce);
  }

  /** Combines `data` into the window of `rank` with a predefined operator, atomically. */
  accumulate(data: Data, rank: number, displacement: number, op: Op, target?: TargetLayout): void {
    this.accessor.combine(data, undefined, rank, displacement, codeOfOp(op), target, Return.AtOnce);
  }

  /** Like `accumulate`, and fetches what was there before. With `NO_OP`, `data` may be null. */
  getAccumulate(
    data: Data | null,
    result: Data,
    rank: number,
    displacement: number,
    op: Op,
    target?: TargetLayout,
  ): void {
    const { accessor } = this;
    accessor.combine(data, given(result), rank, displacement, codeOfOp(op), target, Return.AtOnce);
  }

  /** Combines `value` into one element, atomically, and returns what it held. It waits for that. */
  fetchAndOp<T extends number | bigint>(
    value: T,
    rank: number,
    displacement: number,
    op: Op,
    options?: ElementOptions,
  ): Widened<T> {
    return this.exchange(value, value, rank, displacement, codeOfOp(op), options) as Widened<T>;
  }

  /** Stores `value` in one element if that has the bits of `compare`, and returns what it held. */
  compareAndSwap<T extends number | bigint>(
    value: T,
    compare: Widened<T>,
    rank: number,
    displacement: number,
    options?: ElementOptions,
  ): Widened<T> {
    return this.exchange(value, compare, rank, displacement, OpCode.Swap, options) as Widened<T>;
  }

  /** A `put` whose request completes when the target has the data. */
  rput(data: Data, rank: number, displacement = 0, target?: TargetLayout): MpiRequest<void> {
    const { accessor } = this;
    return this.request(
      accessor.move(Verb.Put, data, rank, displacement, target, Return.WithExchange),
    );
  }

  /** A `get` whose request completes when `data` is filled. */
  rget(data: Data, rank: number, displacement = 0, target?: TargetLayout): MpiRequest<void> {
    const { accessor } = this;
    return this.request(
      accessor.move(Verb.Get, data, rank, displacement, target, Return.WithExchange),
    );
  }

  /** An `accumulate` whose request completes when the target is updated. */
  raccumulate(
    data: Data,
    rank: number,
    displacement: number,
    op: Op,
    target?: TargetLayout,
  ): MpiRequest<void> {
    const code = codeOfOp(op);
    return this.request(
      this.accessor.combine(data, undefined, rank, displacement, code, target, Return.WithExchange),
    );
  }

  /** A `getAccumulate` whose request completes when `result` is filled. */
  rgetAccumulate(
    data: Data | null,
    result: Data,
    rank: number,
    displacement: number,
    op: Op,
    target?: TargetLayout,
  ): MpiRequest<void> {
    const code = codeOfOp(op);
    return this.request(
      this.accessor.combine(
        data,
        given(result),
        rank,
        displacement,
        code,
        target,
        Return.WithExchange,
      ),
    );
  }

  private request(exchange: Exchange | undefined): MpiRequest<void> {
    return new MpiRequest(this.core.comm.scheduler, exchange, nothing);
  }

  private exchange(
    value: number | bigint,
    compare: number | bigint,
    rank: number,
    displacement: number,
    op: number,
    options: ElementOptions | undefined,
  ): number | bigint {
    const { core } = this;
    const element = Element.of(
      options,
      core.targets[core.checkRank(rank) ? rank : core.comm.rank].kind,
    );
    element.load(value, compare);
    const data = op === OpCode.Swap ? element.two : element.one;
    this.accessor.combine(data, element.result, rank, displacement, op, element, Return.WhenDone);
    return element.fetched;
  }
}

/** `number` or `bigint`, whichever `T` is one of. */
export type Widened<T> = T extends bigint ? bigint : number;

/** To the accessor, a missing result would mean that none is wanted. */
function given(result: Data): Data {
  if (result !== undefined) return result;
  throw new MpiError("MPI_ERR_BUFFER", "the result must be a typed array, not undefined");
}
