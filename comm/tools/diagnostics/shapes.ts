/** Which arguments of a call are its buffers, its root and its operator. */
import { Special } from "../../../actors/route.js";
import { type Data, Span } from "../../../datatypes/span.js";
import { IN_PLACE, type VaryingData } from "../../collectives/buffers.js";
import { MatchedMessage } from "../../point-to-point/matched-message.js";
import type { Routine } from "../layers.js";
import type { ProgramCall } from "./program-call.js";

/**
 * Describes a send or receive buffer: the index of its argument, how it is divided into blocks for
 * the ranks, and, if only some ranks use it, which ones.
 */
type Side = readonly [
  argument: number,
  blocks: "one" | "even" | "varying" | "each",
  on?: "root" | "others",
];

/**
 * The roles of a routine's arguments, by argument index. The blocking, nonblocking and persistent
 * forms of a routine have the same shape.
 */
export interface Shape {
  send?: Side;
  recv?: Side;
  root?: number;
  op?: number;
  counts?: number;
  dest?: number;
  source?: number;
}

const ONE_TO_ONE = { send: [0, "one"], recv: [1, "one"] } as const;
const REDUCTION = { ...ONE_TO_ONE, op: 2 };

const ARRAY_COLLECTIVES: Record<string, Shape> = {
  barrier: {},
  bcast: { send: [0, "one", "root"], recv: [0, "one", "others"], root: 1 },
  gather: { send: [0, "one"], recv: [1, "even", "root"], root: 2 },
  gatherv: { send: [0, "one"], recv: [1, "varying", "root"], root: 2 },
  scatter: { send: [0, "even", "root"], recv: [1, "one"], root: 2 },
  scatterv: { send: [0, "varying", "root"], recv: [1, "one"], root: 2 },
  allgather: { send: [0, "one"], recv: [1, "even"] },
  allgatherv: { send: [0, "one"], recv: [1, "varying"] },
  alltoall: { send: [0, "even"], recv: [1, "even"] },
  alltoallv: { send: [0, "varying"], recv: [1, "varying"] },
  alltoallw: { send: [0, "each"], recv: [1, "each"] },
  reduce: { ...REDUCTION, recv: [1, "one", "root"], root: 3 },
  allreduce: REDUCTION,
  reduceScatter: { ...ONE_TO_ONE, counts: 2, op: 3 },
  reduceScatterBlock: REDUCTION,
  scan: REDUCTION,
  // Rank 0 gets no result. No argument names a root, so that rank counts as one.
  exscan: { ...REDUCTION, recv: [1, "one", "others"] },
};

const VALUE_COLLECTIVES: Record<string, Shape> = {
  bcast: { root: 1 },
  gather: { root: 1 },
  scatter: { root: 1 },
  allgather: {},
  alltoall: {},
  reduce: { op: 1, root: 2 },
  allreduce: { op: 1 },
  scan: { op: 1 },
  exscan: { op: 1 },
};

const SENDING: Shape = { send: [0, "one"], dest: 1 };
const RECEIVING: Shape = { recv: [0, "one"], source: 1 };

const POINT_TO_POINT: Record<string, Shape> = {
  send: SENDING,
  ssend: SENDING,
  bsend: SENDING,
  rsend: SENDING,
  recv: RECEIVING,
  sendrecv: { send: [0, "one"], dest: 1, recv: [2, "one"], source: 3 },
  sendrecvReplace: { recv: [0, "one"], source: 2 },
};

/** The collectives for which only the routine's name is compared between ranks. */
const OTHER_COLLECTIVE =
  /^MPI_(I?neighbor_|Comm_(i?dup|split|create$|spawn|accept|connect)|(Cart|Graph|Dist_graph|Intercomm|Win)_(create|allocate|sub|merge)|File_open)/i;

function shapeIn(shapes: Record<string, Shape>, method: string): Shape | undefined {
  return shapes[method.replace(/^i|Init$/, "")];
}

/** Returns the shape of a collective routine, or undefined for any other routine. */
export function collectiveShape({ holder, method, name }: Routine): Shape | undefined {
  // A function has no communicator on which the ranks could compare their calls.
  if (holder === "functions") return undefined;
  if (OTHER_COLLECTIVE.test(name)) return {};
  if (holder === "Values") return shapeIn(VALUE_COLLECTIVES, method);
  return holder === "Comm" ? shapeIn(ARRAY_COLLECTIVES, method) : undefined;
}

/** Returns the shape of a routine that sends or receives arrays, or undefined for any other. */
export function bufferShape({ holder, method }: Routine): Shape | undefined {
  if (holder !== "Comm" && holder !== "MatchedMessage") return undefined;
  return shapeIn(POINT_TO_POINT, method) ?? shapeIn(ARRAY_COLLECTIVES, method);
}

function varyingBlocks({ data, type, counts, displacements, origin: offset }: VaryingData): Span[] {
  const origin = new Span().describe({ data, type, count: 0, offset });
  let packed = 0;
  return Array.from(counts, (count, rank) => {
    const first = displacements?.[rank] ?? packed;
    packed += count;
    return new Span().setItems(origin, first, count);
  });
}

function blocksIn(argument: unknown, blocks: Side[1], size: number): Span[] {
  if (blocks === "each") return Array.from(argument as Data[], (data) => new Span().describe(data));
  if (blocks === "varying") return varyingBlocks(argument as VaryingData);
  const whole = new Span().describe(argument as Data);
  if (blocks === "one") return [whole];
  const count = whole.count / size;
  return Array.from({ length: size }, (_, rank) => new Span().setItems(whole, rank * count, count));
}

/**
 * Returns a call's send or receive buffer, as one span or as one span for each rank. The list is
 * empty if this rank has no such buffer, passes `IN_PLACE`, or has `PROC_NULL` as its peer. It is
 * also empty for a malformed argument, because the call itself throws a better error for that.
 */
export function spansOf(call: ProgramCall, shape: Shape, which: "send" | "recv"): Span[] {
  const { args, core, target } = call;
  const peer =
    target instanceof MatchedMessage
      ? target.status.source
      : args[(which === "send" ? shape.dest : shape.source) ?? -1];
  if (shape[which] === undefined || peer === Special.ProcNull) return [];
  const [argument, blocks, on] = shape[which];
  const { rank, size, local } = core!;
  // Collectives on an intercommunicator have other rules for roots and blocks, and are skipped.
  if (local && !Object.values(POINT_TO_POINT).includes(shape)) return [];
  const isRoot = (args[shape.root!] ?? 0) === rank;
  const given = args[argument];
  if ((on && isRoot !== (on === "root")) || given === IN_PLACE || given === null) return [];
  try {
    const spans = blocksIn(given, blocks, size);
    const sound = spans.every(
      (span) => Number.isInteger(span.count) && span.count >= 0 && span.intact(),
    );
    return sound && spans.length === (blocks === "one" ? 1 : size) ? spans : [];
  } catch {
    return [];
  }
}
