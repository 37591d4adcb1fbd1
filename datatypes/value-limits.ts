import { MpiError } from "./errors.js";

/** The limits of a value. */
export const enum ValueLimit {
  /**
   * The size of an encoding. It must fit in one byte array on Node 20, which holds 4 GiB, with room
   * for the length that a collective puts before it.
   */
  Bytes = 2 ** 32 - 1024,
  /** How far an object may be from the root. This also stops getters that make objects for ever. */
  Depth = 65_536,
  /**
   * The deepest nesting that is encoded and decoded by recursion. It is low enough for the smallest
   * stack that a receiver is likely to have left.
   */
  RecursiveDepth = 256,
  /** The most entries that a `Set` or a `Map` can hold. */
  SetEntries = 2 ** 24,
}

/** The error for a value that cannot be sent. */
export function unsendable(reason: string, options?: ErrorOptions): MpiError {
  return new MpiError("MPI_ERR_TYPE", `the value cannot be sent: ${reason}`, options);
}

/** Throws if a value whose encoding takes at least `bytes` bytes is too large. */
export function checkValueSize(bytes: number): void {
  if (bytes <= ValueLimit.Bytes) return;
  throw unsendable(
    `it takes ${bytes} bytes or more, and the size limit is 4 GiB; send large arrays with comm.send`,
  );
}
