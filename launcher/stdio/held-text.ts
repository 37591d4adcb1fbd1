/**
 * A copy, in shared memory, of the text that a rank holds back. A rank that is stopped because
 * another has failed runs no more code, so its host writes that text for it.
 */
import type { Descriptor } from "./output.js";

/** How much is kept for each descriptor, after one word that holds the length. */
const KEPT_BYTES = 2 ** 16;
const PART_BYTES = 4 + KEPT_BYTES;

/** Allocates the memory for one rank. It costs nothing until it is touched. */
export function newHeldMemory(): SharedArrayBuffer {
  return new SharedArrayBuffer(2 * PART_BYTES);
}

/** The part for one descriptor. The rank writes it, and the host reads it. */
export class HeldText {
  private readonly length: Int32Array;
  private readonly bytes: Uint8Array;

  constructor(memory: SharedArrayBuffer, descriptor: Descriptor) {
    const start = (descriptor - 1) * PART_BYTES;
    this.length = new Int32Array(memory, start, 1);
    this.bytes = new Uint8Array(memory, start + 4, KEPT_BYTES);
  }

  append(text: Uint8Array): void {
    const at = this.length[0];
    const kept = text.subarray(0, KEPT_BYTES - at);
    this.bytes.set(kept, at);
    Atomics.store(this.length, 0, at + kept.length);
  }

  clear(): void {
    Atomics.store(this.length, 0, 0);
  }

  read(): Buffer {
    return Buffer.from(this.bytes.subarray(0, Atomics.load(this.length, 0)));
  }
}
