import type { Blocks } from "../../collectives/execution/blocks.js";
import { Traits } from "../../collectives/planner.js";
import { Collective } from "../../collectives/selection.js";
import type { Data } from "../../datatypes/span.js";
import { checkApart } from "./buffers.js";
import type { Call } from "./call.js";

type Describe<Buffers> = (blocks: Blocks, buffers: Buffers, count: number) => unknown;

const isRank = (neighbor: number): boolean => neighbor >= 0;

/**
 * Checks the arguments of a neighbourhood allgather, and chooses its schedule. `describe` splits
 * the receive buffer into one block for each source.
 */
export function planNeighborAllgather<Buffers>(
  call: Call,
  send: Data,
  recv: Buffers,
  describe: Describe<Buffers>,
): Call {
  call.buffers.input.given.describe(send);
  describe(call.buffers.output, recv, call.context.neighbors!.sources.length);
  return call.plan(Collective.NeighborAllgather, 0, Traits.None, 0);
}

/**
 * Checks the arguments of a neighbourhood alltoall, and chooses its schedule. `describe` splits
 * each buffer into one block for each neighbour.
 */
export function planNeighborAlltoall<Buffers>(
  call: Call,
  send: Buffers,
  recv: Buffers,
  describe: Describe<Buffers>,
): Call {
  const { input, output } = call.buffers;
  const { sources, destinations } = call.context.neighbors!;
  describe(input, send, destinations.length);
  describe(output, recv, sources.length);
  // A buffer whose blocks all belong to missing neighbours is never touched.
  if (sources.some(isRank) && destinations.some(isRank)) checkApart(input.given, output.given);
  return call.plan(Collective.NeighborAlltoall, 0, Traits.None, 0);
}
