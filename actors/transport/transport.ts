import type { Memory } from "../../datatypes/memory.js";

/** One thread's way to one peer. Whatever carries it, the sender sees a ring. */
export interface Link {
  /** The ring that this rank fills for the peer. */
  readonly ring: Memory;
  /** Whether the peer can take a loan, which needs a shared address space and the addon. */
  readonly takesLoans: boolean;
  /** Whether the peer has ended, and all that it sent is in this rank's inbox. */
  readonly ended: boolean;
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
}
