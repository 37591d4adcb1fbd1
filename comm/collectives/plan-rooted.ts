import type { Blocks } from "../../collectives/execution/blocks.js";
import { Traits } from "../../collectives/planner.js";
import { Collective } from "../../collectives/selection.js";
import type { Data } from "../../datatypes/span.js";
import {
  checkFit,
  describeEven,
  describeVarying,
  type InPlace,
  isInPlace,
  placement,
  type VaryingData,
} from "./buffers.js";
import type { Call } from "./call.js";

// On an intercommunicator, the ranks of the root's group pass a negative `root` (`ROOT` or
// `PROC_NULL`). Those ranks have no block of their own.

/** Chooses the schedule of a barrier. */
export const planBarrier = (call: Call): Call => call.plan(Collective.Barrier, 0, Traits.None, 0);

/** Checks the arguments of a broadcast, and chooses its schedule. */
export function planBcast(call: Call, data: Data | null, root: number): Call {
  const { buffers } = call;
  const isRoot = call.context.isRoot(root);
  if (isRoot || root >= 0) buffers.output.given.describe(data!);
  return call.plan(Collective.Bcast, root, Traits.Divisible, buffers.output.given.bytes);
}

/**
 * Checks the block that this rank sends in a gather or receives in a scatter, and records it in
 * `own`. Returns whether the rank passed `IN_PLACE` instead.
 */
function describeOwn(
  { context }: Call,
  own: Blocks,
  data: Data | InPlace | null,
  root: number,
): boolean {
  if (root < 0) return false;
  if (isInPlace(data, context, root === context.rank)) return true;
  own.given.describe(data!);
  return false;
}

/** Checks the arguments of a gather, and chooses its schedule. */
export function planGather(
  call: Call,
  send: Data | InPlace | null,
  recv: Data | null,
  root: number,
): Call {
  const { context, buffers } = call;
  const isRoot = context.isRoot(root);
  const inPlace = describeOwn(call, buffers.input, send, root);
  const own = buffers.input.given.bytes;
  const bytes = isRoot ? describeEven(buffers.output, recv, context.peers) : own;
  if (root >= 0 && !inPlace) checkFit(own, bytes);
  buffers.scratchBytes = bytes * context.size;
  return call.plan(Collective.Gather, root, placement(inPlace), bytes);
}

/** Checks the arguments of a gatherv, and chooses its schedule. */
export function planGatherv(
  call: Call,
  send: Data | InPlace | null,
  recv: VaryingData | null,
  root: number,
): Call {
  const { input, output } = call.buffers;
  const isRoot = call.context.isRoot(root);
  const inPlace = describeOwn(call, input, send, root);
  if (isRoot) describeVarying(output, recv, call.context.peers);
  if (isRoot && root >= 0 && !inPlace) checkFit(input.given.bytes, output.parts[root].bytes);
  return call.plan(Collective.Gatherv, root, placement(inPlace), 0);
}

/** Checks the arguments of a scatter, and chooses its schedule. */
export function planScatter(
  call: Call,
  send: Data | null,
  recv: Data | InPlace | null,
  root: number,
): Call {
  const { context, buffers } = call;
  const isRoot = context.isRoot(root);
  const inPlace = describeOwn(call, buffers.output, recv, root);
  const own = buffers.output.given.bytes;
  const bytes = isRoot ? describeEven(buffers.input, send, context.peers) : own;
  if (root >= 0 && !inPlace) checkFit(bytes, own);
  buffers.scratchBytes = bytes * context.size;
  return call.plan(Collective.Scatter, root, placement(inPlace), bytes);
}

/** Checks the arguments of a scatterv, and chooses its schedule. */
export function planScatterv(
  call: Call,
  send: VaryingData | null,
  recv: Data | InPlace | null,
  root: number,
): Call {
  const { input, output } = call.buffers;
  const isRoot = call.context.isRoot(root);
  const inPlace = describeOwn(call, output, recv, root);
  if (isRoot) describeVarying(input, send, call.context.peers);
  if (isRoot && root >= 0 && !inPlace) checkFit(input.parts[root].bytes, output.given.bytes);
  return call.plan(Collective.Scatterv, root, placement(inPlace), 0);
}
