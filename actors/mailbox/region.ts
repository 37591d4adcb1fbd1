import { MpiError } from "../../datatypes/errors.js";
import { Memory } from "../../datatypes/memory.js";
import { addon } from "../../native/addon.js";

/** Zeroed memory shared between threads, in a form that can be posted to one. */
export type Region = SharedArrayBuffer | number;

/** A new region: mapped by the addon, or else a `SharedArrayBuffer`. */
export function createRegion(bytes: number): Region {
  return addon ? addon.createMapping(bytes) : new SharedArrayBuffer(bytes);
}

/** The size of a region, or 0 if it was released. */
export function bytesOfRegion(region: Region): number {
  return typeof region === "number" ? (addon?.sizeOfMapping(region) ?? 0) : region.byteLength;
}

/**
 * Empties a view from `viewRegion`, so that it does not keep a released region mapped until the next
 * garbage collection.
 */
export function closeView({ buffer }: ArrayBufferView): void {
  if (!(buffer instanceof SharedArrayBuffer)) addon!.closeView(buffer as ArrayBuffer);
}

/** Views of part of a region. */
export function viewRegion(region: Region, start: number, bytes: number): Memory {
  if (typeof region !== "number") return new Memory(region, start, bytes);
  if (!addon) {
    throw new MpiError("MPI_ERR_OTHER", "the job uses the addon, which this thread did not load");
  }
  const buffer = addon.viewMapping(region, start, bytes);
  if (!buffer) throw new MpiError("MPI_ERR_REVOKED", "the job of this rank has ended");
  return new Memory(buffer);
}

/** Views all of a large region, of which little is in use, for as long as this thread needs it. */
export function viewReservedRegion(region: Region): Memory {
  const buffer = typeof region === "number" ? addon?.viewReserved(region) : undefined;
  return buffer ? new Memory(buffer) : viewRegion(region, 0, bytesOfRegion(region));
}

/** Zeroes part of a region, without touching pages that nobody wrote. */
export function clearRegion(region: Region, start: number, bytes: number): void {
  if (typeof region === "number") return addon!.clearMapping(region, start, bytes);
  const words = new Int32Array(region, start, bytes / 4);
  for (let i = 0; i < words.length; i++) if (words[i] !== 0) words[i] = 0;
}

/** Lets a region's memory be freed once its last view has been closed or garbage-collected. */
export function releaseRegion(region: Region): void {
  if (typeof region === "number") addon!.releaseMapping(region);
}

/** The default limit of a sleep, in milliseconds. */
export const LONGEST_SLEEP = 100;

/**
 * Sleeps while a word holds `expected`, for `milliseconds` at most. A limit is needed because
 * `worker.terminate()` cannot interrupt a native sleep, and because the thread that should wake
 * this one may have died.
 */
export function sleepOn(
  words: Int32Array,
  index: number,
  expected: number,
  milliseconds = LONGEST_SLEEP,
): void {
  if (isMapped(words)) addon!.futexWait(words, index * 4, expected, milliseconds);
  else Atomics.wait(words, index, expected, milliseconds);
}

/** Wakes every thread that sleeps on a word. */
export function wakeAll(words: Int32Array, index: number): void {
  if (isMapped(words)) addon!.futexWake(words, index * 4);
  else Atomics.notify(words, index);
}

/** Whether a view is of the addon's memory, on which `Atomics.wait` does not work. */
export function isMapped(words: Int32Array): boolean {
  return !(words.buffer instanceof SharedArrayBuffer);
}
