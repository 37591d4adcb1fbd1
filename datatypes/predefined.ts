import { ArrayKind, ELEMENT_SHIFTS } from "./arrays.js";
import { checkChoice, checkCount, checkObject } from "./checks.js";
import { checkDatatype, Datatype } from "./datatype.js";
import { MpiError, quote } from "./errors.js";
import { BFLOAT, type FloatFormat, HALF, NATIVE_LONG_DOUBLE, QUAD } from "./float-formats.js";
import { basicLayout, joinedLayout, type Family } from "./layout.js";

function element(name: string, family: Family, kind: ArrayKind): Datatype {
  const size = (family === "complex" ? 2 : 1) << ELEMENT_SHIFTS[kind];
  return Datatype.named(name, basicLayout({ family, kind, size }));
}

function formatted(name: string, family: "float" | "complex", format: FloatFormat): Datatype {
  const numbers = family === "complex" ? 2 : 1;
  const short = format.bytes === 2;
  const kind = short ? ArrayKind.Uint16 : ArrayKind.Uint8;
  const size = numbers * format.bytes;
  const externalSize = short ? undefined : numbers * QUAD.bytes;
  return Datatype.named(name, basicLayout({ family, kind, format, size, externalSize }));
}

function pair(value: Datatype, index: Datatype): Datatype {
  const layout = joinedLayout([
    { layout: value.layout, count: 1, offset: 0 },
    { layout: index.layout, count: 1, offset: Math.max(value.size, index.size) },
  ]);
  const { kind, format } = value.layout.basic!;
  const indexKind = index.layout.basic!.kind;
  const basic = { family: "pair", kind, indexKind, format, size: layout.size } as const;
  return Datatype.named(`${value.name}_${index.name}`, { ...layout, basic });
}

/** A byte with no numeric meaning. */
export const BYTE = element("BYTE", "byte", ArrayKind.Uint8);
/** A byte of packed data, as written by `pack`. */
export const PACKED = element("PACKED", "packed", ArrayKind.Uint8);
/** One byte: 0 is false and anything else is true. */
export const BOOL = element("BOOL", "logical", ArrayKind.Uint8);
/** An element of an `Int8Array`. */
export const INT8 = element("INT8", "integer", ArrayKind.Int8);
/** An element of an `Int16Array`. */
export const INT16 = element("INT16", "integer", ArrayKind.Int16);
/** An element of an `Int32Array`. */
export const INT32 = element("INT32", "integer", ArrayKind.Int32);
/** An element of a `BigInt64Array`. */
export const INT64 = element("INT64", "integer", ArrayKind.BigInt64);
/** An element of a `Uint8Array`. */
export const UINT8 = element("UINT8", "integer", ArrayKind.Uint8);
/** An element of a `Uint16Array`. */
export const UINT16 = element("UINT16", "integer", ArrayKind.Uint16);
/** An element of a `Uint32Array`. */
export const UINT32 = element("UINT32", "integer", ArrayKind.Uint32);
/** An element of a `BigUint64Array`. */
export const UINT64 = element("UINT64", "integer", ArrayKind.BigUint64);
/** An element of a `Float32Array`. */
export const FLOAT32 = element("FLOAT32", "float", ArrayKind.Float32);
/** An element of a `Float64Array`. */
export const FLOAT64 = element("FLOAT64", "float", ArrayKind.Float64);
/** Two elements of a `Float32Array`: the real part, then the imaginary. */
export const COMPLEX64 = element("COMPLEX64", "complex", ArrayKind.Float32);
/** Two elements of a `Float64Array`: the real part, then the imaginary. */
export const COMPLEX128 = element("COMPLEX128", "complex", ArrayKind.Float64);

/** An IEEE 754 number of half precision. Its bits are an element of a `Uint16Array`. */
export const FLOAT16 = formatted("FLOAT16", "float", HALF);
/** The upper 16 bits of a `FLOAT32`, as an element of a `Uint16Array`. */
export const BFLOAT16 = formatted("BFLOAT16", "float", BFLOAT);
/** An IEEE 754 number of quadruple precision, which is Fortran's `REAL*16`. */
export const FLOAT128 = formatted("FLOAT128", "float", QUAD);
/** C's `long double`. On Linux it takes 16 bytes: the x87's format on x64, and `FLOAT128`'s on arm64. */
export const LONG_DOUBLE = formatted("LONG_DOUBLE", "float", NATIVE_LONG_DOUBLE);
/** Two `FLOAT16`: the real part, then the imaginary. */
export const COMPLEX32 = formatted("COMPLEX32", "complex", HALF);
/** Two `FLOAT128`: the real part, then the imaginary. */
export const COMPLEX256 = formatted("COMPLEX256", "complex", QUAD);
/** Two `LONG_DOUBLE`: the real part, then the imaginary. */
export const LONG_DOUBLE_COMPLEX = formatted("LONG_DOUBLE_COMPLEX", "complex", NATIVE_LONG_DOUBLE);
/** A wide character, as C's `wchar_t` is on Linux: a code point in an element of a `Uint32Array`. */
export const WCHAR = Datatype.named(
  "WCHAR",
  basicLayout({ family: "integer", kind: ArrayKind.Uint32, size: 4, externalSize: 2 }),
);

/** A value and its index, for `MINLOC` and `MAXLOC`: two elements of an `Int32Array`. */
export const INT32_INT32 = pair(INT32, INT32);
/** A value and its index, for `MINLOC` and `MAXLOC`: two elements of a `Float32Array`. */
export const FLOAT32_FLOAT32 = pair(FLOAT32, FLOAT32);
/** A value and its index, for `MINLOC` and `MAXLOC`: two elements of a `Float64Array`. */
export const FLOAT64_FLOAT64 = pair(FLOAT64, FLOAT64);
/** A value and its index, for `MINLOC` and `MAXLOC`: 8 bytes, with the index at byte 4. */
export const INT16_INT32 = pair(INT16, INT32);
/** A value and its index, for `MINLOC` and `MAXLOC`: 16 bytes, with the index at byte 8. */
export const INT64_INT32 = pair(INT64, INT32);
/** A value and its index, for `MINLOC` and `MAXLOC`: 8 bytes, with the index at byte 4. */
export const FLOAT32_INT32 = pair(FLOAT32, INT32);
/** A value and its index, for `MINLOC` and `MAXLOC`: 16 bytes, with the index at byte 8. */
export const FLOAT64_INT32 = pair(FLOAT64, INT32);
/** A value and its index, for `MINLOC` and `MAXLOC`: on Linux 32 bytes, with the index at byte 16. */
export const LONG_DOUBLE_INT32 = pair(LONG_DOUBLE, INT32);
/** A value and its index, for `MINLOC` and `MAXLOC`: 32 bytes, with the index at byte 16. */
export const FLOAT128_INT32 = pair(FLOAT128, INT32);
/** A value and its index, for `MINLOC` and `MAXLOC`: two `FLOAT128`. */
export const FLOAT128_FLOAT128 = pair(FLOAT128, FLOAT128);

/** Fortran's `MPI_2INTEGER` in a program whose integers have 8 bytes. */
export const INT64_INT64 = pair(INT64, INT64);

/** A 64-bit type that takes 4 bytes in external32. It has the name of `type`, whose data it matches. */
function narrowed({ name, layout: { basic } }: Datatype): Datatype {
  return Datatype.named(name, basicLayout({ ...basic!, externalSize: 4, sameAs: basic }));
}

/** C's `long`. */
export const LONG = narrowed(INT64);
/** C's `unsigned long`. */
export const UNSIGNED_LONG = narrowed(UINT64);
/** C's `MPI_LONG_INT`. */
export const LONG_INT32 = pair(LONG, INT32);
/** Fortran's `INTEGER*16`. No typed array holds it, so it is described as bytes. */
export const INT128 = Datatype.named(
  "INT128",
  basicLayout({ family: "integer", kind: ArrayKind.Uint8, size: 16 }),
);

/** The predefined types of one element that no class of typed array implies. */
export const EXPLICIT_TYPES: readonly Datatype[] = [
  PACKED,
  BOOL,
  COMPLEX64,
  COMPLEX128,
  FLOAT16,
  BFLOAT16,
  FLOAT128,
  LONG_DOUBLE,
  COMPLEX32,
  COMPLEX256,
  LONG_DOUBLE_COMPLEX,
  WCHAR,
  LONG,
  UNSIGNED_LONG,
  INT128,
];

/** The predefined types of a value and its index. */
export const PAIR_TYPES: readonly Datatype[] = [
  INT16_INT32,
  INT32_INT32,
  INT64_INT32,
  FLOAT32_INT32,
  FLOAT64_INT32,
  FLOAT32_FLOAT32,
  FLOAT64_FLOAT64,
  LONG_DOUBLE_INT32,
  FLOAT128_INT32,
  FLOAT128_FLOAT128,
  INT64_INT64,
  LONG_INT32,
];

/** The datatype of a typed array's elements, indexed by `ArrayKind`. */
export const TYPES_BY_KIND: readonly Datatype[] = [
  BYTE,
  INT8,
  UINT8,
  UINT8,
  INT16,
  UINT16,
  INT32,
  UINT32,
  FLOAT32,
  FLOAT64,
  INT64,
  UINT64,
];

/** Every predefined type, once. Threads and ranks name a type to each other by its index here. */
export const BASIC_TYPES: readonly Datatype[] = [
  ...new Set(TYPES_BY_KIND),
  ...EXPLICIT_TYPES,
  ...PAIR_TYPES,
];

const SIZED = {
  integer: [INT8, INT16, INT32, INT64],
  real: [FLOAT16, FLOAT32, FLOAT64, FLOAT128],
  complex: [COMPLEX32, COMPLEX64, COMPLEX128, COMPLEX256],
};

/**
 * Returns the predefined type of the given class whose size is `size` bytes, as
 * `MPI_Type_match_size` does.
 */
export function matchSize(typeClass: "integer" | "real" | "complex", size: number): Datatype {
  checkChoice(typeClass, Object.keys(SIZED), "the type class");
  const type = SIZED[typeClass].find((candidate) => candidate.size === size);
  if (type) return type;
  throw new MpiError("MPI_ERR_ARG", `no ${typeClass} type has ${quote(size)} bytes`);
}

/** What `matchPrecision` asks of a type. The terms are those of Fortran's `selected_real_kind`. */
export interface PrecisionOptions {
  /** The least number of significant decimal digits. It is ignored for integers. Default 0. */
  precision?: number;
  /** The least decimal exponent that the type must reach. Default 0. */
  range?: number;
}

/** The decimal precision and range of a floating-point format, by the bits of its fraction. */
const DECIMAL_LIMITS: Record<number, [precision: number, range: number]> = {
  23: [6, 37],
  52: [15, 307],
  63: [18, 4931],
  112: [33, 4931],
};

function decimalLimitsOf({ layout, size }: Datatype): [precision: number, range: number] {
  const { family, kind, format } = layout.basic!;
  if (family === "integer") return [Infinity, Math.floor((8 * size - 1) * Math.log10(2))];
  return DECIMAL_LIMITS[format?.fractionBits ?? (kind === ArrayKind.Float32 ? 23 : 52)];
}

/**
 * Returns the smallest predefined type of the given class that has the precision and the range, as
 * `MPI_Type_create_f90_real` and its relatives do. It is the type that gfortran selects.
 */
export function matchPrecision(
  typeClass: "integer" | "real" | "complex",
  options: PrecisionOptions,
): Datatype {
  checkChoice(typeClass, Object.keys(SIZED), "the type class");
  const { precision = 0, range = 0 } = checkObject(options, "options");
  checkCount(precision, "precision", "MPI_ERR_ARG");
  checkCount(range, "range", "MPI_ERR_ARG");
  const candidates = {
    integer: SIZED.integer,
    real: [FLOAT32, FLOAT64, LONG_DOUBLE, FLOAT128],
    complex: [COMPLEX64, COMPLEX128, LONG_DOUBLE_COMPLEX, COMPLEX256],
  };
  for (const type of candidates[typeClass]) {
    const limits = decimalLimitsOf(type);
    if (limits[0] >= precision && limits[1] >= range) return type;
  }
  const problem = `no ${typeClass} type has the precision ${precision} and the range ${range}`;
  throw new MpiError("MPI_ERR_ARG", problem);
}

/**
 * Returns the predefined type for `MINLOC` and `MAXLOC` that holds a `value` and an `index`, or
 * `null` if there is none (`MPI_Type_get_value_index`).
 */
export function matchPair(value: Datatype, index: Datatype): Datatype | null {
  const [first, second] = [checkDatatype(value).layout, checkDatatype(index).layout];
  const holdsBoth = ({ layout: { parts } }: Datatype): boolean =>
    parts[0].layout === first && parts.at(-1)!.layout === second;
  return PAIR_TYPES.find(holdsBoth) ?? null;
}
