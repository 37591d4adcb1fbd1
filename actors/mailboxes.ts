import { InboxHeader } from "./mailbox/inbox-header.js";
import {
  InboxWord,
  Limit,
  ringPayloadStart,
  type RingShape,
  ringShapeFor,
  ringStart,
} from "./mailbox/inbox-layout.js";
import { clearRegion, createRegion, type Region, releaseRegion } from "./mailbox/region.js";
import { clearStore, createStoreRegion } from "./mailbox/store.js";
import type { RankHandle } from "./rank-handle.js";
import { Context } from "./route.js";
import type { Settings } from "./settings.js";

/** The most ranks that a job can have. */
export const MOST_RANKS: number = Limit.Endpoints;

/** The mailboxes of a job's ranks, as their host holds them. No method blocks. */
export class Mailboxes {
  private readonly job = Math.random().toString(36).slice(2);
  private readonly ringShape: RingShape;
  private readonly inboxes: Region[];
  private readonly stores: Region[];
  private readonly headers: InboxHeader[];
  private epoch = 0;
  private lastContext = 0;

  constructor(readonly size: number) {
    this.ringShape = ringShapeFor(size);
    this.inboxes = Array.from({ length: size }, () =>
      createRegion(ringStart(this.ringShape, size)),
    );
    this.stores = Array.from({ length: size }, createStoreRegion);
    this.headers = this.inboxes.map((inbox) => new InboxHeader(inbox));
  }

  /** What the thread of `rank` starts from. */
  handle(rank: number, settings: Settings): RankHandle {
    const { size, inboxes, ringShape, epoch, job } = this;
    return {
      endpoint: rank,
      size,
      inboxes,
      ringShape,
      store: this.stores[rank],
      epoch,
      job,
      settings,
    };
  }

  /** Records that a rank ended well, so that calls that wait for it fail instead of hanging. */
  markEnded(rank: number): void {
    this.headers[rank].markEnded();
    for (const header of this.headers) header.ringRegardless();
  }

  /** Makes every blocked or later call of every rank throw `MPI_ERR_REVOKED`. */
  revoke(): void {
    this.epoch++;
    for (const header of this.headers) Atomics.store(header.words, InboxWord.Epoch, this.epoch);
    for (const header of this.headers) header.ringRegardless();
  }

  /** Empties revoked mailboxes for new handles. Each rank must have left its call, or be dead. */
  reset(): void {
    const { ringShape, size } = this;
    for (const store of this.stores) clearStore(store);
    for (const { words } of this.headers) {
      words[InboxWord.Ended] = 0;
      words.fill(0, InboxWord.KnockSummary);
    }
    for (const inbox of this.inboxes) {
      for (let slot = 0; slot < size; slot++) {
        clearRegion(inbox, ringStart(ringShape, slot), ringPayloadStart(ringShape));
      }
    }
  }

  /** A context that no rank has used, for the communicator of a pool's call. */
  nextContext(): number {
    return (this.lastContext -= Context.Step);
  }

  /** Revokes the mailboxes and lets their memory go. */
  dispose(): void {
    this.revoke();
    for (const region of [...this.inboxes, ...this.stores]) releaseRegion(region);
  }
}
