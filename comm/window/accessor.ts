import {
  ArrayKind,
  byteLengthOf,
  ELEMENT_SHIFTS,
  kindOf,
  type TypedArray,
} from "../../datatypes/arrays.js";
import { checkCount, checkObject } from "../../datatypes/checks.js";
import { checkDatatype, type Datatype } from "../../datatypes/datatype.js";
import { MpiError } from "../../datatypes/errors.js";
import { areAlike } from "../../datatypes/layout.js";
import { BASIC_TYPES, TYPES_BY_KIND } from "../../datatypes/predefined.js";
import { type Data, Span } from "../../datatypes/span.js";
import { OpCode, reducerOf, update } from "./accumulation.js";
import { NOTHING } from "./channel.js";
import { type RemoteOperation, RemoteAccess, refusedAccessError } from "./origin.js";
import { Verb } from "./protocol.js";
import type { Target } from "./target.js";
import { basicCodeOf } from "./type-codes.js";
import type { WindowCore } from "./window-core.js";

/** The layout of the data in the target's window. By default the elements are contiguous there. */
export interface TargetLayout {
  /** The datatype at the target. Defaults to the predefined type of the origin's data. */
  type?: Datatype;
  /**
   * The number of items of `type`. Defaults to as many as the origin's data fills. As with a send
   * and a receive, the side that gets the data may have room for more.
   */
  count?: number;
}

/**
 * When an access returns, if it is sent as a request. A direct access is always complete on return.
 */
export const enum Return {
  AtOnce,
  /** Returns at once with the pending operation. The caller must collect its error. */
  WithOperation,
  WhenDone,
}

/** Checks one thread's accesses, and then performs them directly or sends them as requests. */
export class Accessor {
  private readonly local = new Span();
  private readonly fetched = new Span();
  private readonly place = new Span();
  private readonly access = new RemoteAccess();

  constructor(private readonly window: WindowCore) {}

  /** Performs a put or a get. Returns the pending operation if a request was sent. */
  move(
    verb: Verb.Put | Verb.Get,
    data: Data,
    rank: number,
    displacement: number,
    layout: TargetLayout | undefined,
    returns: Return,
  ): RemoteOperation | undefined {
    const { local } = this;
    const toWindow = verb === Verb.Put;
    // Two fast paths for contiguous data skip working out the target's layout. The first is for a
    // bare typed array, and also skips describing it as a span.
    const kind = layout === undefined ? kindOf(data) : ArrayKind.None;
    if (kind !== ArrayKind.None) {
      const array = data as TypedArray;
      if (this.moveRun(array, kind, 0, byteLengthOf(array), rank, displacement, toWindow))
        return undefined;
    }
    const own = layout === undefined ? undefined : checkLayout(layout);
    const { type, array, start, bytes } = local.describe(data);
    const plain = own === undefined && type.predefined && type.dense;
    if (!plain || !this.moveRun(array, local.kind, start, bytes, rank, displacement, toWindow))
      return this.moveLaidOut(verb, rank, displacement, own, returns);
    local.release();
    return undefined;
  }

  /**
   * Copies contiguous bytes to or from mapped memory. Returns false, having done nothing, if the
   * access needs the general path, which also reports bad displacements.
   */
  private moveRun(
    array: TypedArray,
    kind: ArrayKind,
    start: number,
    bytes: number,
    rank: number,
    displacement: number,
    toWindow: boolean,
  ): boolean {
    const { window } = this;
    if (bytes === 0 || !window.checkRank(rank)) return false;
    const { mapped } = window.targets[rank];
    if (mapped === undefined || !Number.isInteger(displacement) || displacement < 0) return false;
    window.epochs.checkCovered(rank);
    if (!mapped.copy(array, kind, start, bytes, displacement, toWindow)) return false;
    window.epochs.use();
    return true;
  }

  private moveLaidOut(
    verb: Verb.Put | Verb.Get,
    rank: number,
    displacement: number,
    layout: TargetLayout | undefined,
    returns: Return,
  ): RemoteOperation | undefined {
    const { local, place } = this;
    const target =
      verb === Verb.Put
        ? this.resolveTarget(local, undefined, rank, displacement, layout)
        : this.resolveTarget(undefined, local, rank, displacement, layout);
    if (target === undefined) return undefined;
    if (target.direct === undefined) {
      return verb === Verb.Put
        ? this.send(verb, rank, displacement, 0, local, undefined, returns)
        : this.send(verb, rank, displacement, 0, NOTHING, local, returns);
    }
    this.window.epochs.use();
    if (verb === Verb.Put) local.copyTo(place);
    else place.copyTo(local);
    local.release();
    return undefined;
  }

  /**
   * Performs an accumulation, and fetches into `result` if that is given. `data` is not read for
   * `OpCode.Keep` with a result.
   */
  combine(
    data: Data | null,
    result: Data | undefined,
    rank: number,
    displacement: number,
    op: number,
    layout: TargetLayout | undefined,
    returns: Return,
  ): RemoteOperation | undefined {
    const { place, window } = this;
    const own = layout === undefined ? undefined : checkLayout(layout);
    const fetched = result === undefined ? undefined : this.fetched.describe(result);
    const input = op === OpCode.Keep && fetched ? NOTHING : this.local.describe(data!);
    const sent = input === NOTHING || op === OpCode.Swap ? undefined : input;
    const target = this.resolveTarget(sent, fetched, rank, displacement, own);
    if (target === undefined) return undefined;
    checkElements(fetched ?? input, place.type, own?.type ? ArrayKind.None : target.kind);
    if (fetched !== undefined && input !== NOTHING) checkPair(input, fetched);
    const reducer = reducerOf(op, basicCodeOf(place.type));
    if (target.direct === undefined) {
      const verb = fetched ? Verb.GetAccumulate : Verb.Accumulate;
      return this.send(verb, rank, displacement, op, input, fetched, returns);
    }
    window.epochs.use();
    update(target.direct.accumulating, reducer, input, place, fetched);
    this.local.release();
    this.fetched.release();
    window.poll();
    return undefined;
  }

  /**
   * Checks an access, points `place` at its items in the target, and returns the target. Returns
   * undefined if there is nothing to move. The access sends `sent`, fills `fetched`, or both.
   */
  private resolveTarget(
    sent: Span | undefined,
    fetched: Span | undefined,
    rank: number,
    displacement: number,
    layout: TargetLayout | undefined,
  ): Target | undefined {
    const { window, place } = this;
    if (!window.checkRank(rank)) return undefined;
    window.epochs.checkCovered(rank);
    checkCount(displacement, "the displacement", "MPI_ERR_DISP");
    const span = (fetched ?? sent)!;
    let { type, count } = span;
    if (layout !== undefined || !type.predefined) {
      type = layout?.type ?? BASIC_TYPES[basicCodeOf(type)];
      count = layout?.count ?? Math.floor(span.bytes / (type.size || 1));
    }
    const bytes = count * type.size;
    if (sent !== undefined && sent.bytes > bytes) throw sizeMismatchError(sent, type, count);
    if (fetched !== undefined && fetched.bytes !== bytes) {
      if (fetched.bytes < bytes || layout?.count === undefined)
        throw sizeMismatchError(fetched, type, count);
    }
    if (bytes === 0 || span.bytes === 0) return void window.epochs.use();

    const target = window.targets[rank];
    if (target.direct?.memory.locate(place, displacement, type, count, span.kind)) return target;
    place.set(NOTHING.array, NOTHING.kind, type, count, displacement * target.unit);
    if (target.bytes !== Infinity && (place.low() < 0 || place.high() > target.bytes))
      throw outOfRangeError(place, rank, displacement, target);
    if (target.direct !== undefined)
      throw refusedAccessError(rank, displacement, window.origin.dynamic);
    return target;
  }

  private send(
    verb: Verb,
    rank: number,
    displacement: number,
    operator: number,
    input: Span,
    result: Span | undefined,
    returns: Return,
  ): RemoteOperation | undefined {
    const { access, place } = this;
    const { origin, epochs } = this.window;
    epochs.use();
    access.verb = verb;
    access.rank = rank;
    access.displacement = displacement;
    access.type = place.type;
    access.count = place.count;
    access.operator = operator;
    access.input = input;
    access.result = result;
    // In a window that threads share, any thread may close the epoch, but it cannot finish another
    // thread's transfers. So each access there completes before it returns.
    const waits = returns === Return.WhenDone || epochs.shared;
    const operation = origin.start(access, waits || returns === Return.WithOperation);
    this.local.release();
    this.fetched.release();
    return waits ? origin.finish(operation) : operation;
  }
}

/**
 * Validates and copies a layout. It must run before any array is measured, because a getter on the
 * layout could shrink the array.
 */
function checkLayout(layout: TargetLayout): TargetLayout {
  const { type, count } = checkObject(layout, "the target's layout");
  return {
    type: type === undefined ? type : checkDatatype(type),
    count: count === undefined ? count : checkCount(count, "the target's count", "MPI_ERR_COUNT"),
  };
}

/**
 * Throws unless the origin's data and the target's type consist of the same predefined type. `kind`
 * is the kind of the target's array, which must match too unless it is an array of bytes. It is
 * `None` if the caller gave the target's type.
 */
function checkElements(span: Span, type: Datatype, kind: ArrayKind): void {
  const { basic } = span.type.layout;
  if (basic === undefined || !areAlike(basic, type.layout.basic)) {
    throw new MpiError(
      "MPI_ERR_TYPE",
      `cannot accumulate ${span.type} into ${type}: both must be made of one predefined type`,
    );
  }
  if (ELEMENT_SHIFTS[kind] === 0 || basic.kind === kind) return;
  throw new MpiError(
    "MPI_ERR_TYPE",
    `cannot accumulate ${type} into an array of ${TYPES_BY_KIND[kind]}, unless the target's type is given`,
  );
}

function checkPair(input: Span, result: Span): void {
  if (input.bytes > 0) checkElements(input, result.type, ArrayKind.None);
  if (!result.intact()) throw new MpiError("MPI_ERR_BUFFER", "the result's array has shrunk");
  const comparable = input.array === result.array && input.contiguous && result.contiguous;
  if (comparable && input.low() < result.high() && result.low() < input.high())
    throw new MpiError("MPI_ERR_BUFFER", "the data and the result overlap");
}

function sizeMismatchError(span: Span, type: Datatype, count: number): MpiError {
  return new MpiError(
    "MPI_ERR_COUNT",
    `the origin has ${span.bytes} bytes, but ${count} of ${type} at the target have ${count * type.size}`,
  );
}

function outOfRangeError(
  place: Span,
  rank: number,
  displacement: number,
  target: Target,
): MpiError {
  return new MpiError(
    "MPI_ERR_RMA_RANGE",
    `${place.count} of ${place.type} at displacement ${displacement} reach bytes ${place.low()} to ` +
      `${place.high()}, but the window of rank ${rank} has ${target.bytes}`,
  );
}
