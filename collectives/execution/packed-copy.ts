import { ArrayKind } from "../../datatypes/arrays.js";
import type { Memory } from "../../datatypes/memory.js";
import { BYTE } from "../../datatypes/predefined.js";
import { Span } from "../../datatypes/span.js";
import { type Region, Store } from "../pipeline/regions.js";
import { Action, type Step } from "../pipeline/steps.js";
import type { Schedule } from "../schedule.js";
import type { Blocks, Cuts } from "./blocks.js";
import { aligned, TypedBuffers } from "./typed-buffers.js";

/** The packed sizes of the send buffer or the receive buffer of a call. */
interface BufferSizes {
  readonly kind: ArrayKind;
  readonly bytes: number;
  /** In the v and w collectives, the size of each block. */
  readonly parts: readonly number[];
}

/** All that a schedule needs to know about a call's packed data. It can be posted to a thread. */
export interface PackedLayout {
  readonly input: BufferSizes;
  readonly output: BufferSizes;
  readonly cuts: Pick<Cuts, "unit" | "offsets">;
  readonly scratchBytes: number;
  /** The memory that the copy takes. */
  readonly bytes: number;
}

function sizesOf({ given, parts, partCount }: Blocks): BufferSizes {
  const sizes = parts.slice(0, partCount).map(({ bytes }) => bytes);
  return { kind: given.kind, bytes: given.bytes, parts: sizes };
}

function roomFor({ bytes, parts }: BufferSizes): number {
  return aligned(parts.reduce((sum, part) => sum + part, bytes));
}

/** Joins the ranges that touch or overlap. Each is a pair of start and end. */
function merge(ranges: [number, number][]): [number, number][] {
  const merged: [number, number][] = [];
  for (const range of ranges.sort((one, other) => one[0] - other[0])) {
    const last = merged.at(-1);
    if (last !== undefined && range[0] <= last[1]) last[1] = Math.max(last[1], range[1]);
    else merged.push(range);
  }
  return merged;
}

function stepsOf({ stages }: Schedule): Step[] {
  return stages.flatMap(({ sends, receives, locals }) => [...sends, ...receives, ...locals]);
}

/**
 * A copy of a call's send and receive buffers, without gaps, in one area of memory. A thread that
 * cannot reach the caller's arrays can run the call's schedule on it.
 */
export class PackedCopy {
  /** The copy, cut into the same blocks as the original. It has no reducer. */
  readonly buffers = new TypedBuffers();

  constructor(
    { input, output, cuts, scratchBytes }: PackedLayout,
    private readonly memory: Memory,
  ) {
    const { buffers } = this;
    this.place(buffers.input, input, 0);
    this.place(buffers.output, output, roomFor(input));
    buffers.cuts.unit = cuts.unit;
    buffers.cuts.offsets = cuts.offsets;
    buffers.scratchBytes = scratchBytes;
  }

  /** The layout of a copy of `original`. */
  static layoutOf(original: TypedBuffers): PackedLayout {
    const { cuts, scratchBytes } = original;
    const input = sizesOf(original.input);
    const output = sizesOf(original.output);
    return { input, output, cuts, scratchBytes, bytes: roomFor(input) + roomFor(output) };
  }

  /** Copies from `original` the caller's data that `schedule` reads. */
  pack(original: TypedBuffers, schedule: Schedule): void {
    const read = stepsOf(schedule).flatMap(({ action, source, target }) =>
      action === Action.Reduce ? [source, target] : source,
    );
    // A call with data in its send buffer reads only what it has itself put in the receive buffer.
    const hasInput = original.input.given.bytes > 0;
    const given = hasInput ? read.filter(({ store }) => store === Store.Input) : read;
    copyRegions(original, this.buffers, given);
  }

  /**
   * Copies to `original` only what `schedule` has written. The rest must stay untouched, since the
   * program may be reading it, as at the root of a broadcast, or it may never have been packed.
   */
  unpack(original: TypedBuffers, schedule: Schedule): void {
    const written = stepsOf(schedule).map(({ target }) => target);
    copyRegions(this.buffers, original, written);
  }

  private place(blocks: Blocks, { kind, bytes, parts }: BufferSizes, start: number): void {
    blocks.given.set(this.memory.views[kind], kind, BYTE, bytes, start);
    let at = start + bytes;
    for (const part of parts) {
      blocks.addPart().set(this.memory.u8, ArrayKind.Uint8, BYTE, part, at);
      at += part;
    }
  }
}

/** Copies those of `regions` that lie in the send buffer or the receive buffer, each byte once. */
function copyRegions(from: TypedBuffers, to: TypedBuffers, regions: readonly Region[]): void {
  const within = (wanted: Store): Region[] => regions.filter(({ store }) => store === wanted);
  copyBlocks(from.input, to.input, from.cuts, within(Store.Input));
  copyBlocks(from.output, to.output, from.cuts, within(Store.Output));
}

function copyBlocks(from: Blocks, to: Blocks, cuts: Cuts, regions: readonly Region[]): void {
  if (from.partCount > 0) {
    for (const index of new Set(regions.map(({ first }) => first)))
      from.parts[index].copyTo(to.parts[index]);
    return;
  }
  const { bytes } = from.given;
  const ranges = regions.map(({ first, count, of }): [number, number] => [
    cuts.at(bytes, first, of),
    cuts.at(bytes, first + count, of),
  ]);
  for (const [start, end] of merge(ranges)) {
    const cut = ({ given }: Blocks): Span => new Span().setRange(given, start, end - start);
    if (end > start) cut(from).copyTo(cut(to));
  }
}
