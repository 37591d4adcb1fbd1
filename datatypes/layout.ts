import { ELEMENT_SHIFTS, type ArrayKind } from "./arrays.js";
import { MpiError } from "./errors.js";
import type { FloatFormat } from "./float-formats.js";
import { listPlan, Plan, PlanShape } from "./plan.js";

/** The standard's groups of predefined types. The group decides which operators apply to a type. */
export type Family = "integer" | "float" | "complex" | "logical" | "byte" | "pair" | "packed";

/** Describes a predefined type. */
export interface Basic {
  readonly family: Family;
  /** The array kind of its numbers. For a pair type, this is the kind of the value. */
  readonly kind: ArrayKind;
  /** For a pair type, the array kind of the index. */
  readonly indexKind?: ArrayKind;
  /** Set if no typed array holds its numbers. An array of `kind` then holds only their bits. */
  readonly format?: FloatFormat;
  readonly size: number;
  /** Its size in external32, if that can differ from `size`. */
  readonly externalSize?: number;
  /** The type that is the same in memory, if the two differ only in external32. */
  readonly sameAs?: Basic;
}

/** `count` consecutive items of `layout` in a type signature. */
export interface Part {
  readonly layout: Layout;
  count: number;
}

/**
 * `count` copies of `layout`, starting at byte `offset` and `stride` bytes apart. The default
 * stride is the layout's extent.
 */
export interface Block {
  readonly layout: Layout;
  readonly count: number;
  readonly offset: number;
  readonly stride?: number;
}

/** A type map in compact form: its bounds, its signature and its copy plan. */
export interface Layout {
  readonly size: number;
  readonly lowerBound: number;
  readonly upperBound: number;
  readonly trueLowerBound: number;
  readonly trueUpperBound: number;
  /**
   * True if the bounds were set by resizing, which the standard describes with lower- and
   * upper-bound markers. When blocks are joined, such bounds override those of unmarked blocks.
   */
  readonly marked: boolean;
  readonly alignment: number;
  /** The number of basic elements in one item. A pair counts as two. */
  readonly elements: number;
  /** The predefined type of all the data, or `undefined` if there is not exactly one. */
  readonly basic: Basic | undefined;
  /** The type signature. It is empty for a single element. */
  readonly parts: readonly Part[];
  readonly plan: Plan;
}

/** Whether two predefined types are the same in memory, so that their data can be combined. */
export function areAlike(one: Basic | undefined, other: Basic | undefined): boolean {
  return (one?.sameAs ?? one) === (other?.sameAs ?? other);
}

/** The distance from one item of `layout` to the next. */
export function extentOf(layout: Layout): number {
  return layout.upperBound - layout.lowerBound;
}

/** The bytes of one number of a predefined type. */
export function widthOf({ family, format, kind, size }: Basic): number {
  return family === "integer" ? size : (format?.bytes ?? 1 << ELEMENT_SHIFTS[kind]);
}

/** The layout of a single element. */
export function basicLayout(basic: Basic): Layout {
  const { size } = basic;
  return {
    size,
    lowerBound: 0,
    upperBound: size,
    trueLowerBound: 0,
    trueUpperBound: size,
    marked: false,
    alignment: widthOf(basic),
    elements: 1,
    basic,
    parts: [],
    plan: new Plan(PlanShape.Run, size, 0),
  };
}

/** Returns a copy of `layout` with a new lower bound and extent. */
export function resizedLayout(layout: Layout, lowerBound: number, extent: number): Layout {
  return checkExact({ ...layout, lowerBound, upperBound: lowerBound + extent, marked: true });
}

class Range {
  low = Infinity;
  high = -Infinity;

  /** Extends the range to include [low, high], both as given and shifted by `reach`. */
  cover(low: number, high: number, reach: number): void {
    this.low = Math.min(this.low, low + Math.min(reach, 0));
    this.high = Math.max(this.high, high + Math.max(reach, 0));
  }
}

function signatureOf(blocks: readonly Block[]): Part[] {
  const parts: Part[] = [];
  for (const block of blocks) {
    if (block.layout.size * block.count === 0) continue;
    const inner = block.layout.parts;
    const { layout, count } = inner.length === 1 ? inner[0] : { layout: block.layout, count: 1 };
    const last = parts.at(-1);
    if (last?.layout === layout) last.count += count * block.count;
    else parts.push({ layout, count: count * block.count });
  }
  return parts;
}

/** The layout of several blocks, with bounds as the standard defines them on the type map. */
export function joinedLayout(blocks: readonly Block[]): Layout {
  const data = new Range();
  const marks = new Range();
  let size = 0;
  let alignment = 1;
  for (const { layout, count, offset, stride = extentOf(layout) } of blocks) {
    if (count === 0) continue;
    const reach = (count - 1) * stride;
    if (layout.marked) marks.cover(offset + layout.lowerBound, offset + layout.upperBound, reach);
    if (layout.size === 0) continue;
    data.cover(offset + layout.trueLowerBound, offset + layout.trueUpperBound, reach);
    size += count * layout.size;
    alignment = Math.max(alignment, layout.alignment);
  }
  if (size === 0) data.cover(0, 0, 0);
  const marked = marks.low !== Infinity;
  const padded = Math.ceil((data.high - data.low) / alignment) * alignment;
  const parts = signatureOf(blocks);
  const basic = blocks.find(({ layout, count }) => layout.size * count > 0)?.layout.basic;
  const uniform = blocks.every(
    ({ layout, count }) => layout.size * count === 0 || layout.basic === basic,
  );
  return checkExact({
    size,
    lowerBound: marked ? marks.low : data.low,
    upperBound: marked ? marks.high : data.low + padded,
    trueLowerBound: data.low,
    trueUpperBound: data.high,
    marked,
    alignment,
    elements: parts.reduce((sum, { layout, count }) => sum + layout.elements * count, 0),
    basic: uniform ? basic : undefined,
    parts,
    plan: listPlan(
      blocks.map(({ layout, count, offset, stride = extentOf(layout) }) => ({
        plan: layout.plan,
        stride,
        count,
        offset,
      })),
    ),
  });
}

/** `count` blocks of `blockLength` items each, `stride` bytes apart, from byte `offset`. */
export function stridedLayout(
  layout: Layout,
  count: number,
  blockLength: number,
  stride: number,
  offset = 0,
): Layout {
  const block = joinedLayout([{ layout, count: blockLength, offset: 0 }]);
  return joinedLayout([{ layout: block, count, offset, stride }]);
}

function checkExact(layout: Layout): Layout {
  const { size, lowerBound, upperBound, trueLowerBound, trueUpperBound } = layout;
  const trueExtent = trueUpperBound - trueLowerBound;
  const figures = [size, lowerBound, upperBound, trueLowerBound, trueUpperBound, trueExtent];
  const inexact = [...figures, extentOf(layout)].find((figure) => !Number.isSafeInteger(figure));
  if (inexact === undefined) return layout;
  throw new MpiError("MPI_ERR_ARG", `a datatype's size or bound of ${inexact} bytes is past 2^53`);
}

/**
 * The number of basic elements in the first `bytes` packed bytes of a sequence of items, or
 * `undefined` if the last element is incomplete.
 */
export function elementsIn(whole: Layout, bytes: number): number | undefined {
  let layout = whole;
  let left = bytes;
  let elements = 0;
  while (left > 0) {
    if (layout.size === 0) return undefined;
    const rest = left % layout.size;
    elements += ((left - rest) / layout.size) * layout.elements;
    left = rest;
    if (left > 0 && layout.parts.length === 0) return undefined;
    for (const part of layout.parts) {
      layout = part.layout;
      if (left < layout.size * part.count) break;
      left -= layout.size * part.count;
      elements += layout.elements * part.count;
    }
  }
  return elements;
}

/**
 * The packed size of the first `elements` basic elements of a sequence of items. This is the
 * inverse of `elementsIn`.
 */
export function bytesOfElements(whole: Layout, elements: number): number {
  let layout = whole;
  let left = elements;
  let bytes = 0;
  while (left > 0 && layout.elements > 0) {
    const rest = left % layout.elements;
    bytes += ((left - rest) / layout.elements) * layout.size;
    left = rest;
    for (const part of layout.parts) {
      layout = part.layout;
      if (left < layout.elements * part.count) break;
      left -= layout.elements * part.count;
      bytes += layout.size * part.count;
    }
  }
  return bytes;
}
