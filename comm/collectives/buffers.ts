import type { Blocks } from "../../collectives/execution/blocks.js";
import type { TypedBuffers } from "../../collectives/execution/typed-buffers.js";
import { Traits } from "../../collectives/planner.js";
import { ArrayKind, kindOf, type TypedArray } from "../../datatypes/arrays.js";
import { checkCount, checkInteger } from "../../datatypes/checks.js";
import type { Datatype } from "../../datatypes/datatype.js";
import { type ErrorClass, MpiError, quote } from "../../datatypes/errors.js";
import type { Data, Span } from "../../datatypes/span.js";
import type { CollectiveContext } from "./collective-context.js";

/**
 * Passed instead of one buffer of a collective, to say that this rank's own data is already in the
 * other buffer (`MPI_IN_PLACE`). It replaces `recv` in a scatter, and `send` in other calls.
 */
export const IN_PLACE: unique symbol = Symbol("IN_PLACE");

/** The type of `IN_PLACE`. */
export type InPlace = typeof IN_PLACE;

/**
 * The buffer of a v collective such as `gatherv`, which has one block for each rank. Block i holds
 * `counts[i]` items of `type`, and starts `displacements[i]` items into `data`. Without
 * `displacements`, the blocks follow each other with no gaps.
 */
export type VaryingData = {
  data: TypedArray;
  counts: ArrayLike<number>;
  displacements?: ArrayLike<number>;
  type?: Datatype;
  /** @internal The element of `data` from which the displacements count. */
  origin?: number;
};

/** Whether `data` is `IN_PLACE`. Throws if it is `IN_PLACE` but this rank may not pass that. */
export function isInPlace(
  data: unknown,
  context: CollectiveContext,
  allowed = true,
): data is InPlace {
  if (data !== IN_PLACE) return false;
  if (allowed && !context.inter) return true;
  const where = context.inter
    ? "on an intercommunicator"
    : `on rank ${context.rank}, which is not the root`;
  throw new MpiError("MPI_ERR_BUFFER", `IN_PLACE cannot be used ${where}`);
}

/** Checks a buffer of `count` equal blocks and records it in `blocks`. Returns a block's bytes. */
export function describeEven(blocks: Blocks, data: Data | null, count: number): number {
  const span = blocks.given.describe(data!);
  if (count === 0 || span.bytes === 0) return 0;
  if (span.count % count === 0) return span.bytes / count;
  throw new MpiError(
    "MPI_ERR_COUNT",
    `a buffer with a block for each of ${count} ranks needs a count that is a multiple of ${count}, not ${span.count}`,
  );
}

function checkLength(
  list: ArrayLike<unknown>,
  length: number,
  what: string,
  code: ErrorClass,
): void {
  if (typeof list === "object" && list?.length === length) return;
  const found = typeof list === "object" && list?.length >= 0 ? list.length : quote(list);
  throw new MpiError(code, `${what} must have ${length} entries, not ${found}`);
}

/** Checks the buffer of a v collective, and records its `count` blocks in `blocks`. */
export function describeVarying(blocks: Blocks, varying: VaryingData | null, count: number): void {
  if (kindOf(varying?.data) === ArrayKind.None) {
    throw new MpiError(
      "MPI_ERR_BUFFER",
      `expected { data, counts, displacements, type } with a typed array as data, not ${quote(varying)}`,
    );
  }
  const { data, type, counts, displacements } = varying!;
  checkLength(counts, count, "counts", "MPI_ERR_COUNT");
  if (displacements !== undefined)
    checkLength(displacements, count, "displacements", "MPI_ERR_ARG");
  const origin = blocks.given.describe({ data, type, count: 0, offset: varying!.origin });
  let packed = 0;
  for (let index = 0; index < count; index++) {
    const length = checkCount(counts[index], "each of counts", "MPI_ERR_COUNT");
    const first = displacements
      ? checkInteger(displacements[index], "each of displacements", "MPI_ERR_ARG")
      : packed;
    blocks.addPart().setItems(origin, first, length).checkBounds();
    packed += length;
  }
}

/** Checks the `count` buffers of a w collective, and records each as one block in `blocks`. */
export function describeEach(blocks: Blocks, buffers: readonly Data[], count: number): void {
  checkLength(buffers, count, "the list of buffers", "MPI_ERR_BUFFER");
  for (let index = 0; index < count; index++) blocks.addPart().describe(buffers[index]);
}

/** Divides scratch memory into consecutive blocks of these sizes. Returns their total size. */
export function cutScratch(buffers: TypedBuffers, sizes: readonly number[]): number {
  const offsets = [0];
  for (let index = 0; index < sizes.length; index++) offsets.push(offsets[index] + sizes[index]);
  buffers.cuts.offsets = offsets;
  return (buffers.scratchBytes = offsets[sizes.length]);
}

/** The packed size of each block of a v or w collective. */
export const sizesOf = ({ parts, partCount }: Blocks): number[] =>
  parts.slice(0, partCount).map((part) => part.bytes);

/** Throws unless the bytes that a rank sends to itself equal the bytes that it receives. */
export function checkFit(sent: number, received: number): void {
  if (sent === received) return;
  throw new MpiError(
    "MPI_ERR_COUNT",
    `the send buffer gives ${sent} bytes for each rank, but the receive buffer takes ${received}`,
  );
}

/**
 * Throws when the send and receive buffers clearly overlap. The check is cheap and incomplete: it
 * misses different views of one memory, and most overlaps of noncontiguous buffers.
 */
export function checkApart(send: Span, recv: Span): void {
  if (send.array !== recv.array || send.bytes === 0 || recv.bytes === 0) return;
  const contiguous = send.contiguous && recv.contiguous;
  const overlap = send.low() < recv.high() && recv.low() < send.high();
  if (contiguous ? overlap : send.type === recv.type && send.start === recv.start) {
    throw new MpiError(
      "MPI_ERR_BUFFER",
      "the send and receive buffers overlap; pass IN_PLACE as the send buffer",
    );
  }
}

/** The traits of a call that moves data without reducing it. */
export const placement = (inPlace: boolean): Traits => (inPlace ? Traits.InPlace : Traits.None);
