// Builds a distributed graph, of which each rank keeps only its own edges.
import { Special } from "../../actors/route.js";
import { checkCount, checkIndex, checkList, checkObject } from "../../datatypes/checks.js";
import { Values } from "../collectives/values.js";
import type { CommCore } from "../core.js";
import { splitCore } from "../derivation.js";
import type { Edge } from "./mapping.js";
import { reorderedRank, spansMachines } from "./placing.js";
import type { Adjacent, Placed } from "./topology.js";

/** The options of `distGraph`: the part of the graph that the caller contributes. */
export interface DistGraphOptions {
  /**
   * Edges between any two ranks. If any rank gives an edge a weight, the graph is weighted, and
   * edges without a weight get 1.
   */
  edges: readonly { source: number; dest: number; weight?: number }[];
  /** Allows renumbering the ranks, so that heavy edges stay within a machine. Default false. */
  reorder?: boolean;
}

/**
 * The options of `distGraphAdjacent`: the caller's own edges. A neighbour may be `PROC_NULL`, which
 * has a block in a neighbourhood collective but exchanges nothing.
 */
export interface AdjacentOptions {
  /** The ranks with an edge to the caller. */
  sources: ArrayLike<number>;
  /** The ranks that the caller has an edge to. */
  destinations: ArrayLike<number>;
  /** The weight of each edge from `sources`. If only `destinationWeights` is given, each is 1. */
  sourceWeights?: ArrayLike<number>;
  /** The weight of each edge to `destinations`. If only `sourceWeights` is given, each is 1. */
  destinationWeights?: ArrayLike<number>;
  /** Allows renumbering the ranks, so that heavy edges stay within a machine. Default false. */
  reorder?: boolean;
}

/**
 * Creates the graph's core, reordering the ranks if asked. The rank whose new number is r takes
 * over the edges that were given for rank r.
 */
function place(core: CommCore, own: Adjacent, reorder: boolean | undefined): Placed {
  let rank = core.rank;
  let adjacent = own;
  const values = new Values(core);
  // On one machine, reordering is needed only for its report (`MPI_FLAGS=o`). Ranks may have
  // different flags but must all take the same branch, so rank 0's flag decides.
  const wanted = () => values.bcast(core.scheduler.settings.topologyReport);
  if (reorder && (spansMachines(core) || wanted())) {
    const all = values.allgather(own);
    const edges = all
      .flatMap(({ destinations, destinationWeights }, source) =>
        destinations.map((dest, i) => ({ source, dest, weight: destinationWeights?.[i] ?? 1 })),
      )
      .filter(({ dest }) => dest !== Special.ProcNull);
    rank = reorderedRank(core, { vertices: core.size, edges }, "a distributed graph")!;
    adjacent = all[rank];
  }
  Object.values(adjacent).forEach(Object.freeze);
  return { core: splitCore(core, 0, rank), topology: { kind: "distGraph", ...adjacent } };
}

/** Implements `Intracomm.distGraphAdjacent`. Collective. */
export function placeAdjacent(core: CommCore, options: AdjacentOptions): Placed {
  core.check();
  checkObject(options, "a graph");
  const ranks = (what: "sources" | "destinations"): number[] =>
    checkList(options[what], what, "MPI_ERR_ARG", (rank, each) =>
      rank === Special.ProcNull ? rank : checkIndex(rank, core.size, each, "MPI_ERR_RANK"),
    );
  const weighted = (options.sourceWeights ?? options.destinationWeights) !== undefined;
  const weights = (what: "sourceWeights" | "destinationWeights", of: number[]) =>
    weighted
      ? checkList(options[what] ?? of.map(() => 1), what, "MPI_ERR_ARG", checkCount, of.length)
      : undefined;
  const sources = ranks("sources");
  const destinations = ranks("destinations");
  const sourceWeights = weights("sourceWeights", sources);
  const destinationWeights = weights("destinationWeights", destinations);
  return place(core, { sources, destinations, sourceWeights, destinationWeights }, options.reorder);
}

/** Implements `Intracomm.distGraph`: sends each edge to the ranks at its two ends. Collective. */
export function placeEdges(core: CommCore, options: DistGraphOptions): Placed {
  core.check();
  const { rank, size } = core;
  const batches = Array.from({ length: size }, () => ({ weighted: false, edges: [] as Edge[] }));
  let anyWeight = false;
  checkList(checkObject(options, "a graph").edges, "edges", "MPI_ERR_ARG", (given, what) => {
    const { source, dest, weight } = checkObject(given as Partial<Edge>, what);
    const edge = {
      source: checkIndex(source, size, "an edge's source", "MPI_ERR_RANK"),
      dest: checkIndex(dest, size, "an edge's dest", "MPI_ERR_RANK"),
      weight: checkCount(weight ?? 1, "an edge's weight", "MPI_ERR_ARG"),
    };
    anyWeight ||= weight !== undefined;
    for (const end of new Set([edge.source, edge.dest])) batches[end].edges.push(edge);
  });
  for (const batch of batches) batch.weighted = anyWeight;
  const received = new Values(core).alltoall(batches);
  const weighted = received.some((batch) => batch.weighted);
  const edges = received.flatMap((batch) => batch.edges);
  const incoming = edges.filter(({ dest }) => dest === rank);
  const outgoing = edges.filter(({ source }) => source === rank);
  const own = {
    sources: incoming.map(({ source }) => source),
    destinations: outgoing.map(({ dest }) => dest),
    sourceWeights: weighted ? incoming.map(({ weight }) => weight) : undefined,
    destinationWeights: weighted ? outgoing.map(({ weight }) => weight) : undefined,
  };
  return place(core, own, options.reorder);
}
