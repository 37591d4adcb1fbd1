/** Whether spans share any byte. */
import type { Datatype } from "../../../datatypes/datatype.js";
import { Intervals } from "../../../datatypes/intervals.js";
import type { Span } from "../../../datatypes/span.js";

function anyOverlap(spans: readonly Span[]): boolean {
  const byBuffer = new Map<ArrayBufferLike, Intervals>();
  for (const span of spans) {
    const { buffer } = span.array;
    if (!byBuffer.has(buffer)) byBuffer.set(buffer, new Intervals());
    byBuffer.get(buffer)!.add(span);
  }
  return [...byBuffer.values()].some((intervals) => intervals.overlap());
}

/** By type, the largest count of items that is known not to overlap itself. */
const knownDisjoint = new WeakMap<Datatype, number>();

/** Whether filling these spans would write some byte twice. */
export function overlapsItself(spans: readonly Span[]): boolean {
  if (spans.length !== 1) return anyOverlap(spans);
  const [{ contiguous, type, count }] = spans;
  if (contiguous || count <= (knownDisjoint.get(type) ?? 0)) return false;
  if (anyOverlap(spans)) return true;
  knownDisjoint.set(type, count);
  return false;
}

function boundsOverlap(one: Span, other: Span): boolean {
  if (one.array.buffer !== other.array.buffer) return false;
  const shift = one.array.byteOffset - other.array.byteOffset;
  return one.low() + shift < other.high() && other.low() < one.high() + shift;
}

/** Whether any of `others` shares a byte with `written`. `written` must not overlap itself. */
export function overlaps(written: readonly Span[], others: readonly Span[]): boolean {
  return others.some((other) => {
    const near = written.filter((span) => boundsOverlap(span, other));
    return near.length > 0 && anyOverlap([...near, other]) && !overlapsItself([other]);
  });
}
