import type { Memory } from "../../datatypes/memory.js";
import { InboxHeader } from "../mailbox/inbox-header.js";
import { ringBytes, type RingShape, ringStart, RingWord } from "../mailbox/inbox-layout.js";
import { loadAcquire } from "../mailbox/ordering.js";
import { viewRegion } from "../mailbox/region.js";
import type { Neighbor } from "../rank-handle.js";
import type { Link, Reach, RingLocation } from "./transport.js";

/** Writes straight into this rank's ring in the peer's inbox. */
export class SharedMemoryLink implements Link {
  readonly ring: Memory;
  readonly location: RingLocation;
  reach: Reach;
  readonly pid: number;
  protected readonly header: InboxHeader;

  /** `slot` is this rank's endpoint at the peer. */
  constructor(
    { inbox, skippedBytes = 0, reach, pid }: Neighbor,
    readonly shape: RingShape,
    private readonly slot: number,
  ) {
    this.header = new InboxHeader(inbox);
    const start = ringStart(shape, slot) - skippedBytes;
    this.ring = viewRegion(inbox, start, ringBytes(shape));
    this.location = { mapping: inbox, start, slot, relay: 0 };
    this.reach = reach;
    this.pid = pid;
  }

  get failed(): boolean {
    return this.header.failed;
  }

  get ended(): boolean {
    return this.header.ended;
  }

  announce(): void {
    if (loadAcquire(this.ring.i32, RingWord.Watched) === 0) this.header.markPending(this.slot);
    this.header.ring();
  }

  announceRoom(): void {
    this.header.ring();
  }

  announceAgain(): void {
    this.header.markPending(this.slot);
    this.header.ringRegardless();
  }
}
