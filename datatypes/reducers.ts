import { addon, addonProblem } from "../native/addon.js";
import { ArrayKind, ELEMENT_SHIFTS } from "./arrays.js";
import type { Datatype } from "./datatype.js";
import { MpiError } from "./errors.js";
import { type FloatFormat, LITTLE_ENDIAN, orderOf, readBits } from "./float-formats.js";
import {
  combineBigInts,
  leftWins,
  loopFor,
  multiplyComplex,
  Operator,
  type Loop,
} from "./kernels.js";
import type { Basic } from "./layout.js";
import { Memory } from "./memory.js";
import { type SimdKernel, simdKernelFor } from "./simd-kernels.js";
import type { Span } from "./span.js";

/** An operator bound to a datatype. */
export interface Reducer {
  /**
   * Sets `target` to `left` op `right`, for `target.bytes` packed bytes. The three spans may have
   * different layouts, and a span of raw bytes is read as packed items. `target` may be the same
   * memory as either operand.
   */
  apply(left: Span, right: Span, target: Span): void;
  /**
   * The id of the native kernel that does the same for contiguous items, or -1 if there is none.
   */
  readonly kernel: number;
}

const enum Staging {
  /**
   * The size of each operand's half of the staging buffer. It is a multiple of every predefined
   * type's size.
   */
  Bytes = 480 * 32,
}

const enum Native {
  /** A kernel's id is its operator times this, plus its `ArrayKind`. */
  Kinds = 12,
  /** From this many elements on, a vector kernel saves more time than the native call costs. */
  Elements = 96,
  /**
   * The id of the first kernel for a `FloatFormat`. Each format has a row of five: the first four
   * operators, and then the product of complex numbers.
   */
  FirstFormat = 120,
  FormatRow = 5,
  ComplexProduct = 4,
}

const enum Simd {
  /** From this size on, a WebAssembly kernel saves more time than its three copies cost. */
  LeastBytes = 4096,
}

let stagingMemory: Memory | undefined;

/**
 * A reducer that can work on any layout. It packs a piece of each operand into one half of a
 * staging buffer, combines the halves, and unpacks the result.
 */
abstract class StagingReducer {
  /** Combines the first `bytes` of the two halves of `staging` into the first half. */
  protected abstract reduceStaged(staging: Memory, bytes: number): void;

  protected applyStaged(left: Span, right: Span, target: Span): void {
    const staging = (stagingMemory ??= new Memory(new ArrayBuffer(2 * Staging.Bytes)));
    for (let position = 0; position < target.bytes; position += Staging.Bytes) {
      const bytes = Math.min(Staging.Bytes, target.bytes - position);
      left.pack(position, bytes, staging, 0);
      right.pack(position, bytes, staging, Staging.Bytes);
      this.reduceStaged(staging, bytes);
      target.unpack(position, bytes, staging, 0);
    }
  }
}

/** The arithmetic, logical and bitwise operators. */
export class ElementReducer extends StagingReducer implements Reducer {
  readonly kernel: number;
  /** Like `kernel`, but also for a type with gaps, whose items are packed first. */
  private readonly packedKernel: number;
  private readonly loop: Loop;
  private readonly kind: ArrayKind;
  private readonly width: number;
  private readonly nativeBytes: number;
  /** Without the addon: null until a long reduction asks for it, and undefined if there is none. */
  private simd: SimdKernel | undefined | null;

  constructor(
    private readonly operator: Operator,
    type: Datatype,
  ) {
    super();
    const { family, kind } = type.layout.basic!;
    const complexProduct = family === "complex" && operator === Operator.Product;
    this.packedKernel = addon && !complexProduct ? operator * Native.Kinds + kind : -1;
    this.kernel = type.dense ? this.packedKernel : -1;
    this.loop = complexProduct ? multiplyComplex : loopFor(kind);
    this.simd = addon || complexProduct ? undefined : null;
    this.kind = kind;
    this.width = 1 << ELEMENT_SHIFTS[kind];
    // A JavaScript loop over 64-bit integers may allocate a BigInt for each, so the native kernel
    // is used at any size.
    this.nativeBytes = kind >= ArrayKind.BigInt64 ? 1 : Native.Elements * this.width;
  }

  apply(left: Span, right: Span, target: Span): void {
    const { kind, width, packedKernel } = this;
    const { bytes } = target;
    const l = left.start;
    const r = right.start;
    const t = target.start;
    const isLong = bytes >= Simd.LeastBytes;
    if (isLong && this.simd === null) this.simd = simdKernelFor(this.operator, kind);
    if (isLong && this.simd) {
      this.simd(left, right, target);
    } else if (!(left.contiguous && right.contiguous && target.contiguous)) {
      this.applyStaged(left, right, target);
    } else if (bytes >= this.nativeBytes && packedKernel >= 0) {
      addon!.reduce(packedKernel, left.array, l, right.array, r, target.array, t, bytes);
    } else if (
      left.kind === kind &&
      right.kind === kind &&
      target.kind === kind &&
      ((l | r | t) & (width - 1)) === 0
    ) {
      const { operator, loop } = this;
      const count = bytes / width;
      loop(operator, left.array, l / width, right.array, r / width, target.array, t / width, count);
    } else {
      this.applyStaged(left, right, target);
    }
  }

  protected reduceStaged({ u8, views }: Memory, bytes: number): void {
    const { operator, loop, width, packedKernel } = this;
    if (bytes >= this.nativeBytes && packedKernel >= 0) {
      addon!.reduce(packedKernel, u8, 0, u8, Staging.Bytes, u8, 0, bytes);
    } else {
      const view = views[this.kind];
      loop(operator, view, 0, view, Staging.Bytes / width, view, 0, bytes / width);
    }
  }
}

/** Arithmetic on numbers that no typed array holds, such as `long double`. Only the addon can do it. */
export class FormatReducer extends StagingReducer implements Reducer {
  readonly kernel: number;
  private readonly packedKernel: number;

  constructor(operator: Operator, type: Datatype) {
    super();
    if (!addon) {
      const problem = `arithmetic on ${type} needs the addon, which is not loaded: ${addonProblem}`;
      throw new MpiError("MPI_ERR_OP", problem);
    }
    const { family, format } = type.layout.basic!;
    const complexProduct = family === "complex" && operator === Operator.Product;
    const column = complexProduct ? Native.ComplexProduct : operator;
    this.packedKernel = Native.FirstFormat + format!.row * Native.FormatRow + column;
    this.kernel = type.dense ? this.packedKernel : -1;
  }

  apply(left: Span, right: Span, target: Span): void {
    if (!(left.contiguous && right.contiguous && target.contiguous))
      return this.applyStaged(left, right, target);
    const { array, start, bytes } = target;
    if (bytes === 0) return;
    addon!.reduce(
      this.packedKernel,
      left.array,
      left.start,
      right.array,
      right.start,
      array,
      start,
      bytes,
    );
  }

  protected reduceStaged({ u8 }: Memory, bytes: number): void {
    addon!.reduce(this.packedKernel, u8, 0, u8, Staging.Bytes, u8, 0, bytes);
  }
}

/** The operators on 128-bit integers. A result that is too wide wraps around when it is stored. */
export class WideIntegerReducer extends StagingReducer implements Reducer {
  readonly kernel = -1;

  constructor(private readonly operator: Operator) {
    super();
  }

  apply(left: Span, right: Span, target: Span): void {
    this.applyStaged(left, right, target);
  }

  protected reduceStaged({ u8 }: Memory, bytes: number): void {
    const halves = new BigInt64Array(u8.buffer);
    const [low, high] = LITTLE_ENDIAN ? [0, 1] : [1, 0];
    const read = (at: number): bigint =>
      (halves[at + high] << 64n) + BigInt.asUintN(64, halves[at + low]);
    for (let at = 0; at < bytes / 8; at += 2) {
      const result = combineBigInts(this.operator, read(at), read(at + Staging.Bytes / 8));
      halves[at + low] = result;
      halves[at + high] = result >> 64n;
    }
  }
}

function readNumber(view: DataView, kind: ArrayKind, at: number): number {
  if (kind === ArrayKind.Int32) return view.getInt32(at, LITTLE_ENDIAN);
  if (kind === ArrayKind.Float64) return view.getFloat64(at, LITTLE_ENDIAN);
  if (kind === ArrayKind.Float32) return view.getFloat32(at, LITTLE_ENDIAN);
  if (kind === ArrayKind.BigInt64) return Number(view.getBigInt64(at, LITTLE_ENDIAN));
  return view.getInt16(at, LITTLE_ENDIAN);
}

/** MINLOC and MAXLOC. A packed pair may be misaligned, so it is read through a `DataView`. */
export class LocationReducer extends StagingReducer implements Reducer {
  readonly kernel = -1;
  private view: DataView | undefined = undefined;

  constructor(
    private readonly operator: Operator,
    private readonly pair: Basic,
  ) {
    super();
  }

  apply(left: Span, right: Span, target: Span): void {
    this.applyStaged(left, right, target);
  }

  protected reduceStaged({ u8 }: Memory, bytes: number): void {
    const view = (this.view ??= new DataView(u8.buffer));
    const { size } = this.pair;
    for (let at = 0; at < bytes; at += size) {
      if (this.keepsLeft(view, at, at + Staging.Bytes)) continue;
      for (let i = at; i < at + size; i++) u8[i] = u8[i + Staging.Bytes];
    }
  }

  private keepsLeft(view: DataView, left: number, right: number): boolean {
    const { operator } = this;
    const { kind, indexKind, format } = this.pair;
    if (format) return this.keepsLeftOf(format, view, left, right);
    const valueSize = 1 << ELEMENT_SHIFTS[kind];
    const leftIndex = readNumber(view, indexKind!, left + valueSize);
    const rightIndex = readNumber(view, indexKind!, right + valueSize);
    if (kind !== ArrayKind.BigInt64) {
      const leftValue = readNumber(view, kind, left);
      return leftWins(operator, leftValue, leftIndex, readNumber(view, kind, right), rightIndex);
    }
    const a = view.getBigInt64(left, LITTLE_ENDIAN);
    const b = view.getBigInt64(right, LITTLE_ENDIAN);
    return a === b ? leftIndex <= rightIndex : a < b === (operator === Operator.MinimumLocation);
  }

  /** Like `keepsLeft`, for values of `format`. The index is an `INT32` or has the same format. */
  private keepsLeftOf(format: FloatFormat, view: DataView, left: number, right: number): boolean {
    const { indexKind } = this.pair;
    const valueAt = (at: number): bigint | number =>
      orderOf(readBits(view, at, format, LITTLE_ENDIAN), format);
    const indexAt = (at: number): bigint | number =>
      indexKind === ArrayKind.Int32
        ? readNumber(view, indexKind, at + format.bytes)
        : valueAt(at + format.bytes);
    return leftWins(this.operator, valueAt(left), indexAt(left), valueAt(right), indexAt(right));
  }
}

/** REPLACE yields the left operand, which is the incoming one. NO_OP yields the right. */
export class ChoosingReducer implements Reducer {
  readonly kernel = -1;

  constructor(private readonly operator: Operator) {}

  apply(left: Span, right: Span, target: Span): void {
    const chosen = this.operator === Operator.Replace ? left : right;
    if (chosen !== target) chosen.copyTo(target);
  }
}
