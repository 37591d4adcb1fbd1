import { checkObject } from "../datatypes/checks.js";
import { MpiError, quote } from "../datatypes/errors.js";

const enum Longest {
  Key = 255,
  Value = 1024,
}

function checkKey(key: unknown): string {
  if (typeof key === "string" && key.length > 0 && key.length <= Longest.Key) return key;
  const problem = `a key is a string of 1 to ${Longest.Key} characters, not ${quote(key)}`;
  throw new MpiError("MPI_ERR_INFO_KEY", problem);
}

/** Hints as pairs of strings, in the order in which their keys were first set. */
export class Info implements Iterable<[string, string]> {
  private pairs: Map<string, string> | undefined = new Map();

  /** Starts with the given hints. */
  constructor(hints: Readonly<Record<string, string>> | Iterable<readonly [string, string]> = []) {
    const pairs = Symbol.iterator in checkObject(hints, "hints") ? hints : Object.entries(hints);
    for (const [key, value] of pairs as Iterable<[string, string]>) this.set(key, value);
  }

  /** How many keys it has. */
  get size(): number {
    return this.live().size;
  }

  /** The value of `key`, if it has one. */
  get(key: string): string | undefined {
    return this.live().get(checkKey(key));
  }

  /** Adds or replaces a hint. */
  set(key: string, value: string): this {
    if (typeof value !== "string" || value.length > Longest.Value) {
      const problem = `a value is a string of up to ${Longest.Value} characters, not ${quote(value)}`;
      throw new MpiError("MPI_ERR_INFO_VALUE", problem);
    }
    this.live().set(checkKey(key), value);
    return this;
  }

  /** Removes a hint. Throws `MPI_ERR_INFO_NOKEY` if there is none. */
  delete(key: string): void {
    if (this.live().delete(checkKey(key))) return;
    throw new MpiError("MPI_ERR_INFO_NOKEY", `there is no key ${quote(key)}`);
  }

  /** Its keys, in order. */
  keys(): string[] {
    return [...this.live().keys()];
  }

  /** A copy that changes independently. */
  dup(): Info {
    return new Info(this);
  }

  /** Refuses further use. Optional. */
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
