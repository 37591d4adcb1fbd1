import { RankState, InboxWord, Limit } from "./inbox-layout.js";
import { loadAcquire } from "./ordering.js";
import { type Region, viewRegion, wakeAll } from "./region.js";

/** The doorbell's lowest bit is set while a thread sleeps on it, or is about to. */
const enum DoorbellBit {
  Armed = 1,
}

/**
 * The header of a rank's inbox, which any thread of any rank may use. It holds the rank's state and
 * its doorbell, the word on which the rank's threads sleep.
 *
 * A thread that wants to sleep arms the doorbell, polls once more, then sleeps. A sender publishes
 * its cell, then rings. Every access is sequentially consistent, so one of the two always sees the
 * other, and no wake-up is lost.
 */
export class InboxHeader {
  readonly words: Int32Array;

  constructor(inbox: Region) {
    this.words = viewRegion(inbox, 0, Limit.InboxHeaderBytes).i32;
  }

  /** Marks that a thread is about to sleep. Returns the value to pass to `Mailbox.sleep`. */
  arm(): number {
    return Atomics.or(this.words, InboxWord.Doorbell, DoorbellBit.Armed) | DoorbellBit.Armed;
  }

  /** Wakes the rank's sleeping threads. When none sleeps, this costs one load. */
  ring(): void {
    const bell = loadAcquire(this.words, InboxWord.Doorbell);
    if ((bell & DoorbellBit.Armed) === 0) return;
    Atomics.compareExchange(this.words, InboxWord.Doorbell, bell, bell + 1);
    wakeAll(this.words, InboxWord.Doorbell);
  }

  /**
   * Wakes the sleeping threads even if the doorbell is not armed, in case a thread died between
   * disarming it and waking them.
   */
  ringRegardless(): void {
    this.ring();
    wakeAll(this.words, InboxWord.Doorbell);
  }

  /** Tells the rank that a ring which it does not poll has a new cell. */
  markPending(slot: number): void {
    const word = slot >> 5;
    Atomics.or(this.words, InboxWord.PendingRings + word, 1 << (slot & 31));
    Atomics.or(this.words, InboxWord.PendingSummary, 1 << (word & 31));
  }

  get ended(): boolean {
    return Atomics.load(this.words, InboxWord.Ended) !== 0;
  }

  get failed(): boolean {
    return Atomics.load(this.words, InboxWord.Ended) === RankState.Failed;
  }

  /** Records that the rank has ended or failed. Only the first call has an effect. */
  markEnded(state = RankState.Ended): void {
    Atomics.compareExchange(this.words, InboxWord.Ended, RankState.Running, state);
  }

  get alarms(): number {
    return Atomics.load(this.words, InboxWord.Alarms);
  }

  /**
   * Makes every thread of the rank check whether its pending transfers must fail. See
   * `FailureCheck`.
   */
  raiseAlarm(): void {
    Atomics.add(this.words, InboxWord.Alarms, 1);
    this.ringRegardless();
  }

  get epoch(): number {
    return Atomics.load(this.words, InboxWord.Epoch);
  }
}
