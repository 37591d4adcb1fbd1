import { endianness } from "node:os";
import { ELEMENT_SHIFTS } from "./arrays.js";
import type { Layout } from "./layout.js";

function reverseWords(bytes: Buffer, layout: Layout, start: number, count: number): void {
  const { basic, size, parts } = layout;
  if (basic && basic.family !== "pair") {
    const words = bytes.subarray(start, start + count * size);
    const shift = ELEMENT_SHIFTS[basic.kind];
    if (shift === 1) words.swap16();
    else if (shift === 2) words.swap32();
    else if (shift === 3) words.swap64();
  } else if (parts.length === 1) {
    reverseWords(bytes, parts[0].layout, start, count * parts[0].count);
  } else {
    for (let at = start; at < start + count * size;) {
      for (const part of parts) {
        reverseWords(bytes, part.layout, at, part.count);
        at += part.count * part.layout.size;
      }
    }
  }
}

/**
 * Converts whole packed items between this machine's representation and external32, in place and
 * in either direction. Every predefined type has its external size, so only byte order differs.
 */
export function convertExternal32(packed: Uint8Array, layout: Layout): void {
  if (endianness() === "BE" || packed.length === 0) return;
  const bytes = Buffer.from(packed.buffer, packed.byteOffset, packed.length);
  reverseWords(bytes, layout, 0, packed.length / layout.size);
}
