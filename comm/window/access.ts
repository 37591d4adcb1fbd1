import { MpiError } from "../../datatypes/errors.js";
import type { Op } from "../../datatypes/op.js";
import type { Data } from "../../datatypes/span.js";
import { MpiRequest } from "../request.js";
import { Accessor, Return, type TargetLayout } from "./accessor.js";
import { codeOfOp, OpCode } from "./accumulation.js";
import { Element, type ElementOptions } from "./element.js";
import type { RemoteOperation } from "./origin.js";
import { Verb } from "./protocol.js";
import type { WindowCore } from "./window-core.js";

const nothing = (): void => {};

/**
 * The calls that move data to and from a window. Each needs an open epoch that covers its target. A
 * displacement is in the target's displacement units, which are its elements by default.
 *
 * An access is complete after a flush or at the end of its epoch. Until then, do not change the
 * array of a put, and do not read the array of a get.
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

  /**
   * Writes `data` into the window of `rank`, starting at `displacement` (`MPI_Put`). `data` must
   * not change until a flush or the end of the epoch.
   */
  put(data: Data, rank: number, displacement = 0, target?: TargetLayout): void {
    this.accessor.move(Verb.Put, data, rank, displacement, target, Return.AtOnce);
  }

  /**
   * Reads from the window of `rank`, starting at `displacement`, into `data` (`MPI_Get`). `data`
   * must not be read until a flush or the end of the epoch.
   */
  get(data: Data, rank: number, displacement = 0, target?: TargetLayout): void {
    this.accessor.move(Verb.Get, data, rank, displacement, target, Return.AtOnce);
  }

  /**
   * Atomically combines `data` into the window of `rank`, starting at `displacement`
   * (`MPI_Accumulate`). `op` must be a predefined operator.
   */
  accumulate(data: Data, rank: number, displacement: number, op: Op, target?: TargetLayout): void {
    this.accessor.combine(data, undefined, rank, displacement, codeOfOp(op), target, Return.AtOnce);
  }

  /**
   * Like `accumulate`, and also stores the target's previous contents in `result`
   * (`MPI_Get_accumulate`). With `NO_OP`, `data` may be null.
   */
  getAccumulate(
    data: Data | null,
    result: Data,
    rank: number,
    displacement: number,
    op: Op,
    target?: TargetLayout,
  ): void {
    const { accessor } = this;
    accessor.combine(
      data,
      checkResult(result),
      rank,
      displacement,
      codeOfOp(op),
      target,
      Return.AtOnce,
    );
  }

  /**
   * Atomically combines `value` into one element of the window of `rank`, and returns the element's
   * previous value (`MPI_Fetch_and_op`). Blocks until the result has arrived, so it needs no flush.
   */
  fetchAndOp<T extends number | bigint>(
    value: T,
    rank: number,
    displacement: number,
    op: Op,
    options?: ElementOptions,
  ): Widened<T> {
    return this.updateElement(
      value,
      value,
      rank,
      displacement,
      codeOfOp(op),
      options,
    ) as Widened<T>;
  }

  /**
   * Atomically replaces one element of the window of `rank` with `value`, if the element is bitwise
   * equal to `compare`. Blocks, and returns the element's previous value (`MPI_Compare_and_swap`).
   */
  compareAndSwap<T extends number | bigint>(
    value: T,
    compare: Widened<T>,
    rank: number,
    displacement: number,
    options?: ElementOptions,
  ): Widened<T> {
    return this.updateElement(
      value,
      compare,
      rank,
      displacement,
      OpCode.Swap,
      options,
    ) as Widened<T>;
  }

  /** Like `put`, but returns a request that completes when the target has the data (`MPI_Rput`). */
  rput(data: Data, rank: number, displacement = 0, target?: TargetLayout): MpiRequest<void> {
    const { accessor } = this;
    return this.request(
      accessor.move(Verb.Put, data, rank, displacement, target, Return.WithOperation),
    );
  }

  /** Like `get`, but returns a request that completes when `data` is filled (`MPI_Rget`). */
  rget(data: Data, rank: number, displacement = 0, target?: TargetLayout): MpiRequest<void> {
    const { accessor } = this;
    return this.request(
      accessor.move(Verb.Get, data, rank, displacement, target, Return.WithOperation),
    );
  }

  /**
   * Like `accumulate`, but returns a request that completes when the target has been updated
   * (`MPI_Raccumulate`).
   */
  raccumulate(
    data: Data,
    rank: number,
    displacement: number,
    op: Op,
    target?: TargetLayout,
  ): MpiRequest<void> {
    const code = codeOfOp(op);
    return this.request(
      this.accessor.combine(
        data,
        undefined,
        rank,
        displacement,
        code,
        target,
        Return.WithOperation,
      ),
    );
  }

  /**
   * Like `getAccumulate`, but returns a request that completes when `result` is filled
   * (`MPI_Rget_accumulate`).
   */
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
        checkResult(result),
        rank,
        displacement,
        code,
        target,
        Return.WithOperation,
      ),
    );
  }

  private request(operation: RemoteOperation | undefined): MpiRequest<void> {
    return new MpiRequest(this.core.comm.scheduler, operation, nothing);
  }

  private updateElement(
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
    const result = options?.result ?? element.result;
    const returns = result === element.result ? Return.WhenDone : Return.AtOnce;
    this.accessor.combine(data, result, rank, displacement, op, element, returns);
    return element.fetched;
  }
}

/** Widens a literal type such as `1` or `1n` to `number` or `bigint`. */
export type Widened<T> = T extends bigint ? bigint : number;

/** Rejects an undefined result buffer, which `Accessor` would take to mean a plain accumulation. */
function checkResult(result: Data): Data {
  if (result !== undefined) return result;
  throw new MpiError("MPI_ERR_BUFFER", "the result must be a typed array, not undefined");
}
