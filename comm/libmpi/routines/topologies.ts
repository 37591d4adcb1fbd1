/** Grids and graphs. */
import { MpiError } from "../../../datatypes/errors.js";
import type { Comm } from "../../comm.js";
import type { CartComm } from "../../topology/cart-comm.js";
import { dimsCreate } from "../../topology/dims.js";
import type { DistGraphComm } from "../../topology/dist-graph-comm.js";
import type { GraphComm } from "../../topology/graph-comm.js";
import type { Topology } from "../../topology/topology.js";
import { C } from "../constants.js";
import { addChild } from "../handles.js";
import * as K from "../kinds.js";
import { library, LinkField } from "../link.js";
import type { Integers } from "../memory.js";
import { type Arguments, routine } from "../routine.js";
import { swapRank } from "../status.js";
import { intra } from "./communicators.js";

interface Classes {
  cart: CartComm;
  graph: GraphComm;
  distGraph: DistGraphComm;
}

function having<Name extends keyof Classes>(comm: Comm, kind: Name): Classes[Name] {
  if (comm.topology === kind) return comm as Classes[Name];
  const wanted = { cart: "Cartesian", graph: "graph", distGraph: "distributed graph" }[kind];
  throw new MpiError("MPI_ERR_TOPOLOGY", `the communicator has no ${wanted} topology`);
}

/** How many neighbours this rank has, or undefined if the communicator has no topology. */
export function degreesOf(comm: Comm): { sources: number; destinations: number } | undefined {
  if (comm.topology === undefined) return undefined;
  if (comm.topology === "distGraph") {
    const { sources, destinations } = having(comm, "distGraph");
    return { sources: sources.length, destinations: destinations.length };
  }
  const degree =
    comm.topology === "cart"
      ? 2 * having(comm, "cart").dims.length
      : having(comm, "graph").neighbors().length;
  return { sources: degree, destinations: degree };
}

const COMM = { comm: K.COMM };
const GRID = { ndims: K.INT, dims: K.INTS, periods: K.FLAGS };
const GRAPH = { nnodes: K.INT, index: K.INTS, edges: K.INTS };
const WEIGHTS = { ...K.INTS, conversion: "Weights" };
const WEIGHTS_OUT = { ...K.INTS_OUT, conversion: "Weights" };
const DISTRIBUTED = { info: K.HINTS, reorder: K.FLAG, comm_dist_graph: K.COMM_OUT };

function lengthOf(count: number, what: string): number {
  if (count >= 0) return count;
  throw new MpiError(
    what === "ndims" ? "MPI_ERR_DIMS" : "MPI_ERR_ARG",
    `${what} cannot be ${count}`,
  );
}

function gridOf(a: Arguments<typeof GRID>): { dims: number[]; periods: boolean[] } {
  return {
    dims: a.dims.read(lengthOf(a.ndims, "ndims")),
    periods: a.periods.read(a.ndims).map(Boolean),
  };
}

function adjacencyOf(a: Arguments<typeof GRAPH>): number[][] {
  const ends = a.index.read(lengthOf(a.nnodes, "nnodes"));
  for (const [node, end] of ends.entries())
    lengthOf(end - (ends[node - 1] ?? 0), `the degree of node ${node}`);
  const edges = a.edges.read(ends.at(-1) ?? 0);
  return ends.map((end, node) => edges.slice(ends[node - 1] ?? 0, end));
}

const isUnweighted = (weights: Integers): boolean =>
  weights.address === library.link.get(LinkField.Unweighted);
const weightsOf = (weights: Integers, count: number): number[] | undefined =>
  isUnweighted(weights) ? undefined : weights.read(count);

/** Whether a graph was made with weights, even if this rank has no edge to show it. */
const weighted = new WeakMap<Topology, boolean>();

function giveGraph(
  a: { comm_old: Comm; comm_dist_graph: Integers },
  made: Comm,
  weights: Integers,
): void {
  weighted.set(made.layout!, !isUnweighted(weights));
  a.comm_dist_graph.set(addChild(made, a.comm_old));
}

export const TOPOLOGIES = [
  routine("Topo_test", { ...COMM, status: K.INT_OUT }, (a) => {
    const { topology } = a.comm;
    a.status.set(
      topology ? { cart: C.CART, graph: C.GRAPH, distGraph: C.DIST_GRAPH }[topology] : C.UNDEFINED,
    );
  }),
  routine("Dims_create", { nnodes: K.INT, ndims: K.INT, dims: K.INTS_OUT }, (a) =>
    a.dims.write(dimsCreate(a.nnodes, a.dims.read(lengthOf(a.ndims, "ndims")))),
  ),

  routine(
    "Cart_create",
    { comm_old: K.COMM, ...GRID, reorder: K.FLAG, comm_cart: K.COMM_OUT },
    (a) =>
      a.comm_cart.set(
        addChild(intra(a.comm_old).cart({ ...gridOf(a), reorder: a.reorder }), a.comm_old),
      ),
  ),
  routine("Cart_map", { ...COMM, ...GRID, newrank: K.INT_OUT }, (a) =>
    a.newrank.set(intra(a.comm).cartMap(gridOf(a)) ?? C.UNDEFINED),
  ),
  routine("Cartdim_get", { ...COMM, ndims: K.INT_OUT }, (a) =>
    a.ndims.set(having(a.comm, "cart").dims.length),
  ),
  routine(
    "Cart_get",
    {
      ...COMM,
      maxdims: K.INT,
      dims: K.INTS_OUT,
      periods: K.declared(K.FLAGS, "int $[]"),
      coords: K.INTS_OUT,
    },
    (a) => {
      const grid = having(a.comm, "cart");
      a.dims.write(grid.dims, a.maxdims);
      a.periods.write(grid.periods, a.maxdims);
      a.coords.write(grid.coords(), a.maxdims);
    },
  ),
  routine("Cart_rank", { ...COMM, coords: K.INTS, rank: K.INT_OUT }, (a) => {
    const grid = having(a.comm, "cart");
    a.rank.set(grid.rankOf(a.coords.read(grid.dims.length)));
  }),
  routine("Cart_coords", { ...COMM, rank: K.INT, maxdims: K.INT, coords: K.INTS_OUT }, (a) =>
    a.coords.write(having(a.comm, "cart").coords(a.rank), a.maxdims),
  ),
  routine(
    "Cart_shift",
    { ...COMM, direction: K.INT, disp: K.INT, rank_source: K.INT_OUT, rank_dest: K.INT_OUT },
    (a) => {
      const { source, dest } = having(a.comm, "cart").shift(a.direction, a.disp);
      a.rank_source.set(swapRank(source));
      a.rank_dest.set(swapRank(dest));
    },
  ),
  routine("Cart_sub", { ...COMM, remain_dims: K.FLAGS, newcomm: K.COMM_OUT }, (a) => {
    const grid = having(a.comm, "cart");
    a.newcomm.set(addChild(grid.sub(a.remain_dims.read(grid.dims.length).map(Boolean)), grid));
  }),

  routine(
    "Graph_create",
    { comm_old: K.COMM, ...GRAPH, reorder: K.FLAG, comm_graph: K.COMM_OUT },
    (a) =>
      a.comm_graph.set(
        addChild(
          intra(a.comm_old).graph({ adjacency: adjacencyOf(a), reorder: a.reorder }),
          a.comm_old,
        ),
      ),
  ),
  routine("Graph_map", { ...COMM, ...GRAPH, newrank: K.INT_OUT }, (a) =>
    a.newrank.set(intra(a.comm).graphMap({ adjacency: adjacencyOf(a) }) ?? C.UNDEFINED),
  ),
  routine("Graphdims_get", { ...COMM, nnodes: K.INT_OUT, nedges: K.INT_OUT }, (a) => {
    const { adjacency } = having(a.comm, "graph");
    a.nnodes.set(adjacency.length);
    a.nedges.set(adjacency.flat().length);
  }),
  routine(
    "Graph_get",
    { ...COMM, maxindex: K.INT, maxedges: K.INT, index: K.INTS_OUT, edges: K.INTS_OUT },
    (a) => {
      const { adjacency } = having(a.comm, "graph");
      let end = 0;
      a.index.write(
        adjacency.map(({ length }) => (end += length)),
        a.maxindex,
      );
      a.edges.write(adjacency.flat(), a.maxedges);
    },
  ),
  routine("Graph_neighbors_count", { ...COMM, rank: K.INT, nneighbors: K.INT_OUT }, (a) =>
    a.nneighbors.set(having(a.comm, "graph").neighbors(a.rank).length),
  ),
  routine(
    "Graph_neighbors",
    { ...COMM, rank: K.INT, maxneighbors: K.INT, neighbors: K.INTS_OUT },
    (a) => a.neighbors.write(having(a.comm, "graph").neighbors(a.rank), a.maxneighbors),
  ),

  routine(
    "Dist_graph_create_adjacent",
    {
      comm_old: K.COMM,
      indegree: K.INT,
      sources: K.INTS,
      sourceweights: WEIGHTS,
      outdegree: K.INT,
      destinations: K.INTS,
      destweights: WEIGHTS,
      ...DISTRIBUTED,
    },
    (a) => {
      const made = intra(a.comm_old).distGraphAdjacent({
        sources: a.sources.read(lengthOf(a.indegree, "indegree")).map(swapRank),
        sourceWeights: weightsOf(a.sourceweights, a.indegree),
        destinations: a.destinations.read(lengthOf(a.outdegree, "outdegree")).map(swapRank),
        destinationWeights: weightsOf(a.destweights, a.outdegree),
        reorder: a.reorder,
      });
      giveGraph(a, made, a.sourceweights);
    },
  ),
  routine(
    "Dist_graph_create",
    {
      comm_old: K.COMM,
      n: K.INT,
      sources: K.INTS,
      degrees: K.INTS,
      destinations: K.INTS,
      weights: WEIGHTS,
      ...DISTRIBUTED,
    },
    (a) => {
      const sources = a.sources
        .read(lengthOf(a.n, "n"))
        .flatMap((source, index) =>
          new Array<number>(lengthOf(a.degrees.get(index), "a degree")).fill(swapRank(source)),
        );
      const weights = weightsOf(a.weights, sources.length);
      const edges = sources.map((source, index) => ({
        source,
        dest: swapRank(a.destinations.get(index)),
        weight: weights?.[index],
      }));
      giveGraph(a, intra(a.comm_old).distGraph({ edges, reorder: a.reorder }), a.weights);
    },
  ),
  routine(
    "Dist_graph_neighbors_count",
    { ...COMM, indegree: K.INT_OUT, outdegree: K.INT_OUT, weighted: K.FLAG_OUT },
    (a) => {
      const graph = having(a.comm, "distGraph");
      a.indegree.set(graph.sources.length);
      a.outdegree.set(graph.destinations.length);
      a.weighted.set(weighted.get(graph.layout!) ?? graph.sourceWeights !== undefined);
    },
  ),
  routine(
    "Dist_graph_neighbors",
    {
      ...COMM,
      maxindegree: K.INT,
      sources: K.INTS_OUT,
      sourceweights: WEIGHTS_OUT,
      maxoutdegree: K.INT,
      destinations: K.INTS_OUT,
      destweights: WEIGHTS_OUT,
    },
    (a) => {
      const graph = having(a.comm, "distGraph");
      a.sources.write(graph.sources.map(swapRank), a.maxindegree);
      a.destinations.write(graph.destinations.map(swapRank), a.maxoutdegree);
      if (!isUnweighted(a.sourceweights))
        a.sourceweights.write(graph.sourceWeights ?? [], a.maxindegree);
      if (!isUnweighted(a.destweights))
        a.destweights.write(graph.destinationWeights ?? [], a.maxoutdegree);
    },
  ),
];
