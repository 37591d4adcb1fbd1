import type { Observable } from "rxjs";
import { block, INPUT, OUTPUT, type Region, Store } from "./regions.js";
import type { Round } from "./steps.js";

/** The `root` argument of the root itself, in a collective on an intercommunicator. */
export const ROOT = -4;

/** Whom a rank hears from and sends to in a topology. `PROC_NULL` marks a missing neighbour. */
export interface Neighbors {
  readonly sources: readonly number[];
  readonly destinations: readonly number[];
  /** True when the lists hold, for each dimension of a grid, the rank below and the rank above. */
  readonly cartesian: boolean;
}

/** A rank's place in a communicator. */
export interface Place {
  readonly rank: number;
  readonly size: number;
  /** The size of an intercommunicator's remote group, or 0. */
  readonly remoteSize: number;
  /** The machine of each rank, when there are several. */
  readonly machines?: ArrayLike<number>;
  readonly neighbors?: Neighbors;
}

/** All that a pipeline may depend on. */
export interface Shape extends Place {
  readonly root: number;
  /** Whether this rank passed `IN_PLACE`. */
  readonly inPlace: boolean;
  readonly commutative: boolean;
}

/** An algorithm: what one rank does, round by round. It must emit synchronously. */
export type Pipeline = (shape: Shape) => Observable<Round>;

/** Where a rank's operand of a reduction is. */
export const operandOf = ({ inPlace }: Shape): Region => (inPlace ? OUTPUT : INPUT);

/** Where a rank's contribution to a gather is. */
export const contributionOf = ({ rank, size, inPlace }: Shape): Region =>
  inPlace ? block(Store.Output, rank, size) : INPUT;

/** Where a rank's share of a scatter goes. */
export const shareOf = ({ rank, size, inPlace }: Shape): Region =>
  inPlace ? block(Store.Input, rank, size) : OUTPUT;

/** The rank `distance` further round the ring. `distance` is at least `-size`. */
export const ahead = ({ rank, size }: Shape, distance: number): number =>
  (rank + distance + size) % size;
