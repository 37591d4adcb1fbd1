import { ARRAY_CLASSES, ArrayKind, ELEMENT_SHIFTS, type TypedArray } from "./arrays.js";
import type { Datatype } from "./datatype.js";
import { MpiError } from "./errors.js";
import type { Reducer } from "./reducers.js";
import { Span } from "./span.js";

/**
 * The function of a user operator. It must set each item of `inout` to `input` op `inout`, where
 * `input` comes from the lower ranks.
 *
 * Both arrays hold `count` items, laid out as `type` says, including the last item's padding. The
 * first item's origin is at element `offset`, which is 0 unless the type has data below its origin.
 * The arrays' class is that of the type's elements, or `Uint8Array` for a type that mixes classes.
 * The arrays are reused, so do not keep them after the call.
 */
export type OpFunction<Elements extends TypedArray = TypedArray> = (
  input: Elements,
  inout: Elements,
  type: Datatype,
  count: number,
  offset: number,
) => void;

const enum Limit {
  /** Copies of operands up to this size are kept, and reused by the next call. */
  KeptBytes = 64 * 1024,
  /**
   * The most unused bytes that are added after the last item's data. A type that was resized to a
   * larger extent is not a padded structure, and its extent may fit in no array.
   */
  PaddingBytes = 64 * 1024 * 1024,
  /**
   * Data that starts this far above its origin has addresses for displacements, as at C's
   * `MPI_BOTTOM`. The copy then starts at the data, and the origin lies below the array.
   */
  FarBytes = 2 ** 32,
}

/**
 * Runs a user's function on copies of the operands, so that the function never sees the library's
 * memory and cannot corrupt an operand.
 */
export class UserReducer implements Reducer {
  readonly kernel = -1;
  private readonly kind: ArrayKind;
  /** The most items in one call of the function. Only data with gaps is cut into pieces. */
  private readonly mostItems: number;
  private readonly input = new Span();
  private readonly inout = new Span();

  constructor(
    private readonly combine: OpFunction,
    private type: Datatype,
  ) {
    const { basic } = type.layout;
    const uniform = basic && (basic.indexKind ?? basic.kind) === basic.kind;
    const itemBytes = Math.max(Math.abs(type.extent), type.size);
    this.kind = uniform ? basic.kind : ArrayKind.Uint8;
    this.mostItems = type.dense ? Infinity : Math.max(1, Math.floor(Limit.KeptBytes / itemBytes));
  }

  apply(left: Span, right: Span, target: Span): void {
    const { bytes } = target;
    if (bytes === 0) return;
    const step = this.mostItems * this.type.size;
    if (bytes <= step) {
      this.applyWhole(left, right, target);
    } else {
      for (let position = 0; position < bytes; position += step) {
        const cut = (span: Span): Span =>
          new Span().setRange(span, position, Math.min(step, bytes - position));
        if (!left.intact() || !right.intact()) throw arrayLost();
        this.applyWhole(cut(left), cut(right), cut(target));
      }
    }
    if (this.inout.array.byteLength > Limit.KeptBytes) {
      this.input.release();
      this.inout.release();
    }
  }

  private applyWhole(left: Span, right: Span, target: Span): void {
    const { input, inout, combine } = this;
    // The program may have freed the type since it started the reduction.
    const type = (this.type = this.type.usable());
    const count = target.bytes / type.size;
    this.prepare(input, count);
    this.prepare(inout, count);
    left.copyTo(input);
    right.copyTo(inout);
    combine(input.array, inout.array, type, count, input.origin() / this.width());
    if (!inout.intact() || !target.intact()) throw arrayLost();
    inout.copyTo(target);
  }

  private width(): number {
    return 1 << ELEMENT_SHIFTS[this.kind];
  }

  private prepare(span: Span, count: number): void {
    if (span.count === count && span.intact()) return;
    const { kind, type } = this;
    const width = this.width();
    span.set(span.array, kind, type, count, 0);
    const padding = Math.max(0, type.lowerBound) + count * type.extent - span.high();
    const end = span.high() + (padding > 0 && padding <= Limit.PaddingBytes ? padding : 0);
    const low = span.low();
    const before =
      low < Limit.FarBytes ? Math.ceil(Math.max(0, -low) / width) : -(low - (low % 16)) / width;
    const after = Math.ceil(Math.max(0, end) / width);
    span.set(new ARRAY_CLASSES[kind](before + after), kind, type, count, before * width);
  }
}

function arrayLost(): MpiError {
  return new MpiError("MPI_ERR_BUFFER", "an operator transferred or shrank an array in use");
}
