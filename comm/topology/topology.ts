import type { CommCore } from "../core.js";
import type { Intracomm } from "../intracomm.js";
import type { Grid } from "./grid.js";

/** One rank's edges in a distributed graph. An unweighted graph has no weights. */
export interface Adjacent {
  readonly sources: readonly number[];
  readonly destinations: readonly number[];
  readonly sourceWeights: readonly number[] | undefined;
  readonly destinationWeights: readonly number[] | undefined;
}

/** What a rank knows of its communicator's topology, as plain data. */
export type Topology =
  | ({ readonly kind: "cart" } & Grid)
  | { readonly kind: "graph"; readonly adjacency: readonly (readonly number[])[] }
  | ({ readonly kind: "distGraph" } & Adjacent);

/** A topology and the core of its communicator, which is null on a rank that is left over. */
export interface Placed {
  readonly core: CommCore | null;
  readonly topology: Topology;
}

/** The class of each kind. Each enters itself, since `Intracomm` cannot import its subclasses. */
export const TOPOLOGY_CLASSES = {} as Record<
  Topology["kind"],
  new (core: CommCore, topology: Topology) => Intracomm
>;
