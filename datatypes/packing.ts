import { ArrayKind, bytesOf, kindOf, type TypedArray } from "./arrays.js";
import { checkCount, checkObject } from "./checks.js";
import { checkDatatype, type Datatype } from "./datatype.js";
import { MpiError, quote } from "./errors.js";
import { decodeExternal32, encodeExternal32, externalSize } from "./external32.js";
import { Span, type Data } from "./span.js";

/** How packed numbers are written. `"external32"` is big-endian, and the same in every MPI. */
export type Representation = "native" | "external32";

/** The options of `pack`, `unpack` and `packSize`. */
export interface PackOptions {
  /** How numbers are written in the packed data. The default is `"native"`. */
  representation?: Representation;
}

function isExternal(options: PackOptions): boolean {
  const { representation = "native" } = checkObject(options, "the options");
  if (representation === "native") return false;
  if (representation === "external32") return true;
  const problem = `the representation must be "native" or "external32", not ${quote(representation)}`;
  throw new MpiError("MPI_ERR_UNSUPPORTED_DATAREP", problem);
}

function checkRoom(packed: TypedArray, position: number, bytes: number): void {
  if (kindOf(packed) === ArrayKind.None) {
    throw new MpiError("MPI_ERR_BUFFER", `packed data is a typed array, not ${quote(packed)}`);
  }
  if (checkCount(position, "position", "MPI_ERR_ARG") + bytes > packed.byteLength) {
    const problem = `${bytes} bytes from position ${position} overrun a buffer of ${packed.byteLength}`;
    throw new MpiError("MPI_ERR_TRUNCATE", problem);
  }
}

function packedSizeOf({ size, layout }: Datatype, external: boolean): number {
  return external ? externalSize(layout) : size;
}

/** The number of bytes that `count` items of `type` take when packed. */
export function packSize(type: Datatype, count = 1, options: PackOptions = {}): number {
  const bytes =
    packedSizeOf(checkDatatype(type), isExternal(options)) *
    checkCount(count, "count", "MPI_ERR_COUNT");
  return checkCount(bytes, "the packed size", "MPI_ERR_COUNT");
}

/**
 * Copies `data`, without its gaps, into `packed` at byte `position`. Returns the position just
 * after the bytes written, to pass to the next call.
 */
export function pack(
  data: Data,
  packed: TypedArray,
  position = 0,
  options: PackOptions = {},
): number {
  const external = isExternal(options);
  const span = new Span().describe(data);
  const bytes = span.count * packedSizeOf(span.type, external);
  checkRoom(packed, position, bytes);
  if (external) {
    const target = bytesOf(packed, position, bytes);
    const native = new Uint8Array(span.bytes);
    span.packInto(0, span.bytes, native, 0);
    encodeExternal32(native, target, span.type.layout);
  } else {
    span.packInto(0, bytes, packed, position);
  }
  return position + bytes;
}

/**
 * Fills `data` with the bytes of `packed` from byte `position` on. Returns the position just after
 * the bytes read, to pass to the next call.
 */
export function unpack(
  packed: TypedArray,
  data: Data,
  position = 0,
  options: PackOptions = {},
): number {
  const external = isExternal(options);
  const span = new Span().describe(data);
  const bytes = span.count * packedSizeOf(span.type, external);
  checkRoom(packed, position, bytes);
  if (external) {
    const native = new Uint8Array(span.bytes);
    decodeExternal32(bytesOf(packed, position, bytes), native, span.type.layout);
    span.unpackFrom(0, span.bytes, native, 0);
  } else {
    span.unpackFrom(0, span.bytes, packed, position);
  }
  return position + bytes;
}
