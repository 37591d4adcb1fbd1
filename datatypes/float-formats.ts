/**
 * Floating-point formats for which JavaScript has no typed array. This file only compares and
 * converts them, on their bits. The arithmetic is in native/software-floats.cc.
 */

/** The bit fields of a floating-point number: from the top, a sign, an exponent and a significand. */
export interface FloatFormat {
  /** The bytes that one number takes in memory, with any padding. */
  readonly bytes: number;
  readonly exponentBits: number;
  /** The bits of the significand after its leading one. */
  readonly fractionBits: number;
  /** 1 if the significand's leading bit is stored, and 0 if it is implied. */
  readonly leadingBits: 0 | 1;
  /** The format's row in the addon's table of kernels. */
  readonly row: number;
}

/** IEEE 754 binary16. */
export const HALF: FloatFormat = {
  bytes: 2,
  exponentBits: 5,
  fractionBits: 10,
  leadingBits: 0,
  row: 0,
};
/** The upper half of an IEEE 754 binary32. */
export const BFLOAT: FloatFormat = {
  bytes: 2,
  exponentBits: 8,
  fractionBits: 7,
  leadingBits: 0,
  row: 1,
};
/** IEEE 754 binary128. */
export const QUAD: FloatFormat = {
  bytes: 16,
  exponentBits: 15,
  fractionBits: 112,
  leadingBits: 0,
  row: 2,
};
/** The 80 bits of the x87, followed by six bytes of padding. */
export const EXTENDED: FloatFormat = {
  bytes: 16,
  exponentBits: 15,
  fractionBits: 63,
  leadingBits: 1,
  row: 3,
};

const DOUBLE: FloatFormat = {
  bytes: 8,
  exponentBits: 11,
  fractionBits: 52,
  leadingBits: 0,
  row: 3,
};

function formatOfLongDouble(): FloatFormat {
  const { platform, arch } = process;
  if (platform === "win32" || (platform === "darwin" && arch === "arm64")) return DOUBLE;
  return arch === "x64" ? EXTENDED : { ...QUAD, row: 3 };
}

/** The format of C's `long double` on this platform. */
export const NATIVE_LONG_DOUBLE = formatOfLongDouble();

/** Whether the machine stores a number's lowest byte first. */
export const LITTLE_ENDIAN = new Uint8Array(Uint16Array.of(1).buffer)[0] === 1;

/** Reads the bits of the number at byte `at`. */
export function readBits(
  view: DataView,
  at: number,
  { bytes }: FloatFormat,
  little: boolean,
): bigint {
  if (bytes === 2) return BigInt(view.getUint16(at, little));
  const first = view.getBigUint64(at, little);
  if (bytes === 8) return first;
  const second = view.getBigUint64(at + 8, little);
  return little ? (second << 64n) | first : (first << 64n) | second;
}

/** Writes the bits of a number of 8 or 16 bytes at byte `at`. */
export function writeBits(
  view: DataView,
  at: number,
  { bytes }: FloatFormat,
  little: boolean,
  bits: bigint,
): void {
  if (bytes === 8) return view.setBigUint64(at, bits, little);
  view.setBigUint64(at, little ? bits : bits >> 64n, little);
  view.setBigUint64(at + 8, little ? bits >> 64n : bits, little);
}

interface Fields {
  readonly negative: boolean;
  /** The stored exponent, with its bias. */
  readonly exponent: number;
  readonly fraction: bigint;
}

const highestExponent = ({ exponentBits }: FloatFormat): number => 2 ** exponentBits - 1;
const biasOf = ({ exponentBits }: FloatFormat): number => 2 ** (exponentBits - 1) - 1;

function split(bits: bigint, { exponentBits, fractionBits, leadingBits }: FloatFormat): Fields {
  const top = Number(BigInt.asUintN(exponentBits + 1, bits >> BigInt(fractionBits + leadingBits)));
  return {
    negative: top >> exponentBits !== 0,
    exponent: top % 2 ** exponentBits,
    fraction: BigInt.asUintN(fractionBits, bits),
  };
}

function join({ negative, exponent, fraction }: Fields, format: FloatFormat): bigint {
  const { exponentBits, fractionBits, leadingBits } = format;
  const top = (Number(negative) << exponentBits) | exponent;
  const leading = exponent === 0 ? 0 : leadingBits;
  return (BigInt((top << leadingBits) | leading) << BigInt(fractionBits)) | fraction;
}

/** Returns a value that compares with others of its format as the number does. */
export function orderOf(bits: bigint, format: FloatFormat): bigint | number {
  const { negative, exponent, fraction } = split(bits, format);
  if (exponent === highestExponent(format) && fraction !== 0n) return NaN;
  const magnitude = (BigInt(exponent) << BigInt(format.fractionBits)) | fraction;
  return negative ? -magnitude : magnitude;
}

/** Divides by 2 to the power of `places`, and rounds to the nearest integer, with ties to even. */
function shiftRounding(value: bigint, places: number): bigint {
  if (places <= 0) return value << BigInt(-places);
  const shift = BigInt(places);
  const odd = (value >> shift) & 1n;
  return (value + (1n << (shift - 1n)) - 1n + odd) >> shift;
}

/** Converts a number to the nearest one of another format, as a cast in C does. */
export function convertFloat(bits: bigint, from: FloatFormat, to: FloatFormat): bigint {
  const { negative, exponent, fraction } = split(bits, from);
  const one = 1n << BigInt(to.fractionBits);
  const highest = highestExponent(to);
  if (exponent === highestExponent(from))
    return join({ negative, exponent: highest, fraction: fraction === 0n ? 0n : one >> 1n }, to);

  const significand = exponent === 0 ? fraction : (1n << BigInt(from.fractionBits)) | fraction;
  if (significand === 0n) return join({ negative, exponent: 0, fraction: 0n }, to);
  // The number is `significand` times 2 to the power of `scale`.
  const scale = Math.max(exponent, 1) - biasOf(from) - from.fractionBits;
  const stored = Math.max(scale + significand.toString(2).length - 1 + biasOf(to), 1);
  const rounded = shiftRounding(significand, stored - biasOf(to) - to.fractionBits - scale);
  // The quotient is 0 for a subnormal number, and 2 if rounding has carried into the exponent.
  const final = stored - 1 + Number(rounded / one);
  if (final >= highest) return join({ negative, exponent: highest, fraction: 0n }, to);
  return join({ negative, exponent: final, fraction: rounded % one }, to);
}
