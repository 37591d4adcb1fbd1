import type { Memory } from "../../datatypes/memory.js";
import { InboxHeader } from "../mailbox/inbox-header.js";
import { ringBytes, ringStart, RingWord } from "../mailbox/inbox-layout.js";
import { viewRegion } from "../mailbox/region.js";
import type { Neighbor, RankHandle } from "../rank-handle.js";
import type { Link, Reach, Transport } from "./transport.js";
import { loadAcquire } from "../mailbox/ordering.js";

/** Writes straight into this rank's ring in the peer's inbox. */
class SharedMemoryLink implements Link {
  readonly ring: Memory;
  reach: Reach;
  readonly pid: number;
  private readonly header: InboxHeader;
  private readonly slot: number;

  constructor({ ringShape, endpoint }: RankHandle, { inbox, reach, pid }: Neighbor) {
    this.header = new InboxHeader(inbox);
    this.ring = viewRegion(inbox, ringStart(ringShape, endpoint), ringBytes(ringShape));
    this.reach = reach;
    this.pid = pid;
    this.slot = endpoint;
  }

  get ended(): boolean {
    return this.header.ended;
  }

  announce(): void {
    if (loadAcquire(this.ring.i32, RingWord.Watched) === 0) this.header.knock(this.slot);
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
    return new SharedMemoryLink(this.handle, this.handle.neighbors[peer]!);
  }
}
