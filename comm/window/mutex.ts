import { sleepOn, wakeAll } from "../../actors/mailbox/region.js";
import { addon } from "../../native/addon.js";

const enum Contention {
  /** The lowest bit of the word: a thread sleeps on it. The rest is the holder's number. */
  Sleepers = 1,
  Spins = 200,
  Yields = 20,
}

/** The threads that may hold a mutex. */
export interface Holders {
  /** This thread's number, from 1. */
  readonly own: number;
  /** Whether a thread has ended. Throws if this one has no reason to go on waiting. */
  isDead(holder: number): boolean;
}

/**
 * Guards a short stretch of work on a window's shared memory. Its holder waits for nobody, so a
 * waiter need not run the scheduler. It passes to a waiter when its holder dies.
 */
export class Mutex {
  private readonly mine: number;

  constructor(
    private readonly words: Int32Array,
    private readonly at: number,
    private readonly holders: Holders,
  ) {
    this.mine = holders.own << 1;
  }

  acquire(): void {
    if (Atomics.compareExchange(this.words, this.at, 0, this.mine) !== 0) this.contend();
  }

  release(): void {
    const { words, at } = this;
    if (Atomics.exchange(words, at, 0) & Contention.Sleepers) wakeAll(words, at);
  }

  /** Releases it if an earlier thread with this one's number died holding it. */
  disown(): void {
    const { words, at, mine } = this;
    Atomics.compareExchange(words, at, mine, 0);
    Atomics.compareExchange(words, at, mine | Contention.Sleepers, 0);
  }

  private contend(): void {
    const { words, at, mine } = this;
    for (let tries = 0; ; tries++) {
      const holder = Atomics.load(words, at);
      if (holder === 0) {
        if (Atomics.compareExchange(words, at, 0, mine) === 0) return;
      } else if (tries < Contention.Spins) {
        continue;
      } else if (addon && tries < Contention.Spins + Contention.Yields) {
        addon.yieldCore();
      } else if (this.holders.isDead(holder >> 1)) {
        const taken = mine | Contention.Sleepers;
        if (Atomics.compareExchange(words, at, holder, taken) === holder) return;
      } else {
        const marked = holder | Contention.Sleepers;
        Atomics.compareExchange(words, at, holder, marked);
        sleepOn(words, at, marked);
      }
    }
  }
}
