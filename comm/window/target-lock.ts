import { type Holders, RobustMutex } from "../../actors/mailbox/robust-mutex.js";
import { Claim, ControlWord, type LockClaim, queueStart } from "./control-layout.js";

/** Tells a queued rank that it has been given the lock. `remote` means that it asked by message. */
export type Grant = (rank: number, remote: boolean) => void;

/**
 * The readers-writer lock on one rank's part of a window. Without contention, taking it and
 * releasing it are one atomic operation each. Under contention ranks join a queue, and the rank
 * that releases the lock grants it to them in order, so that none starves. For an origin without
 * direct access, the target's `Server` calls these methods.
 *
 * Each rank has one claim word, which records what the rank holds or waits for. So a rank can hold
 * the lock only once, and a waiting rank can find out who the holders are.
 */
export class TargetLock {
  readonly guard: RobustMutex;
  private readonly queue: number;

  constructor(
    private readonly words: Int32Array,
    private readonly size: number,
    holders: Holders,
    private readonly grant: Grant,
  ) {
    this.guard = new RobustMutex(words, ControlWord.Guard, holders);
    this.queue = queueStart(size);
  }

  /** Takes the lock for `rank` and returns true, or else queues the rank for a `Grant`. */
  request(rank: number, type: LockClaim, remote: boolean): boolean {
    const { words } = this;
    // The claim is written first, so that a rank that finds the lock taken also sees the holder.
    words[ControlWord.Claims + rank] = type;
    let expected = 0;
    for (;;) {
      const seen = Atomics.compareExchange(words, ControlWord.Lock, expected, expected + type);
      if (seen === expected) return true;
      if (type === Claim.Exclusive || seen % Claim.Shared !== 0) break;
      expected = seen;
    }
    this.enqueue(rank, type | Claim.Waiting | (remote ? Claim.Remote : 0));
    return false;
  }

  /** Takes the lock exclusively for `rank` if no rank holds it or waits for it. */
  tryRequest(rank: number): boolean {
    const { words } = this;
    if (Atomics.load(words, ControlWord.Lock) !== 0) return false;
    words[ControlWord.Claims + rank] = Claim.Exclusive;
    if (Atomics.compareExchange(words, ControlWord.Lock, 0, Claim.Exclusive) === 0) return true;
    Atomics.store(words, ControlWord.Claims + rank, Claim.None);
    return false;
  }

  release(rank: number): void {
    const { words } = this;
    const type = words[ControlWord.Claims + rank] & Claim.Type;
    words[ControlWord.Claims + rank] = Claim.None;
    if (Atomics.sub(words, ControlWord.Lock, type) & Claim.Waiting) this.grantQueued();
  }

  /** Whether a rank that was queued has been given the lock. */
  isGranted(rank: number): boolean {
    return (this.claimOf(rank) & Claim.Waiting) === 0;
  }

  /**
   * Returns the ranks whose claims conflict with the claim of `rank`, which are all those that it
   * may still have to wait for. The list is empty unless `rank` is queued.
   */
  blockersOf(rank: number): number[] {
    const own = this.claimOf(rank);
    if ((own & Claim.Waiting) === 0) return [];
    const conflicts = own & Claim.Exclusive ? Claim.Type : Claim.Exclusive;
    const blockers: number[] = [];
    for (let other = 0; other < this.size; other++) {
      if (other !== rank && this.claimOf(other) & conflicts) blockers.push(other);
    }
    return blockers;
  }

  /** Removes a rank from the queue. Returns false if the rank has already been given the lock. */
  withdraw(rank: number): boolean {
    this.guard.acquire();
    const waiting = !this.isGranted(rank);
    if (waiting) {
      this.dequeue(this.words.indexOf(rank, this.queue));
      Atomics.store(this.words, ControlWord.Claims + rank, Claim.None);
    }
    this.guard.release();
    this.grantQueued();
    return waiting;
  }

  private claimOf(rank: number): number {
    return Atomics.load(this.words, ControlWord.Claims + rank);
  }

  private enqueue(rank: number, claim: number): void {
    const { words } = this;
    this.guard.acquire();
    Atomics.store(words, ControlWord.Claims + rank, claim);
    words[this.queue + words[ControlWord.QueueLength]++] = rank;
    Atomics.or(words, ControlWord.Lock, Claim.Waiting);
    this.guard.release();
    // The holder may have released the lock before `Claim.Waiting` was set, and so granted nothing.
    this.grantQueued();
  }

  private dequeue(at: number): void {
    const { words } = this;
    words.copyWithin(at, at + 1, this.queue + words[ControlWord.QueueLength]--);
  }

  /**
   * Grants the lock to as many ranks at the head of the queue as can hold it. While `Claim.Waiting`
   * is set, only this method adds holders.
   */
  private grantQueued(): void {
    const { words } = this;
    const granted: [number, boolean][] = [];
    this.guard.acquire();
    while (words[ControlWord.QueueLength] > 0) {
      const rank = words[this.queue];
      const claim = this.claimOf(rank);
      const held = Atomics.load(words, ControlWord.Lock) - Claim.Waiting;
      if (claim & Claim.Exclusive ? held !== 0 : held === Claim.Exclusive) break;
      Atomics.add(words, ControlWord.Lock, claim & Claim.Type);
      this.dequeue(this.queue);
      Atomics.store(words, ControlWord.Claims + rank, claim & Claim.Type);
      granted.push([rank, (claim & Claim.Remote) !== 0]);
    }
    if (words[ControlWord.QueueLength] === 0) Atomics.and(words, ControlWord.Lock, ~Claim.Waiting);
    this.guard.release();
    for (const [rank, remote] of granted) this.grant(rank, remote);
  }
}
