/*
 * Memory ordering for the path of a small message.
 *
 * An x64 keeps plain loads and stores in order, except that a load may pass an earlier store, and
 * V8 neither reorders nor removes typed-array accesses. A plain stamp there leaves the store buffer
 * in one burst with its cell. An atomic one waits for the cell first, and in that gap the polling
 * receiver takes the cache line back, which costs two more trips between the cores.
 */
const STORES_STAY_IN_ORDER = process.arch === "x64";

const { load, store } = Atomics;
/** Its middle word shares a cache line with nothing. */
const scratch = new Int32Array(new SharedArrayBuffer(256));

/** A load that later accesses do not pass. After a `fence` or an atomic, it sees the latest. */
export function loadAcquire(words: Int32Array, index: number): number {
  return STORES_STAY_IN_ORDER ? words[index] : load(words, index);
}

/** A store that is seen only after all earlier ones. */
export function storeRelease(words: Int32Array, index: number, value: number): void {
  if (STORES_STAY_IN_ORDER) words[index] = value;
  else store(words, index, value);
}

/** Keeps a `loadAcquire` from passing an earlier `storeRelease`. */
export function fence(): void {
  if (STORES_STAY_IN_ORDER) store(scratch, 32, 0);
}
