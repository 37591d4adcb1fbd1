import type { Memory } from "../../datatypes/memory.js";
import type { RingShape } from "../mailbox/inbox-layout.js";
import type { Region } from "../mailbox/region.js";

/** How a lent array can reach a peer without passing through a ring. */
export const enum Reach {
  None,
  /**
   * The peer is a thread of this process. It copies the array itself, and the sender may share the
   * work.
   */
  Thread,
  /** The peer is another process of this machine, and has the kernel copy the array. */
  Process,
  /** The peer lends an array of its own, and the network writes from one into the other. */
  Network,
}

/** Where a link's ring is, for the fast path. */
export interface RingLocation {
  readonly mapping: Region;
  /** The ring's byte offset in `mapping`, and its number among the rings of its kind. */
  readonly start: number;
  readonly slot: number;
  /** The id of the relay that empties the ring, or 0. */
  readonly relay: number;
}

/** One thread's connection to one peer. Whatever the transport, the sender writes into a ring. */
export interface Link {
  /** The ring that this rank fills for the peer. */
  readonly ring: Memory;
  readonly shape: RingShape;
  readonly location: RingLocation;
  /** It changes to `None` if the kernel refuses a copy. */
  reach: Reach;
  /** The peer's process, where the reach is `Process`. */
  readonly pid: number;
  /** Whether the peer has ended, and all that it sent is in this rank's inbox. */
  readonly ended: boolean;
  /** Whether it ended by dying. */
  readonly failed: boolean;
  /** Tells the peer that cells were published in `ring`. */
  announce(): void;
  /** Tells the peer that there is room again in its ring to this rank, which it had found full. */
  announceRoom(): void;
  /** Repeats both announcements, in case a thread died in the middle of one. */
  announceAgain(): void;
}

/** How bytes reach other ranks. */
export interface Transport {
  connect(peer: number): Link;
  /** Called when another thread of the rank has added or removed foreign ranks. */
  refresh(): void;
}
