// The task of main.js: it groups the lines of one slice of an NDJSON file.
import { createReadStream } from "node:fs";
import { workerData } from "node:worker_threads";
import type { Intracomm } from "actor-mpi";

/** The bytes of the file from `start` to before `end`. */
export interface Slice {
  start: number;
  end: number;
}

export interface Totals {
  count: number;
  sum: number;
}

const NEWLINE = 10;
const { path, key, field } = workerData as { path: string; key: string; field: string };

/** Yields the lines that begin in the slice, each with its position. The last may end beyond it. */
async function* linesIn({ start, end }: Slice): AsyncGenerator<[text: string, position: number][]> {
  // Reading from one byte earlier shows whether a line begins exactly at `start`.
  let position = Math.max(start - 1, 0);
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of createReadStream(path, { start: position })) {
    const lines: [string, number][] = [];
    rest = Buffer.concat([rest, chunk]);
    for (let length; position < end && (length = rest.indexOf(NEWLINE)) >= 0;) {
      if (position >= start) lines.push([rest.toString("utf8", 0, length), position]);
      position += length + 1;
      rest = rest.subarray(length + 1);
    }
    yield lines;
    if (position >= end) return;
  }
  if (position >= start) yield [[rest.toString(), position]];
}

export async function group(
  _: Intracomm,
  slice: Slice,
): Promise<{ bytes: number; groups: Map<string, Totals> }> {
  const groups = new Map<string, Totals>();
  for await (const lines of linesIn(slice)) {
    for (const [text, position] of lines) {
      if (text.trim() === "") continue;
      const record = parse(text, position);
      const name = String(record[key]);
      const totals = groups.get(name) ?? { count: 0, sum: 0 };
      totals.count++;
      totals.sum += record[field] as number;
      groups.set(name, totals);
    }
  }
  return { bytes: slice.end - slice.start, groups };
}

function parse(text: string, position: number): Record<string, unknown> {
  try {
    const record = JSON.parse(text);
    if (typeof record?.[field] === "number") return record;
    throw new Error(`it has no number named ${field}`);
  } catch (cause) {
    throw new Error(`the line at byte ${position}: ${(cause as Error).message}`, { cause });
  }
}
