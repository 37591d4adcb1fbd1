/** The arrays that hold a message. A `Buffer` is a `Uint8Array`. */
export type TypedArray =
  | Int8Array
  | Uint8Array
  | Uint8ClampedArray
  | Int16Array
  | Uint16Array
  | Int32Array
  | Uint32Array
  | Float32Array
  | Float64Array
  | BigInt64Array
  | BigUint64Array;

/**
 * Which typed array a value is. Code that switches on the kind keeps one array class per branch,
 * so it stays fast in a program that sends many kinds.
 */
export const enum ArrayKind {
  None,
  Int8,
  Uint8,
  Uint8Clamped,
  Int16,
  Uint16,
  Int32,
  Uint32,
  Float32,
  Float64,
  BigInt64,
  BigUint64,
}

function getterOf(property: PropertyKey): () => unknown {
  return Object.getOwnPropertyDescriptor(Object.getPrototypeOf(Int8Array.prototype), property)!
    .get!;
}

const classNameOf = getterOf(Symbol.toStringTag);

/** The kind of `value`, from any realm, or `None` when it is not a typed array. */
export function kindOf(value: unknown): ArrayKind {
  switch (classNameOf.call(value)) {
    case "Float64Array":
      return ArrayKind.Float64;
    case "Uint8Array":
      return ArrayKind.Uint8;
    case "Int32Array":
      return ArrayKind.Int32;
    case "Float32Array":
      return ArrayKind.Float32;
    case "Uint32Array":
      return ArrayKind.Uint32;
    case "BigInt64Array":
      return ArrayKind.BigInt64;
    case "BigUint64Array":
      return ArrayKind.BigUint64;
    case "Int16Array":
      return ArrayKind.Int16;
    case "Uint16Array":
      return ArrayKind.Uint16;
    case "Int8Array":
      return ArrayKind.Int8;
    case "Uint8ClampedArray":
      return ArrayKind.Uint8Clamped;
    default:
      return ArrayKind.None;
  }
}

const byteLength = getterOf("byteLength");

/**
 * The bytes in `array` now: 0 once it is transferred. It calls the getter because in Node 20 an
 * optimized `array.length` that has seen a resizable array keeps a transferred array's old length.
 */
export function byteLengthOf(array: TypedArray): number {
  return byteLength.call(array) as number;
}

/** A byte view of part of `array`. It allocates, so keep it off the path of small messages. */
export function bytesOf(array: TypedArray, start: number, bytes: number): Uint8Array {
  return new Uint8Array(array.buffer, array.byteOffset + start, bytes);
}

/** By kind: the base-2 logarithm of an element's size in bytes. */
export const ELEMENT_SHIFTS = Uint8Array.of(0, 0, 0, 0, 1, 1, 2, 2, 2, 3, 3, 3);

/** The constructor of any typed array. */
export interface ArrayClass {
  new (length: number): TypedArray;
  new (buffer: ArrayBufferLike, byteOffset?: number, length?: number): TypedArray;
}

/** By kind: the array's class. */
export const ARRAY_CLASSES: readonly ArrayClass[] = [
  Uint8Array,
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
];

/**
 * The same number, as a small integer if it is one. Once any object has held a number of another
 * form in a field, V8 keeps that field of every such object in a box of its own.
 */
export function unboxed(number: number): number {
  return (number | 0) === number ? number | 0 : number;
}
