import { MpiError } from "../../datatypes/errors.js";
import type { RankHandle } from "../rank-handle.js";
import type { Transport } from "../transport/transport.js";
import { Directory } from "./directory.js";
import type { InboundRing } from "./inbound-ring.js";
import { Inbox } from "./inbox.js";
import { InboxWord } from "./inbox-layout.js";
import { Matching } from "./matching.js";
import { LONGEST_SLEEP, sleepOn } from "./region.js";
import type { Callers } from "./callers.js";
import { Outbox } from "./outbox.js";
import { Records } from "./records.js";
import { viewReservedRegion } from "./region.js";
import { RobustMutex } from "./robust-mutex.js";
import { Store } from "./store.js";
import { peerEntry, PeerWord, StoreWord } from "./store-layout.js";
import { Slot, Threads } from "./threads.js";

/** The error of every call on a mailbox that its host has revoked. */
export function revokedError(): MpiError {
  return new MpiError(
    "MPI_ERR_REVOKED",
    "the call or the job that this belongs to has failed or ended",
  );
}

/**
 * One thread's view of its rank's mailbox: the inbox that other ranks write, the outbox, and the
 * store with the matching queues. Every use must lie between `enter` and `leave`, which take the
 * rank's lock once it has a second thread, and cost nothing before. No user code may run in
 * between.
 */
export class Mailbox<Ways extends Transport = Transport> {
  readonly transport: Ways;
  readonly directory: Directory;
  readonly store: Store;
  readonly records: Records;
  readonly matching: Matching;
  readonly inbox: Inbox;
  /** Set if the rank is a C program. */
  callers: Callers | undefined = undefined;
  readonly outbox: Outbox;
  readonly threads: Threads;
  private readonly lock: RobustMutex;
  private readonly headerWords: Int32Array;
  private readonly epoch: number;
  private peerChangesSeen = 0;
  private holdsLock = false;

  constructor(
    readonly handle: RankHandle,
    makeTransport: (mailbox: Mailbox) => Ways,
    slot: Slot,
  ) {
    this.store = new Store(viewReservedRegion(handle.store));
    this.inbox = new Inbox(this.store, handle);
    this.headerWords = this.inbox.header.words;
    this.epoch = handle.epoch;
    if (this.revoked) throw revokedError();
    this.records = new Records(this.store);
    this.matching = new Matching(this.store);
    this.directory = new Directory(this.store, this.records, handle.size, handle.slots);
    this.transport = makeTransport(this);
    this.outbox = new Outbox(this.store, this.records, this.transport, handle.slots);
    this.threads = new Threads(this.store, this.inbox.header, slot);
    this.lock = new RobustMutex(this.store.words, StoreWord.Lock, {
      own: this.threads.token,
      isDead: (token) => !this.threads.lives(token),
    });
    if (slot !== Slot.Main) {
      this.store.shared = true;
      this.threads.announceDeath();
    }
  }

  get revoked(): boolean {
    return this.headerWords[InboxWord.Epoch] !== this.epoch;
  }

  /** Whether the mailbox is revoked or its rank has ended. */
  get closed(): boolean {
    return this.revoked || this.headerWords[InboxWord.Ended] !== 0;
  }

  /** Whether a rank has ever failed, or a communicator been revoked, as far as this rank knows. */
  get alarmed(): boolean {
    return this.headerWords[InboxWord.Alarms] !== 0;
  }

  /**
   * Sleeps on the doorbell, whose value `arm` has returned. With `givesWay`, the other threads of a C
   * program may call MPI meanwhile.
   */
  sleep(seen: number, milliseconds = LONGEST_SLEEP, givesWay: boolean): void {
    const { callers, headerWords } = this;
    if (callers) callers.sleep(headerWords, InboxWord.Doorbell, seen, milliseconds, givesWay);
    else if (milliseconds > 0) sleepOn(headerWords, InboxWord.Doorbell, seen, milliseconds);
  }

  /**
   * Switches on the lock and the journal. The first thread calls this before it starts a second, so
   * there is no race.
   */
  share(): void {
    this.store.shared = true;
  }

  enter(): void {
    if (this.revoked) throw revokedError();
    if (this.store.shared) this.enterShared();
  }

  leave(): void {
    if (!this.store.shared) return;
    this.commit();
    this.holdsLock = false;
    this.lock.release();
  }

  /** Runs `action` under the lock. It allocates a closure, so hot paths enter and leave by hand. */
  locked<T>(action: () => T): T {
    if (this.holdsLock) return action();
    this.enter();
    try {
      return action();
    } finally {
      this.leave();
    }
  }

  /**
   * Makes the changes so far final, so that no roll-back undoes them, and then publishes the cells
   * that they added.
   */
  commit(): void {
    if (!this.store.shared) return;
    this.records.recycleFreed();
    this.store.forgetJournal();
    this.outbox.publishCommitted();
  }

  /** Moves past a ring's open cell and commits. Now and then it also returns room to the sender. */
  take(ring: InboundRing): void {
    ring.take();
    this.commit();
    if (ring.owesRoom && ring.release()) this.outbox.ring(ring.peer).link.announceRoom();
  }

  /** Resets the endpoint of a foreign rank, so that it can be given to another. */
  forgetPeer(peer: number): void {
    this.inbox.forget(peer);
    this.directory.write(peer, undefined);
    for (const word of [
      PeerWord.SentCells,
      PeerWord.SentBytes,
      PeerWord.TakenCells,
      PeerWord.TakenBytes,
      PeerWord.ReleasedCells,
      PeerWord.ReleasedBytes,
      PeerWord.HeldBytes,
      PeerWord.Congested,
    ]) {
      this.store.set(peerEntry(peer) + word, 0);
    }
    this.announcePeerChange();
  }

  /**
   * Makes every thread of the rank, starting with this one, drop what it has cached about foreign
   * ranks.
   */
  announcePeerChange(): void {
    this.store.add(StoreWord.PeerChanges, 1);
    this.catchUp();
  }

  /** After a revocation, waits until no thread of this rank is still writing to any mailbox. */
  quiesce(): void {
    if (!this.store.shared) return;
    this.lock.release(this.lock.acquire());
  }

  private enterShared(): void {
    const fromDead = this.lock.acquire();
    if (this.inbox.header.epoch !== this.epoch) {
      this.lock.release(fromDead);
      throw revokedError();
    }
    this.holdsLock = true;
    if (fromDead) this.store.rollBack();
    if (this.store.words[StoreWord.PeerChanges] !== this.peerChangesSeen) this.catchUp();
    if (fromDead) this.recover();
  }

  private catchUp(): void {
    this.peerChangesSeen = this.store.words[StoreWord.PeerChanges];
    this.outbox.dropLinks(this.handle.size);
    this.transport.refresh();
  }

  /**
   * A thread died while it held the lock. Repeats the publishing and waking that follow a commit,
   * in case it did not finish them.
   */
  private recover(): void {
    const { store, inbox, outbox } = this;
    for (const peer of [...Array(this.handle.size).keys(), ...this.directory.endpoints()]) {
      const entry = peerEntry(peer);
      inbox.header.markPending(peer);
      if (store.words[entry + PeerWord.TakenCells] !== 0) inbox.ring(peer).release();
      if (
        store.words[entry + PeerWord.TakenCells] !== 0 ||
        store.words[entry + PeerWord.SentCells] !== 0
      ) {
        outbox.ring(peer).republish();
      }
    }
    inbox.header.ringRegardless();
  }
}
