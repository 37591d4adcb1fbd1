import { checkObject } from "../datatypes/checks.js";
import { MpiError, quote } from "../datatypes/errors.js";

const enum Longest {
  Key = 255,
  Value = 1024,
}

/** The kinds of memory that the library accepts as buffers, as `mpi_memory_alloc_kinds` lists them. */
export const MEMORY_KINDS = "mpi,system";

/** Hints: an `Info`, or an object with the same keys and values. */
export type InfoLike = Info | Readonly<Record<string, string>>;

/** Whether `value` is short enough to be a hint's. */
export function fitsInfo(value: string): boolean {
  return value.length <= Longest.Value;
}

function checkKey(key: unknown): string {
  if (typeof key === "string" && key.length > 0 && key.length <= Longest.Key) return key;
  const problem = `a key is a string of 1 to ${Longest.Key} characters, not ${quote(key)}`;
  throw new MpiError("MPI_ERR_INFO_KEY", problem);
}

/**
 * MPI's info object: a set of hints, each a string key with a string value. Iteration follows the
 * order in which the keys were first set.
 */
export class Info implements Iterable<[string, string]> {
  private pairs: Map<string, string> | undefined = new Map();

  /** Creates an info object from a plain object or from `[key, value]` pairs. Empty by default. */
  constructor(hints: Readonly<Record<string, string>> | Iterable<readonly [string, string]> = []) {
    const pairs = Symbol.iterator in checkObject(hints, "hints") ? hints : Object.entries(hints);
    for (const [key, value] of pairs as Iterable<[string, string]>) this.set(key, value);
  }

  /** The number of hints. */
  get size(): number {
    return this.live().size;
  }

  /** Returns the value of `key`, or `undefined` if it is not set. */
  get(key: string): string | undefined {
    return this.live().get(checkKey(key));
  }

  /** Adds or replaces a hint. A key has 1 to 255 characters, and a value at most 1,024. */
  set(key: string, value: string): this {
    if (typeof value !== "string" || !fitsInfo(value)) {
      const problem = `a value is a string of up to ${Longest.Value} characters, not ${quote(value)}`;
      throw new MpiError("MPI_ERR_INFO_VALUE", problem);
    }
    this.live().set(checkKey(key), value);
    return this;
  }

  /** Removes a hint. Throws `MPI_ERR_INFO_NOKEY` if `key` is not set. */
  delete(key: string): void {
    if (this.live().delete(checkKey(key))) return;
    throw new MpiError("MPI_ERR_INFO_NOKEY", `there is no key ${quote(key)}`);
  }

  /** Returns the keys, in the order in which they were first set. */
  keys(): string[] {
    return [...this.live().keys()];
  }

  /** Returns an independent copy. */
  dup(): Info {
    return new Info(this);
  }

  /** Makes later use of the object throw. Calling it is optional: it is garbage-collected. */
  free(): void {
    this.live();
    this.pairs = undefined;
  }

  [Symbol.iterator](): Iterator<[string, string]> {
    return this.live().entries();
  }

  private live(): Map<string, string> {
    if (this.pairs) return this.pairs;
    throw new MpiError("MPI_ERR_INFO", "the info object was freed");
  }
}
