import { ARRAY_CLASSES, byteLengthOf, type TypedArray } from "./arrays.js";
import { ValueLimit } from "./value-limits.js";

/** How a value is encoded. This is the first byte of the encoding. */
export const enum Format {
  /** MessagePack, with objects written as maps. It is the fastest for a value with few objects. */
  Plain = 1,
  /**
   * MessagePack with msgpackr's records, which write the keys of each object shape only once.
   * MessagePack's maps are then free to represent `Map` objects.
   */
  Records,
  /** V8's structured clone, for a value that msgpackr would not reproduce exactly. */
  Clone,
  /** The structured clone of a `FlatValue`, for a value that is too deep for recursion. */
  Flat,
}

const enum Limit {
  /** Up to this many objects, searching a list is faster than building a set. */
  Listed = 16,
  /**
   * A value with more bytes in its strings and arrays is cloned. msgpackr would copy it each time
   * that its buffer grows, and would find only at the end that it is too large.
   */
  Bytes = 2 ** 29,
  /** Node cannot decode UTF-8 that has more bytes than a string can have characters. */
  Characters = 2 ** 27,
  /** An object with more keys is a dictionary, whose shape is not worth recording. */
  RecordKeys = 64,
  /** msgpackr counts a map's keys in 16 bits. */
  Keys = 0xffff,
}

const BINARY_PROTOTYPES = new Set<unknown>([
  Buffer.prototype,
  ...ARRAY_CLASSES.map((ArrayClass) => ArrayClass.prototype),
]);

/**
 * Whether a string is unchanged by encoding to UTF-8 and back. UTF-8 cannot represent lone
 * surrogates, and its decoders drop a leading byte order mark.
 */
function survivesUtf8(text: string): boolean {
  return (text as string & { isWellFormed(): boolean }).isWellFormed() && text[0] !== "\ufeff";
}

/**
 * Whether msgpackr preserves a key. It renames `__proto__`, uses `__keys__` itself, and relies on
 * the other two being the inherited properties.
 */
function isSafeKey(key: string): boolean {
  const special =
    key === "__proto__" || key === "__keys__" || key === "constructor" || key === "hasOwnProperty";
  return !special && survivesUtf8(key);
}

/** One pass over a value, which checks whether msgpackr would reproduce it exactly. */
class ValueScan {
  plainObjects = 0;
  hasMap = false;
  hasDictionary = false;
  private bytes = 0;
  private readonly listed: object[] = [];
  private seen: Set<object> | undefined = undefined;

  preserves(value: unknown, depth: number): boolean {
    if (typeof value === "number") return !Object.is(value, -0);
    if (typeof value === "string") {
      const { length } = value;
      return length <= Limit.Characters && this.hasRoomFor(length) && survivesUtf8(value);
    }
    if (typeof value !== "object") return typeof value !== "function" && typeof value !== "symbol";
    if (value === null) return true;
    if (depth > ValueLimit.RecursiveDepth || !this.isFirstVisit(value)) return false;
    const prototype = Object.getPrototypeOf(value);
    if (prototype === Object.prototype) return this.preservesObject(value as never, depth + 1);
    if (prototype === Array.prototype) return this.preservesArray(value as unknown[], depth + 1);
    if (prototype === Map.prototype) {
      this.hasMap = true;
      const map = value as Map<unknown, unknown>;
      return this.preservesArray([...map.keys(), ...map.values()], depth + 1);
    }
    if (prototype === Set.prototype)
      return this.preservesArray([...(value as Set<never>)], depth + 1);
    return BINARY_PROTOTYPES.has(prototype) && this.hasRoomFor(byteLengthOf(value as TypedArray));
  }

  private hasRoomFor(bytes: number): boolean {
    return (this.bytes += bytes) <= Limit.Bytes;
  }

  private preservesObject(object: Record<string, unknown>, depth: number): boolean {
    let keys = 0;
    for (const key in object) {
      if (!isSafeKey(key) || !this.preserves(object[key], depth)) return false;
      keys++;
    }
    this.plainObjects++;
    if (keys > Limit.RecordKeys) this.hasDictionary = true;
    return keys <= Limit.Keys;
  }

  private preservesArray(array: unknown[], depth: number): boolean {
    for (let i = 0; i < array.length; i++) {
      const entry = array[i];
      if (entry === undefined ? !(i in array) : !this.preserves(entry, depth)) return false;
    }
    return true;
  }

  private isFirstVisit(object: object): boolean {
    const { listed } = this;
    if (listed.length < Limit.Listed) return !listed.includes(object) && listed.push(object) > 0;
    const seen = (this.seen ??= new Set(listed));
    const { size } = seen;
    return size < ValueLimit.SetEntries && seen.add(object).size > size;
  }
}

/** The fastest format that reproduces `value` exactly. */
export function formatFor(value: unknown): Format {
  const scan = new ValueScan();
  if (!scan.preserves(value, 0)) return Format.Clone;
  if (scan.hasDictionary) return scan.hasMap ? Format.Clone : Format.Plain;
  return scan.hasMap || scan.plainObjects > Limit.Listed ? Format.Records : Format.Plain;
}
