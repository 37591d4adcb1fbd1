/**
 * Converts packed items to and from external32, the standard's portable representation. For most
 * types only the byte order differs. A `long double` is stored as IEEE 754 binary128, a `long` in
 * four bytes, and a wide character in two.
 */
import { ArrayKind } from "./arrays.js";
import { MpiError } from "./errors.js";
import {
  convertFloat,
  type FloatFormat,
  LITTLE_ENDIAN,
  QUAD,
  readBits,
  writeBits,
} from "./float-formats.js";
import { type Basic, type Layout, type Part, widthOf } from "./layout.js";

const enum Limit {
  /** Up to this many bytes are swapped in a loop. For more, a view and a native call are faster. */
  LoopedRun = 128,
}

/** A position in the type signature of a sequence of items. */
interface Cursor {
  readonly parts: readonly Part[];
  /** The index of the next part. */
  next: number;
  /** The number of items that remain, including the current one. */
  items: number;
}

/** The predefined type of all of a layout's data, unless there are several or it is a pair. */
function elementOf({ basic }: Layout): Basic | undefined {
  return basic?.family === "pair" ? undefined : basic;
}

const sizes = new WeakMap<Layout, number>();

/** The bytes that one item of `whole` takes in external32. */
export function externalSize(whole: Layout): number {
  // Types can be deeply nested, so this uses an explicit stack instead of recursion.
  const stack = [whole];
  while (!sizes.has(whole)) {
    const layout = stack.pop()!;
    const basic = elementOf(layout);
    if (basic) {
      sizes.set(layout, (layout.size / basic.size) * (basic.externalSize ?? basic.size));
      continue;
    }
    const { parts } = layout;
    const unknown = parts.filter((part) => !sizes.has(part.layout));
    if (unknown.length > 0) stack.push(layout);
    else
      sizes.set(
        layout,
        parts.reduce((sum, part) => sum + part.count * sizes.get(part.layout)!, 0),
      );
    for (const part of unknown) stack.push(part.layout);
  }
  return sizes.get(whole)!;
}

/** Copies `bytes` bytes of words between the two byte orders. */
function copyWords(
  from: Buffer,
  fromAt: number,
  to: Buffer,
  toAt: number,
  bytes: number,
  width: number,
): void {
  const reverses = LITTLE_ENDIAN && width > 1;
  if (bytes <= Limit.LoopedRun || width > 8) {
    const flip = reverses ? width - 1 : 0;
    for (let byte = 0; byte < bytes; byte++) to[toAt + byte] = from[fromAt + (byte ^ flip)];
    return;
  }
  from.copy(to, toAt, fromAt, fromAt + bytes);
  if (!reverses) return;
  const words = to.subarray(toAt, toAt + bytes);
  if (width === 2) words.swap16();
  else if (width === 4) words.swap32();
  else words.swap64();
}

/** One conversion between two arrays, which advances through both from front to back. */
class Transcoder {
  private readonly native: Buffer;
  private readonly external: Buffer;
  private readonly nativeView: DataView;
  private readonly externalView: DataView;
  private nativeAt = 0;
  private externalAt = 0;

  constructor(
    native: Uint8Array,
    external: Uint8Array,
    private readonly encodes: boolean,
  ) {
    this.native = Buffer.from(native.buffer, native.byteOffset, native.length);
    this.external = Buffer.from(external.buffer, external.byteOffset, external.length);
    this.nativeView = new DataView(native.buffer, native.byteOffset, native.length);
    this.externalView = new DataView(external.buffer, external.byteOffset, external.length);
  }

  run(whole: Layout): void {
    const { length } = this.native;
    const stack: Cursor[] = [
      { parts: [{ layout: whole, count: length / whole.size }], next: 0, items: 1 },
    ];
    while (this.nativeAt < length) {
      const cursor = stack[stack.length - 1];
      const { layout, count } = cursor.parts[cursor.next++];
      if (cursor.next === cursor.parts.length) {
        cursor.next = 0;
        if (--cursor.items === 0) stack.pop();
      }
      const basic = elementOf(layout);
      const bytes = count * layout.size;
      if (!basic) stack.push({ parts: layout.parts, next: 0, items: count });
      else if (basic.format && basic.format.bytes > 2) this.wideFloats(bytes, basic.format);
      else if (basic.sameAs) this.longs(bytes, basic.kind === ArrayKind.BigInt64);
      else if (basic.externalSize) this.wideCharacters(bytes);
      else this.words(bytes, widthOf(basic));
    }
  }

  private words(bytes: number, width: number): void {
    const { native, external, nativeAt, externalAt } = this;
    if (this.encodes) copyWords(native, nativeAt, external, externalAt, bytes, width);
    else copyWords(external, externalAt, native, nativeAt, bytes, width);
    this.nativeAt += bytes;
    this.externalAt += bytes;
  }

  private wideFloats(bytes: number, format: FloatFormat): void {
    const { nativeView, externalView } = this;
    const isQuad = format.fractionBits === QUAD.fractionBits;
    for (const end = this.nativeAt + bytes; this.nativeAt < end; this.nativeAt += format.bytes) {
      if (this.encodes) {
        const bits = readBits(nativeView, this.nativeAt, format, LITTLE_ENDIAN);
        writeBits(
          externalView,
          this.externalAt,
          QUAD,
          false,
          isQuad ? bits : convertFloat(bits, format, QUAD),
        );
      } else {
        const bits = readBits(externalView, this.externalAt, QUAD, false);
        writeBits(
          nativeView,
          this.nativeAt,
          format,
          LITTLE_ENDIAN,
          isQuad ? bits : convertFloat(bits, QUAD, format),
        );
      }
      this.externalAt += QUAD.bytes;
    }
  }

  private longs(bytes: number, isSigned: boolean): void {
    const { nativeView, externalView } = this;
    const wrap = isSigned ? BigInt.asIntN : BigInt.asUintN;
    for (const end = this.nativeAt + bytes; this.nativeAt < end; this.nativeAt += 8) {
      if (this.encodes) {
        const value = wrap(64, nativeView.getBigInt64(this.nativeAt, LITTLE_ENDIAN));
        if (wrap(32, value) !== value) {
          const problem = `external32 has four bytes for a long, too few for ${value}`;
          throw new MpiError("MPI_ERR_CONVERSION", `${problem}: use a 64-bit type`);
        }
        externalView.setInt32(this.externalAt, Number(value));
      } else {
        const value = wrap(32, BigInt(externalView.getInt32(this.externalAt)));
        nativeView.setBigInt64(this.nativeAt, value, LITTLE_ENDIAN);
      }
      this.externalAt += 4;
    }
  }

  private wideCharacters(bytes: number): void {
    const { nativeView, externalView } = this;
    for (const end = this.nativeAt + bytes; this.nativeAt < end; this.nativeAt += 4) {
      if (this.encodes) {
        const point = nativeView.getUint32(this.nativeAt, LITTLE_ENDIAN);
        if (point > 0xffff) {
          const name = `U+${point.toString(16).toUpperCase()}`;
          throw new MpiError(
            "MPI_ERR_CONVERSION",
            `external32 has two bytes for a wide character, too few for ${name}`,
          );
        }
        externalView.setUint16(this.externalAt, point);
      } else {
        nativeView.setUint32(this.nativeAt, externalView.getUint16(this.externalAt), LITTLE_ENDIAN);
      }
      this.externalAt += 2;
    }
  }
}

/** Converts the whole packed items in `native` to external32. The arrays must not overlap. */
export function encodeExternal32(native: Uint8Array, external: Uint8Array, layout: Layout): void {
  new Transcoder(native, external, true).run(layout);
}

/** The reverse of `encodeExternal32`. */
export function decodeExternal32(external: Uint8Array, native: Uint8Array, layout: Layout): void {
  new Transcoder(native, external, false).run(layout);
}
