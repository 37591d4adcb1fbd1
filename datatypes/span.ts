import {
  ArrayKind,
  byteLengthOf,
  ELEMENT_SHIFTS,
  kindOf,
  type TypedArray,
  unboxed,
} from "./arrays.js";
import { checkCount, checkInteger } from "./checks.js";
import { checkDatatype, type Datatype } from "./datatype.js";
import { MpiError, quote } from "./errors.js";
import { copyAlike, copyBytes, type Memory } from "./memory.js";
import { PlanShape } from "./plan.js";
import { copyPlanned } from "./plan-copy.js";
import { BYTE, TYPES_BY_KIND } from "./predefined.js";

/**
 * A message buffer. A typed array by itself stands for all its elements. The object form selects
 * `count` items of `type` from the array `data`:
 *
 * - `type` defaults to the type of the array's elements.
 * - `count` defaults to 1 for a derived type, and to as many items as fit for a predefined type.
 * - `offset` is the first item's origin, counted in elements of `data`. It defaults to 0.
 */
export type Data =
  TypedArray | { data: TypedArray; type?: Datatype; count?: number; offset?: number };

const enum Bounce {
  /**
   * The size of the buffer for copies between two layouts with gaps. It is small enough to stay in
   * the L1 cache between packing and unpacking.
   */
  Bytes = 16 * 1024,
}

const NO_BYTES = new Uint8Array(0);
let bounce: Uint8Array | undefined;

/**
 * A validated `Data` argument: `count` items of `type` in `array`. Spans are mutable, so that hot
 * paths can reuse one. Code that keeps a span after the call that passed it must `clone()` it.
 */
export class Span {
  array: TypedArray = NO_BYTES;
  kind = ArrayKind.Uint8;
  type: Datatype = BYTE;
  count = 0;
  /** The packed size. It is `count * type.size`, except after `setRange`. */
  bytes = 0;
  /** True when the data is one run of `bytes` bytes that begins at `start`. */
  contiguous = true;
  /**
   * A byte offset in the array: of the data if it is contiguous, and otherwise of the first item's
   * origin.
   */
  start = 0;
  /**
   * The packed bytes of the first item that are not part of the span. Only `setRange` makes it
   * nonzero, and only for data with gaps.
   */
  skip = 0;

  /** Checks a user's argument, and sets this span to it. Allocates nothing. Throws `MpiError`. */
  describe(data: Data): this {
    const kind = kindOf(data);
    if (kind === ArrayKind.None) return this.describeObject(data as Exclude<Data, TypedArray>);
    const array = data as TypedArray;
    const type = TYPES_BY_KIND[kind];
    const bytes = byteLengthOf(array);
    if (bytes === 0) checkAttached(array);
    this.array = array;
    this.kind = kind;
    this.type = type;
    this.count = unboxed(bytes / type.size);
    this.bytes = unboxed(bytes);
    this.contiguous = true;
    this.start = this.skip = 0;
    return this;
  }

  /** Sets this span to a run of raw bytes, without checks. */
  setBytes(array: Uint8Array, start: number, bytes: number): this {
    this.array = array;
    this.kind = ArrayKind.Uint8;
    this.type = BYTE;
    this.count = this.bytes = unboxed(bytes);
    this.contiguous = true;
    this.start = unboxed(start);
    this.skip = 0;
    return this;
  }

  /** Sets this span to the same data as `other`. */
  assign(other: Span): this {
    this.array = other.array;
    this.kind = other.kind;
    this.type = other.type;
    this.count = other.count;
    this.bytes = other.bytes;
    this.contiguous = other.contiguous;
    this.start = other.start;
    this.skip = other.skip;
    return this;
  }

  /**
   * Sets this span to `count` items of `whole`, starting at item `first`. It checks nothing and
   * allocates nothing.
   */
  setItems(whole: Span, first: number, count: number): this {
    const { array, kind, type } = whole;
    return this.set(array, kind, type, count, whole.origin() + first * type.extent);
  }

  /**
   * Sets this span to `count` items of `type`, without checks. The first item has its origin at
   * byte `origin`.
   */
  set(array: TypedArray, kind: ArrayKind, type: Datatype, count: number, origin: number): this {
    const bytes = count * type.size;
    const gapless = type.dense || (count === 1 && type.plan.shape === PlanShape.Run);
    this.array = array;
    this.kind = kind;
    this.type = type;
    this.count = unboxed(count);
    this.bytes = unboxed(bytes);
    this.contiguous = gapless || bytes === 0;
    this.start = unboxed(gapless && bytes > 0 ? origin + type.trueLowerBound : origin);
    this.skip = 0;
    return this;
  }

  /**
   * Sets this span to the packed bytes [position, position + bytes) of `whole`, without checks. The
   * range may begin and end inside an item: `count` then covers every item that it touches.
   */
  setRange(whole: Span, position: number, bytes: number): this {
    if (whole.contiguous || bytes === 0)
      return this.set(whole.array, whole.kind, BYTE, bytes, whole.start + position);
    const { size } = whole.type;
    const from = whole.skip + position;
    const skip = from % size;
    this.setItems(whole, (from - skip) / size, Math.ceil((skip + bytes) / size));
    this.bytes = unboxed(bytes);
    if (this.contiguous) this.start += skip;
    else this.skip = unboxed(skip);
    return this;
  }

  /** The byte offset of the first item's origin in the array. */
  origin(): number {
    return this.contiguous && this.bytes > 0 ? this.start - this.type.trueLowerBound : this.start;
  }

  /** The offset of the lowest byte of the array that holds data of this span. */
  low(): number {
    if (this.contiguous) return this.start;
    const { trueLowerBound, extent } = this.type;
    return this.start + trueLowerBound + Math.min(0, (this.count - 1) * extent);
  }

  /** The offset just past the highest byte of the array that holds data of this span. */
  high(): number {
    if (this.contiguous) return this.start + this.bytes;
    const { trueLowerBound, trueExtent, extent } = this.type;
    return this.start + trueLowerBound + trueExtent + Math.max(0, (this.count - 1) * extent);
  }

  /** Throws unless all the data lies inside the array. */
  checkBounds(): this {
    if (this.bytes === 0) return this;
    const available = byteLengthOf(this.array);
    if (this.low() < 0 || this.high() > available) {
      throw new MpiError(
        "MPI_ERR_BUFFER",
        `${this.count} of ${this.type} from byte ${this.origin()} reach bytes ${this.low()} to ` +
          `${this.high()}, but the array has ${available}`,
      );
    }
    if (this.bytes > Number.MAX_SAFE_INTEGER) {
      throw new MpiError("MPI_ERR_COUNT", `${this.count} of ${this.type} are past 2^53 bytes`);
    }
    return this;
  }

  clone(): Span {
    return new Span().assign(this);
  }

  /** Forgets the array, so that a reused span does not keep it alive. */
  release(): void {
    this.array = NO_BYTES;
  }

  /** False once the array was transferred or has shrunk below what the span covers. */
  intact(): boolean {
    const { bytes } = this;
    return (
      bytes === 0 ||
      (this.contiguous ? this.start + bytes : this.high()) <= byteLengthOf(this.array)
    );
  }

  /** Copies packed bytes [position, position + bytes) to byte `at` of `target`. */
  pack(position: number, bytes: number, target: Memory, at: number): void {
    if (this.contiguous) target.write(at, this.array, this.kind, this.start + position, bytes);
    else copyPlanned(this, position, bytes, target.u8, at, true);
  }

  /** The reverse of `pack`. */
  unpack(position: number, bytes: number, source: Memory, at: number): void {
    if (this.contiguous) source.read(at, this.array, this.kind, this.start + position, bytes);
    else copyPlanned(this, position, bytes, source.u8, at, false);
  }

  /** Like `pack`, into any typed array. */
  packInto(position: number, bytes: number, target: TypedArray, at: number): void {
    if (this.contiguous) copyBytes(this.array, this.start + position, target, at, bytes);
    else copyPlanned(this, position, bytes, target, at, true);
  }

  /** Like `unpack`, from any typed array. */
  unpackFrom(position: number, bytes: number, source: TypedArray, at: number): void {
    if (this.contiguous) copyBytes(source, at, this.array, this.start + position, bytes);
    else copyPlanned(this, position, bytes, source, at, false);
  }

  /**
   * Copies all of this span's data into `target`, which may have another layout and must be at
   * least as large.
   */
  copyTo(target: Span): void {
    const { array, kind, start, bytes } = this;
    if (!this.contiguous) {
      if (target.contiguous) this.packInto(0, bytes, target.array, target.start);
      else this.bounceTo(target);
    } else if (target.contiguous && kind === target.kind && array !== target.array) {
      copyAlike(kind, array, start, target.array, target.start, bytes);
    } else {
      target.unpackFrom(0, bytes, array, start);
    }
  }

  private bounceTo(target: Span): void {
    bounce ??= new Uint8Array(Bounce.Bytes);
    for (let position = 0; position < this.bytes; position += Bounce.Bytes) {
      const bytes = Math.min(Bounce.Bytes, this.bytes - position);
      this.packInto(position, bytes, bounce, 0);
      target.unpackFrom(position, bytes, bounce, 0);
    }
  }

  private describeObject(described: Exclude<Data, TypedArray>): this {
    const array = described?.data;
    if (kindOf(array) === ArrayKind.None) throw notData(described);
    // Every property is read before the array is measured, since a getter could shrink it.
    const { type: givenType, count: givenCount, offset = 0 } = described;
    const kind = kindOf(array);
    const type = givenType === undefined ? TYPES_BY_KIND[kind] : checkDatatype(givenType);
    const available = byteLengthOf(array);
    if (available === 0) checkAttached(array);
    const elementSize = 1 << ELEMENT_SHIFTS[kind];
    const origin = checkInteger(offset, "offset", "MPI_ERR_BUFFER") * elementSize;
    // The origin of a derived type may lie outside the array, as long as its data lies inside.
    if ((origin < 0 || origin > available) && type.predefined) {
      const problem = `offset ${offset} is outside an array of ${available / elementSize} elements`;
      throw new MpiError("MPI_ERR_BUFFER", problem);
    }
    const count =
      givenCount === undefined
        ? defaultCount(type, available - origin)
        : checkCount(givenCount, "count", "MPI_ERR_COUNT");
    return this.set(array, kind, type, count, origin).checkBounds();
  }
}

function defaultCount(type: Datatype, room: number): number {
  if (!type.predefined) return 1;
  // The last item of a pair type needs no room for its trailing padding.
  const padded = room + type.extent - type.trueExtent;
  return (padded - (padded % type.extent)) / type.extent;
}

/**
 * Throws if an array is empty because its buffer was transferred or has shrunk. Sending an empty
 * message instead would hide the mistake.
 */
function checkAttached(array: TypedArray): void {
  try {
    Uint8Array.prototype.at.call(array, 0);
  } catch {
    throw new MpiError("MPI_ERR_BUFFER", "the array's buffer was transferred or has shrunk");
  }
}

function notData(value: unknown): MpiError {
  const inner = typeof value === "object" && value !== null && "data" in value;
  const problem = inner
    ? `data must be a typed array, not ${quote(value.data)}`
    : `expected a typed array or { data, type, count, offset }, not ${quote(value)}`;
  return new MpiError("MPI_ERR_BUFFER", `${problem}; comm.values sends other values`);
}
