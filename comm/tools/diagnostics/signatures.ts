/** Type signatures: the sequence of basic types in some data, whatever its layout. */
import { Datatype } from "../../../datatypes/datatype.js";
import type { Layout } from "../../../datatypes/layout.js";
import * as predefined from "../../../datatypes/predefined.js";
import { stretchesOf } from "../../../datatypes/signature.js";

/** Consecutive elements of one basic type: the type's name, and their total size. */
type Run = [name: string, bytes: number];

/** The signature of one item of a datatype, as plain data. */
export interface Signature {
  runs: Run[];
  /** False if the signature was cut short because it has too many runs. */
  whole: boolean;
}

/** The signature of a JavaScript value, as `comm.values` sends and receives it. */
export const VALUE: Signature = { runs: [["a value", 1]], whole: true };

const NAMES = new Map(
  Object.values(predefined)
    .filter((type) => type instanceof Datatype)
    .map((type) => [type.layout.basic, type.name]),
);

/** The signature of one item of `layout`, cut short after `most` runs. */
function signatureOf(layout: Layout, most: number): Signature {
  const runs: Run[] = [];
  for (const [basic, count] of stretchesOf(layout, 1)) {
    const name = NAMES.get(basic)!;
    const last = runs.at(-1);
    if (last?.[0] === name) last[1] += basic.size * count;
    else if (runs.length < most) runs.push([name, basic.size * count]);
    else return { runs, whole: false };
  }
  return { runs, whole: true };
}

/** Computes signatures, and caches them by type. */
export class Signatures {
  /** Whether any signature was cut short at `mostRuns`. */
  overflowed = false;
  private readonly known = new WeakMap<Datatype, Signature>();

  constructor(readonly mostRuns: number) {}

  of(type: Datatype): Signature {
    if (this.known.has(type)) return this.known.get(type)!;
    const signature = signatureOf(type.layout, this.mostRuns);
    this.overflowed ||= !signature.whole;
    this.known.set(type, signature);
    return signature;
  }
}

function compatible(sent: string, expected: string): boolean {
  return sent === expected || [sent, expected].some((name) => name === "BYTE" || name === "PACKED");
}

/**
 * Compares two signatures, each repeated to fill `bytes` bytes. Returns the offset of the first
 * mismatch and the two type names there, or undefined if it finds none.
 */
export function firstDifference(
  one: Signature,
  other: Signature,
  bytes: number,
): { at: number; names: string[] } | undefined {
  const cursors = [one, other].map(({ runs, whole }) => ({
    runs,
    whole,
    index: 0,
    end: whole && runs.length === 1 ? Infinity : (runs[0]?.[1] ?? 0),
  }));
  if (cursors.some(({ runs }) => runs.length === 0)) return undefined;
  for (let at = 0; at < bytes;) {
    const names = cursors.map(({ runs, index }) => runs[index][0]);
    if (!compatible(names[0], names[1])) return { at, names };
    at = Math.min(cursors[0].end, cursors[1].end);
    let repeats = true;
    for (const cursor of cursors) {
      if (cursor.end === Infinity) continue;
      repeats &&= cursor.end === at && cursor.index === cursor.runs.length - 1;
      if (cursor.end > at) continue;
      cursor.index = (cursor.index + 1) % cursor.runs.length;
      if (cursor.index === 0 && !cursor.whole) return undefined;
      cursor.end += cursor.runs[cursor.index][1];
    }
    if (repeats) break;
  }
  return undefined;
}
