import type { Memory } from "../../datatypes/memory.js";
import { InboxHeader } from "../mailbox/inbox-header.js";
import { ringBytes, ringStart, RingWord } from "../mailbox/inbox-layout.js";
import { viewRegion } from "../mailbox/region.js";
import type { RankHandle } from "../rank-handle.js";
import type { Link, Transport } from "./transport.js";

/** Writes straight into this rank's ring in the peer's inbox. */
class SharedMemoryLink implements Link {
  readonly ring: Memory;
  readonly takesLoans: boolean;
  private readonly header: InboxHeader;
  private readonly slot: number;

  constructor({ inboxes, ringShape, endpoint }: RankHandle, peer: number) {
    this.header = new InboxHeader(inboxes[peer]);
    this.ring = viewRegion(inboxes[peer], ringStart(ringShape, endpoint), ringBytes(ringShape));
    this.takesLoans = typeof inboxes[peer] === "number";
    this.slot = endpoint;
  }

  get ended(): boolean {
    return this.header.ended;
  }

  announce(): void {
    if (Atomics.load(this.ring.i32, RingWord.Watched) === 0) this.header.knock(this.slot);
    this.header.ring();
  }

  announceRoom(): void {
    this.header.ring();
  }

  announceAgain(): void {
    this.header.knock(this.slot);
    this.header.ringRegardless();
  }
}

/** Reaches the ranks of this machine. */
export class SharedMemoryTransport implements Transport {
  constructor(private readonly handle: RankHandle) {}

  connect(peer: number): Link {
    return new SharedMemoryLink(this.handle, peer);
  }
}
