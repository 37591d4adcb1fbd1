import { addon } from "../../native/addon.js";
import { sleepOn, wakeAll } from "./region.js";
import { StoreWord } from "./store-layout.js";
import type { Threads } from "./threads.js";

const enum Contention {
  /** The lowest bit of the lock: a thread sleeps on it. The rest is the holder's token. */
  Sleepers = 1,
  Spins = 200,
  Yields = 20,
}

/** The lock on a rank's store. It passes to a waiter when its holder dies. */
export class Lock {
  private readonly mine: number;

  constructor(
    private readonly words: Int32Array,
    private readonly threads: Threads,
  ) {
    this.mine = threads.token << 1;
  }

  /** Returns true if the lock was taken from a dead thread, whose changes must be undone. */
  acquire(): boolean {
    return (
      Atomics.compareExchange(this.words, StoreWord.Lock, 0, this.mine) !== 0 && this.contend()
    );
  }

  release(): void {
    const { words, mine } = this;
    if (Atomics.compareExchange(words, StoreWord.Lock, mine, 0) === mine) return;
    // A thread of a revoked epoch may have lost the lock while it only looked at the epoch.
    Atomics.compareExchange(words, StoreWord.Lock, mine | Contention.Sleepers, 0);
    wakeAll(words, StoreWord.Lock);
  }

  private contend(): boolean {
    const { words, mine } = this;
    for (let tries = 0; ; tries++) {
      const holder = Atomics.load(words, StoreWord.Lock);
      if (holder === 0) {
        if (Atomics.compareExchange(words, StoreWord.Lock, 0, mine) === 0) return false;
      } else if (tries < Contention.Spins) {
        continue;
      } else if (addon && tries < Contention.Spins + Contention.Yields) {
        addon.yieldCore();
      } else if (!this.threads.lives(holder >> 1)) {
        const taken = mine | Contention.Sleepers;
        if (Atomics.compareExchange(words, StoreWord.Lock, holder, taken) === holder) return true;
      } else {
        const marked = holder | Contention.Sleepers;
        Atomics.compareExchange(words, StoreWord.Lock, holder, marked);
        sleepOn(words, StoreWord.Lock, marked);
      }
    }
  }
}
