import { MpiError } from "../../datatypes/errors.js";
import { addon, addonProblem } from "../../native/addon.js";
import type { Relay } from "../../native/relay.js";
import type { Directory } from "../mailbox/directory.js";
import { InboxHeader } from "../mailbox/inbox-header.js";
import { ringBytes, ringPayloadStart, type RingShape, ringStart } from "../mailbox/inbox-layout.js";
import type { Mailbox } from "../mailbox/mailbox.js";
import { clearRegion, releaseRegion } from "../mailbox/region.js";
import type { Store } from "../mailbox/store.js";
import { StoreWord } from "../mailbox/store-layout.js";
import { isStillOpen, type MemoryAddress, openMemoryFile } from "./memory-files.js";
import { NetworkLink } from "./network.js";
import { SharedMemoryLink } from "./shared-memory.js";
import { type Link, Reach } from "./transport.js";

/**
 * Identifies a rank among all worlds, and says how to reach it. It is plain JSON, and may carry
 * further fields.
 */
export interface BusinessCard {
  readonly world: string;
  readonly rank: number;
  /** How a process of the same machine reaches it. */
  readonly inbox?: MemoryAddress;
  readonly ringShape?: RingShape;
  readonly epoch?: number;
  /** In the card of a foreign rank: it cannot be reached over loopback. */
  readonly elsewhere?: boolean;
}

/** A name for a rank that is unique among all worlds, and sorts the same way in every process. */
export function nameOf({ world, rank }: BusinessCard): string {
  return `${world} ${rank}`;
}

interface Note {
  readonly card: BusinessCard;
  /** The mapping of the foreign rank's inbox, or undefined if it is reached through the relay. */
  readonly mapping: number | undefined;
  /**
   * The endpoint that the foreign rank gave this rank, which is also this rank's ring in its inbox.
   */
  readonly slot: number;
  readonly uses: number;
  /** An alarm has been raised for its death. */
  readonly deathReported?: boolean;
}

/** How often a waiting rank checks whether its foreign ranks are alive. */
export const LIVENESS_CHECK_MILLISECONDS = 100;

/**
 * A link to a foreign rank on this machine. No host reports that rank's death here, so the link
 * checks its process.
 */
class ForeignLink extends SharedMemoryLink {
  card!: BusinessCard;

  override get failed(): boolean {
    return super.failed || (this.vanished && !super.ended);
  }

  override get ended(): boolean {
    return super.ended || this.vanished;
  }

  /** Whether its process is gone, or its pool has restarted its ranks. */
  private get vanished(): boolean {
    return this.header.epoch !== this.card.epoch || !isStillOpen(this.card.inbox!);
  }
}

/**
 * The *foreign ranks* of this rank: those of other worlds that it is connected to. Two ranks
 * connect in three steps, and both must finish a step before either starts the next: `add`, `open`,
 * then sending.
 */
export class ForeignRanks {
  /** The relay for foreign ranks on other machines. Undefined until there is such a rank. */
  relay: Relay | undefined = undefined;
  /** Drops the unexpected messages from an endpoint. The scheduler sets it. */
  dropMessagesOf: (endpoint: number) => void = () => {};
  private readonly words: Int32Array;
  private lastLivenessCheck = 0;

  constructor(private readonly mailbox: Mailbox) {
    this.words = mailbox.store.words;
  }

  /**
   * The number with which the host opens the relay in order to give it sockets, or 0 if there is no
   * relay.
   */
  get relayNumber(): number {
    return this.words[StoreWord.ForeignRelay];
  }

  /** Whether an endpoint is a foreign rank's, and not one of this world. */
  has(endpoint: number): boolean {
    return endpoint >= this.mailbox.handle.size;
  }

  /**
   * The business card of any endpoint. For another rank of this world it has only the world and the
   * rank.
   */
  cardOf(endpoint: number): BusinessCard {
    const { world, address, ringShape, epoch, endpoint: own } = this.mailbox.handle;
    if (this.has(endpoint)) return this.mailbox.locked(() => this.note(endpoint).card);
    return endpoint === own
      ? { world, rank: own, inbox: address, ringShape, epoch }
      : { world, rank: endpoint };
  }

  /**
   * Whether a foreign rank shares memory with this rank, this rank's endpoint there, and its
   * reference count.
   */
  describe(endpoint: number): { nearby: boolean; slot: number; uses: number } {
    const { mapping, slot, uses } = this.mailbox.locked(() => this.note(endpoint));
    return { nearby: mapping !== undefined, slot, uses };
  }

  /** The endpoint of each card's rank, or -1 if this rank is not connected to it. */
  find(cards: readonly BusinessCard[]): number[] {
    const { directory, handle } = this.mailbox;
    const known = this.mailbox.locked(
      () =>
        new Map(
          directory.endpoints().map((endpoint) => [nameOf(this.note(endpoint).card), endpoint]),
        ),
    );
    return cards.map((card) =>
      card.world === handle.world ? card.rank : (known.get(nameOf(card)) ?? -1),
    );
  }

  /**
   * Gives a new foreign rank an endpoint, with a reference count of 0. Unless it is `nearby`, the
   * caller must then give the relay a socket for it.
   */
  add(card: BusinessCard, nearby: boolean): number {
    if (!addon)
      throw new MpiError(
        "MPI_ERR_OTHER",
        `reaching another world needs the addon: ${addonProblem}`,
      );
    const { mailbox } = this;
    return mailbox.locked(() => {
      const endpoint = mailbox.directory.pickUnused();
      // A foreign rank from before a pool's reset may have gone on writing to this ring.
      const { inbox, ringShape } = mailbox.handle;
      clearRegion(inbox, ringStart(ringShape, endpoint), ringPayloadStart(ringShape));
      if (!nearby) {
        if (this.relayNumber === 0) this.startRelay();
        // The relay may have reported the loss of this endpoint's last rank after that rank was
        // removed.
        this.relay!.disconnect(endpoint);
        const outbound = this.words[StoreWord.ForeignOutbound];
        clearRegion(outbound, ringStart(ringShape, endpoint), ringPayloadStart(ringShape));
      }
      const mapping = nearby ? openMemoryFile(card.inbox!) : undefined;
      mailbox.directory.write(endpoint, { card, mapping, slot: -1, uses: 0 } satisfies Note);
      return endpoint;
    });
  }

  /** Records the endpoint that the foreign rank gave this rank. */
  open(endpoint: number, slot: number): void {
    this.change(endpoint, (note) => ({ ...note, slot }));
  }

  /**
   * Changes the count of communicators and other objects that need a foreign rank. Returns the new
   * count.
   */
  use(endpoint: number, change: number): number {
    return this.change(endpoint, (note) => ({ ...note, uses: note.uses + change })).uses;
  }

  /** Every foreign rank, with its reference count. */
  all(): { endpoint: number; uses: number }[] {
    const { mailbox } = this;
    return mailbox.locked(() =>
      mailbox.directory
        .endpoints()
        .map((endpoint) => ({ endpoint, uses: this.note(endpoint).uses })),
    );
  }

  /**
   * Frees the endpoint of a foreign rank that will send nothing more. While this rank's own
   * messages to it are still on their way, it returns false and must be called again.
   */
  remove(endpoint: number): boolean {
    const { mailbox } = this;
    const { inbox, ringShape } = mailbox.handle;
    return mailbox.locked(() => {
      const { mapping } = this.note(endpoint);
      if (mailbox.outbox.hasBacklogFor(endpoint)) return false;
      if (mapping === undefined && !this.relay!.disconnect(endpoint)) return false;
      this.dropMessagesOf(endpoint);
      mailbox.forgetPeer(endpoint);
      mailbox.commit();
      for (const region of mapping === undefined
        ? [inbox, this.words[StoreWord.ForeignOutbound]]
        : [inbox]) {
        clearRegion(region, ringStart(ringShape, endpoint), ringBytes(ringShape));
      }
      if (mapping === undefined) return true;
      addon!.discardMapping(mapping);
      releaseRegion(mapping);
      return true;
    });
  }

  /** Whether this rank has ever been connected to a foreign rank. */
  get any(): boolean {
    return this.words[StoreWord.ForeignRanksAdded] !== 0;
  }

  /**
   * Raises an alarm for each foreign rank that has died, since no host reports those. Calls in
   * quick succession do nothing.
   */
  checkLiveness(): void {
    if (!this.any || Date.now() - this.lastLivenessCheck < LIVENESS_CHECK_MILLISECONDS) return;
    this.lastLivenessCheck = Date.now();
    const { mailbox } = this;
    mailbox.locked(() => {
      for (const endpoint of mailbox.directory.endpoints()) {
        const note = this.note(endpoint);
        if (note.slot < 0 || note.deathReported || !mailbox.outbox.ring(endpoint).link.failed)
          continue;
        mailbox.directory.write(endpoint, { ...note, deathReported: true });
        mailbox.inbox.header.markPending(endpoint);
        mailbox.inbox.header.raiseAlarm();
        mailbox.commit();
      }
    });
  }

  /** Wakes the foreign ranks on this machine, so that they see that this rank has ended. */
  announceEnd(): void {
    const { mailbox } = this;
    mailbox.locked(() => {
      for (const endpoint of mailbox.directory.endpoints()) {
        const { mapping } = this.note(endpoint);
        if (mapping !== undefined) new InboxHeader(mapping).ringRegardless();
      }
    });
  }

  /** Opens the relay if another thread of the rank has started it. The lock is held. */
  refresh(): void {
    if (this.relayNumber !== 0) this.relay ??= addon!.openRelay(this.relayNumber);
  }

  connect(endpoint: number): Link {
    const { card, mapping, slot } = this.mailbox.locked(() => this.note(endpoint));
    if (mapping === undefined) {
      const outbound = this.words[StoreWord.ForeignOutbound];
      const location = { mapping: outbound, slot: endpoint, relay: this.relayNumber };
      return new NetworkLink(location, this.mailbox.handle.ringShape, this.relay!, undefined);
    }
    const address = card.inbox!;
    const link = new ForeignLink(
      { inbox: mapping, reach: Reach.Process, pid: address.pid },
      card.ringShape!,
      slot,
    );
    link.card = card;
    return link;
  }

  private note(endpoint: number): Note {
    const note = this.mailbox.directory.read<Note>(endpoint);
    if (note === undefined)
      throw new MpiError("MPI_ERR_COMM", "the rank of the other world was disconnected");
    return note;
  }

  private change(endpoint: number, edit: (note: Note) => Note): Note {
    return this.mailbox.locked(() => {
      const note = edit(this.note(endpoint));
      this.mailbox.directory.write(endpoint, note);
      return note;
    });
  }

  private startRelay(): void {
    const { handle, store } = this.mailbox;
    const { inbox, ringShape, slots } = handle;
    const outbound = addon!.createMapping(ringStart(ringShape, slots));
    store.set(StoreWord.ForeignOutbound, outbound);
    store.set(
      StoreWord.ForeignRelay,
      addon!.createSocketRelay(inbox as number, outbound, { ...ringShape, peers: slots }, 0),
    );
    this.mailbox.announcePeerChange();
    this.refresh();
  }
}

/**
 * Releases the mappings and the relay that a stopped rank held for its foreign ranks. The host
 * calls it.
 */
export function releaseForeignRanks(store: Store, directory: Directory): void {
  const { words } = store;
  for (const endpoint of directory.endpoints()) {
    const { mapping } = directory.read<Note>(endpoint)!;
    if (mapping !== undefined) releaseRegion(mapping);
  }
  if (words[StoreWord.ForeignRelay] === 0) return;
  addon!.openRelay(words[StoreWord.ForeignRelay])?.close();
  releaseRegion(words[StoreWord.ForeignOutbound]);
}
