import { addon } from "../native/addon.js";
import { ArrayKind, bytesOf, type TypedArray } from "./arrays.js";

/** Up to this many bytes, a loop beats a call out of JavaScript. */
const LOOP_LIMIT = addon ? 128 : 1024;

/** Like memmove, between two typed arrays of any kinds. Offsets are in bytes. */
export function copyBytes(
  from: TypedArray,
  fromAt: number,
  to: TypedArray,
  toAt: number,
  bytes: number,
): void {
  if (addon) addon.copy(from, fromAt, to, toAt, bytes);
  else bytesOf(to, toAt, bytes).set(bytesOf(from, fromAt, bytes));
}

/**
 * A stretch of memory with one cached view per element type, so that moving a small array in or
 * out allocates nothing. Its start and length are multiples of 8.
 */
export class Memory {
  readonly u8: Uint8Array;
  readonly i16: Int16Array;
  readonly i32: Int32Array;
  readonly f32: Float32Array;
  readonly f64: Float64Array;
  readonly i64: BigInt64Array;

  constructor(buffer: ArrayBufferLike, start = 0, bytes = buffer.byteLength - start) {
    this.u8 = new Uint8Array(buffer, start, bytes);
    this.i16 = new Int16Array(buffer, start, bytes / 2);
    this.i32 = new Int32Array(buffer, start, bytes / 4);
    this.f32 = new Float32Array(buffer, start, bytes / 4);
    this.f64 = new Float64Array(buffer, start, bytes / 8);
    this.i64 = new BigInt64Array(buffer, start, bytes / 8);
  }

  /** Copies `bytes` from byte `start` of `array` to byte `at` here. The caller checks bounds. */
  write(at: number, array: TypedArray, kind: ArrayKind, start: number, bytes: number): void {
    if (bytes > LOOP_LIMIT || !this.writeElements(at, array, kind, start, bytes)) {
      copyBytes(array, start, this.u8, at, bytes);
    }
  }

  /** Copies `bytes` from byte `at` here to byte `start` of `array`. The caller checks bounds. */
  read(at: number, array: TypedArray, kind: ArrayKind, start: number, bytes: number): void {
    if (bytes > LOOP_LIMIT || !this.readElements(at, array, kind, start, bytes)) {
      copyBytes(this.u8, at, array, start, bytes);
    }
  }

  private writeElements(
    at: number,
    array: TypedArray,
    kind: ArrayKind,
    start: number,
    bytes: number,
  ): boolean {
    const alignment = at | start | bytes;
    if (kind === ArrayKind.Float64 && (alignment & 7) === 0) {
      return copyFloat64(array as Float64Array, start / 8, this.f64, at / 8, bytes / 8);
    }
    if (kind === ArrayKind.Uint8) return copyUint8(array as Uint8Array, start, this.u8, at, bytes);
    if (kind === ArrayKind.Int32 && (alignment & 3) === 0) {
      return copyInt32(array as Int32Array, start / 4, this.i32, at / 4, bytes / 4);
    }
    return bytes === 0;
  }

  private readElements(
    at: number,
    array: TypedArray,
    kind: ArrayKind,
    start: number,
    bytes: number,
  ): boolean {
    const alignment = at | start | bytes;
    if (kind === ArrayKind.Float64 && (alignment & 7) === 0) {
      return copyFloat64(this.f64, at / 8, array as Float64Array, start / 8, bytes / 8);
    }
    if (kind === ArrayKind.Uint8) return copyUint8(this.u8, at, array as Uint8Array, start, bytes);
    if (kind === ArrayKind.Int32 && (alignment & 3) === 0) {
      return copyInt32(this.i32, at / 4, array as Int32Array, start / 4, bytes / 4);
    }
    return bytes === 0;
  }
}

function copyFloat64(
  from: Float64Array,
  first: number,
  to: Float64Array,
  at: number,
  count: number,
): true {
  for (let i = 0; i < count; i++) to[at + i] = from[first + i];
  return true;
}

function copyUint8(
  from: Uint8Array,
  first: number,
  to: Uint8Array,
  at: number,
  count: number,
): true {
  for (let i = 0; i < count; i++) to[at + i] = from[first + i];
  return true;
}

function copyInt32(
  from: Int32Array,
  first: number,
  to: Int32Array,
  at: number,
  count: number,
): true {
  for (let i = 0; i < count; i++) to[at + i] = from[first + i];
  return true;
}
