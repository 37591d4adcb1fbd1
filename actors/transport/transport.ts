import type { Memory } from "../../datatypes/memory.js";
import type { RingShape } from "../mailbox/inbox-layout.js";

/** How a lent array reaches a peer without passing through a ring. */
export const enum Reach {
  None,
  /** The peer copies it, and the lender may help. */
  Thread,
  /** The peer has the kernel copy it. */
  Process,
  /** The peer lends an array of its own, and the network puts one into the other. */
  Network,
}

/** One thread's way to one peer. Whatever carries it, the sender sees a ring. */
export interface Link {
  /** The ring that this rank fills for the peer. */
  readonly ring: Memory;
  readonly shape: RingShape;
  /** Falls to `None` if the kernel refuses a copy. */
  reach: Reach;
  /** The peer's process, where the reach is `Process`. */
  readonly pid: number;
  /** Whether the peer has ended, and all that it sent is in this rank's inbox. */
  readonly ended: boolean;
  /** Whether it ended by dying. */
  readonly failed: boolean;
  /** Cells were published in `ring`. */
  announce(): void;
  /** This rank made room in the ring from the peer, who had found it full. */
  announceRoom(): void;
  /** Repeats both announcements, which a thread that died may have left half made. */
  announceAgain(): void;
}

/** How bytes reach other ranks. */
export interface Transport {
  connect(peer: number): Link;
  /** Another thread of the rank has changed which peers there are. */
  refresh(): void;
}
