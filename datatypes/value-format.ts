import { ARRAY_CLASSES } from "./arrays.js";

/** How a value is encoded. This is the first byte of the encoding. */
export const enum Format {
  /** MessagePack with objects as maps: the quickest for a few objects. */
  Plain = 1,
  /** MessagePack with msgpackr's records, which name each shape's keys once and leave maps free. */
  Records,
  /** V8's structured clone, for a value that msgpackr would not give back exactly. */
  Clone,
}

const enum Limit {
  /** Up to this many objects, searching a list beats making a set. */
  Listed = 16,
  /** The most that a `Set` holds. */
  Seen = 2 ** 24,
  Depth = 256,
  /** An object with more keys is a dictionary, whose shape is not worth recording. */
  RecordKeys = 64,
  /** msgpackr counts a map's keys in 16 bits. */
  Keys = 0xffff,
}

const BINARY_PROTOTYPES = new Set<unknown>([
  Buffer.prototype,
  ...ARRAY_CLASSES.map((ArrayClass) => ArrayClass.prototype),
]);

/** UTF-8 has no lone surrogates, and its decoders drop a leading byte order mark. */
function survivesUtf8(text: string): boolean {
  return (text as string & { isWellFormed(): boolean }).isWellFormed() && text[0] !== "\ufeff";
}

/** msgpackr renames the first of these keys, and takes the others for its own or the class's. */
function isSafeKey(key: string): boolean {
  const special =
    key === "__proto__" || key === "__keys__" || key === "constructor" || key === "hasOwnProperty";
  return !special && survivesUtf8(key);
}

/** One pass over a value, to see whether msgpackr keeps all of it. */
class Survey {
  plainObjects = 0;
  hasMap = false;
  hasDictionary = false;
  private readonly listed: object[] = [];
  private seen: Set<object> | undefined = undefined;

  keeps(value: unknown, depth: number): boolean {
    if (typeof value === "number") return !Object.is(value, -0);
    if (typeof value === "string") return survivesUtf8(value);
    if (typeof value !== "object") return typeof value !== "function" && typeof value !== "symbol";
    if (value === null) return true;
    if (depth > Limit.Depth || !this.isFirstSight(value)) return false;
    const prototype = Object.getPrototypeOf(value);
    if (prototype === Object.prototype) return this.keepsObject(value as never, depth + 1);
    if (prototype === Array.prototype) return this.keepsArray(value as unknown[], depth + 1);
    if (prototype === Map.prototype) {
      this.hasMap = true;
      const map = value as Map<unknown, unknown>;
      return this.keepsArray([...map.keys(), ...map.values()], depth + 1);
    }
    if (prototype === Set.prototype) return this.keepsArray([...(value as Set<never>)], depth + 1);
    return BINARY_PROTOTYPES.has(prototype);
  }

  private keepsObject(object: Record<string, unknown>, depth: number): boolean {
    let keys = 0;
    for (const key in object) {
      if (!isSafeKey(key) || !this.keeps(object[key], depth)) return false;
      keys++;
    }
    this.plainObjects++;
    if (keys > Limit.RecordKeys) this.hasDictionary = true;
    return keys <= Limit.Keys;
  }

  private keepsArray(array: unknown[], depth: number): boolean {
    for (let i = 0; i < array.length; i++) {
      const entry = array[i];
      if (entry === undefined ? !(i in array) : !this.keeps(entry, depth)) return false;
    }
    return true;
  }

  private isFirstSight(object: object): boolean {
    const { listed } = this;
    if (listed.length < Limit.Listed) return !listed.includes(object) && listed.push(object) > 0;
    const seen = (this.seen ??= new Set(listed));
    const { size } = seen;
    return size < Limit.Seen && seen.add(object).size > size;
  }
}

/** The quickest format that gives `value` back exactly. */
export function formatFor(value: unknown): Format {
  const survey = new Survey();
  if (!survey.keeps(value, 0)) return Format.Clone;
  if (survey.hasDictionary) return survey.hasMap ? Format.Clone : Format.Plain;
  return survey.hasMap || survey.plainObjects > Limit.Listed ? Format.Records : Format.Plain;
}
