// Builds a distributed graph, of which each rank keeps only its own edges.
import { checkCount, checkIndex, checkList, checkObject } from "../../datatypes/checks.js";
import { Values } from "../collectives/values.js";
import type { CommCore } from "../core.js";
import { splitCore } from "../derivation.js";
import type { Edge } from "./mapping.js";
import { reorderedRank, spansMachines } from "./placing.js";
import type { Adjacent, Placed } from "./topology.js";

/** Some edges of a distributed graph. */
export interface DistGraphOptions {
  /** Between any ranks. Once any edge has a weight, the others weigh 1. */
  edges: readonly { source: number; dest: number; weight?: number }[];
  /** Lets ranks be renumbered so that heavy edges stay within a machine. */
  reorder?: boolean;
}

/** The caller's own edges in a distributed graph. */
export interface AdjacentOptions {
  /** The ranks with an edge to the caller. */
  sources: ArrayLike<number>;
  /** The ranks that the caller has an edge to. */
  destinations: ArrayLike<number>;
  sourceWeights?: ArrayLike<number>;
  destinationWeights?: ArrayLike<number>;
  /** Lets ranks be renumbered so that heavy edges stay within a machine. */
  reorder?: boolean;
}

/** The rank that gets number r takes over the edges that were given for r. */
function place(core: CommCore, own: Adjacent, reorder: boolean | undefined): Placed {
  let rank = core.rank;
  let adjacent = own;
  const values = new Values(core);
  // Ranks may have been given different flags, so they ask each other whether one wants a report.
  const wanted = () => values.bcast(core.scheduler.settings.topologyReport);
  if (reorder && (spansMachines(core) || wanted())) {
    const all = values.allgather(own);
    const edges = all.flatMap(({ destinations, destinationWeights }, source) =>
      destinations.map((dest, i) => ({ source, dest, weight: destinationWeights?.[i] ?? 1 })),
    );
    rank = reorderedRank(core, { vertices: core.size, edges }, "a distributed graph")!;
    adjacent = all[rank];
  }
  Object.values(adjacent).forEach(Object.freeze);
  return { core: splitCore(core, 0, rank), topology: { kind: "distGraph", ...adjacent } };
}

/** Collective: the caller's part in a graph whose ranks each know their own edges. */
export function placeAdjacent(core: CommCore, options: AdjacentOptions): Placed {
  core.check();
  checkObject(options, "a graph");
  const ranks = (what: "sources" | "destinations"): number[] =>
    checkList(options[what], what, "MPI_ERR_ARG", (rank, each) =>
      checkIndex(rank, core.size, each, "MPI_ERR_RANK"),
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

/** Collective: sends each edge to its two ends, and gives the caller its part in the graph. */
export function placeEdges(core: CommCore, options: DistGraphOptions): Placed {
  core.check();
  const { rank, size } = core;
  const parcels = Array.from({ length: size }, () => ({ weighted: false, edges: [] as Edge[] }));
  let anyWeight = false;
  checkList(checkObject(options, "a graph").edges, "edges", "MPI_ERR_ARG", (given, what) => {
    const { source, dest, weight } = checkObject(given as Partial<Edge>, what);
    const edge = {
      source: checkIndex(source, size, "an edge's source", "MPI_ERR_RANK"),
      dest: checkIndex(dest, size, "an edge's dest", "MPI_ERR_RANK"),
      weight: checkCount(weight ?? 1, "an edge's weight", "MPI_ERR_ARG"),
    };
    anyWeight ||= weight !== undefined;
    for (const end of new Set([edge.source, edge.dest])) parcels[end].edges.push(edge);
  });
  for (const parcel of parcels) parcel.weighted = anyWeight;
  const received = new Values(core).alltoall(parcels);
  const weighted = received.some((parcel) => parcel.weighted);
  const edges = received.flatMap((parcel) => parcel.edges);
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
