// Checks the description of a grid or a graph, and gives each rank its number in that topology.
import { checkCount, checkIndex, checkList, checkObject } from "../../datatypes/checks.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import type { CommCore } from "../core.js";
import { splitCore } from "../derivation.js";
import { gridSize, type Grid } from "./grid.js";
import { describeMapping, gridGraph, mapOntoMachines, type Graph } from "./mapping.js";
import type { Placed, Topology } from "./topology.js";

/** The options of `cart` and `cartMap`, which describe a Cartesian grid. */
export interface CartOptions {
  /** The number of ranks along each dimension. */
  dims: ArrayLike<number>;
  /** Whether each dimension wraps around. By default none does. */
  periods?: ArrayLike<boolean>;
  /** Allows renumbering the ranks, so that neighbours share a machine. Default false. */
  reorder?: boolean;
}

/** The options of `graph` and `graphMap`, which describe a graph. */
export interface GraphOptions {
  /** For each rank, the list of its neighbours. */
  adjacency: readonly ArrayLike<number>[];
  /** Allows renumbering the ranks, so that neighbours share a machine. Default false. */
  reorder?: boolean;
}

/** Checks a list of `length` booleans, and returns a frozen copy. It accepts integers, as in C. */
export function checkFlags(flags: unknown, what: string, length: number): readonly boolean[] {
  const check = (flag: unknown, each: string): boolean => {
    if (typeof flag === "boolean" || Number.isInteger(flag)) return Boolean(flag);
    throw new MpiError("MPI_ERR_ARG", `${each} must be true or false, not ${quote(flag)}`);
  };
  return Object.freeze(checkList(flags, what, "MPI_ERR_DIMS", check, length));
}

function checkFits(core: CommCore, vertices: number, title: string): void {
  if (vertices <= core.size) return;
  const problem = `${title} needs ${vertices} ranks, but the communicator has ${core.size}`;
  throw new MpiError("MPI_ERR_TOPOLOGY", problem);
}

const titleOf = ({ dims }: Grid): string => `a grid [${dims.join(", ")}]`;

function checkGrid(core: CommCore, options: CartOptions): Grid {
  core.check();
  const dims = checkList(checkObject(options, "a grid").dims, "dims", "MPI_ERR_DIMS", checkCount);
  if (dims.includes(0)) {
    throw new MpiError("MPI_ERR_DIMS", `dims [${dims.join(", ")}] has a 0; dimsCreate fills those`);
  }
  const periods = checkFlags(options.periods ?? dims.map(() => false), "periods", dims.length);
  const grid = { dims: Object.freeze(dims), periods };
  checkFits(core, gridSize(dims), titleOf(grid));
  return grid;
}

function checkAdjacency(core: CommCore, options: GraphOptions): readonly (readonly number[])[] {
  core.check();
  const { adjacency } = checkObject(options, "a graph");
  const lists = checkList(adjacency, "adjacency", "MPI_ERR_ARG", (list) =>
    Object.freeze(
      checkList(list, "a rank's neighbours", "MPI_ERR_ARG", (rank, what) =>
        checkIndex(rank, adjacency.length, what, "MPI_ERR_RANK"),
      ),
    ),
  );
  checkFits(core, lists.length, "the graph");
  return Object.freeze(lists);
}

function graphOf(adjacency: readonly (readonly number[])[]): Graph {
  const edges = adjacency.flatMap((list, source) =>
    list.map((dest) => ({ source, dest, weight: 1 })),
  );
  return { vertices: adjacency.length, edges };
}

function machinesOf({ members, scheduler }: CommCore): Int32Array {
  return members.map((endpoint) => scheduler.machineOf(endpoint));
}

/** Whether the local group is on more than one machine. Only then can reordering move a rank. */
export function spansMachines(core: CommCore): boolean {
  return machinesOf(core).some((machine, _, all) => machine !== all[0]);
}

/**
 * Returns the caller's rank after reordering, or undefined if it is not in the graph. If `title` is
 * given and `MPI_FLAGS=o` is set, rank 0 prints a report of the mapping.
 */
export function reorderedRank(core: CommCore, graph: Graph, title?: string): number | undefined {
  // All ranks must compute the same order, but each world numbers the machines differently. So a
  // group that spans worlds is treated as one machine, and keeps its order.
  const machines = core.spansWorlds ? new Int32Array(core.size) : machinesOf(core);
  const mapping = mapOntoMachines(graph, machines);
  if (title && core.rank === 0 && core.scheduler.settings.topologyReport) {
    process.stdout.write(describeMapping(title, graph, machines, mapping));
  }
  return core.rank < graph.vertices ? mapping.order.indexOf(core.rank) : undefined;
}

function place(core: CommCore, rank: number | undefined, size: number, topology: Topology): Placed {
  const inside = rank !== undefined && rank < size;
  return { core: splitCore(core, inside ? 0 : null, rank ?? 0), topology };
}

/** Implements `Intracomm.cart`. Collective. */
export function placeCart(core: CommCore, options: CartOptions): Placed {
  const grid = checkGrid(core, options);
  const rank = options.reorder ? reorderedRank(core, gridGraph(grid), titleOf(grid)) : core.rank;
  return place(core, rank, gridSize(grid.dims), { kind: "cart", ...grid });
}

/** Implements `Intracomm.cartMap`. */
export function mapCart(core: CommCore, options: CartOptions): number | undefined {
  return reorderedRank(core, gridGraph(checkGrid(core, options)));
}

/** Implements `Intracomm.graph`. Collective. */
export function placeGraph(core: CommCore, options: GraphOptions): Placed {
  const adjacency = checkAdjacency(core, options);
  const rank = options.reorder ? reorderedRank(core, graphOf(adjacency), "a graph") : core.rank;
  return place(core, rank, adjacency.length, { kind: "graph", adjacency });
}

/** Implements `Intracomm.graphMap`. */
export function mapGraph(core: CommCore, options: GraphOptions): number | undefined {
  return reorderedRank(core, graphOf(checkAdjacency(core, options)));
}
