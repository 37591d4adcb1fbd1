import type { RingShape } from "./mailbox/inbox-layout.js";
import type { Region } from "./mailbox/region.js";
import type { Settings } from "./settings.js";
import type { MemoryAddress } from "./transport/memory-files.js";
import type { Reach } from "./transport/transport.js";

/** A rank that is reached through shared memory. */
export interface Neighbor {
  readonly inbox: Region;
  /** The bytes of other processes' rings that `inbox` leaves out, before those of this process. */
  readonly skippedBytes?: number;
  readonly reach: Reach;
  readonly pid: number;
}

/** What a rank needs in order to reach peers over the network. */
export interface NetworkHandle {
  readonly relay: number;
  /** One ring per peer, laid out like an inbox, which the relay empties. */
  readonly outbound: Region;
  /** The broadcast channel on which the rank asks its host for a connection. */
  readonly dialChannel: string;
}

/** All that a thread needs to act as a rank. It can be posted to any thread of the process. */
export interface RankHandle {
  /** The rank's number in its world, by which transports know it. */
  readonly endpoint: number;
  /** The number of ranks in its world. */
  readonly size: number;
  /** Names the world, the same in all its processes. */
  readonly world: string;
  readonly inbox: Region;
  /** How many rings the inbox has: one for each rank of the world, then those for foreign ranks. */
  readonly slots: number;
  /** How other processes open the inbox. Undefined without the addon. */
  readonly address: MemoryAddress | undefined;
  /**
   * The ranks reached through shared memory, this one included, by endpoint. The rest are reached
   * through `network`.
   */
  readonly neighbors: readonly (Neighbor | undefined)[];
  readonly network: NetworkHandle | undefined;
  /** The machine of each endpoint, numbered from 0. */
  readonly machines: readonly number[];
  readonly ringShape: RingShape;
  readonly store: Region;
  /**
   * The handle is valid while the inbox's epoch equals this. Revoking the mailbox changes that
   * epoch.
   */
  readonly epoch: number;
  /** Tells this job from others in the process. */
  readonly job: string;
  readonly settings: Settings;
}
