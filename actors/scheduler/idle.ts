import { addon } from "../../native/addon.js";
import type { Settings } from "../settings.js";

/** Times in milliseconds. */
const SPIN = 0.02;
const LEAST_PATIENCE = 0.05;
const CROWDED_PATIENCE = addon ? 0.2 : 0;
/** Without the addon a thread cannot yield, so its patience is all spinning. */
const MOST_PATIENCE = addon ? 2 : 0.1;
/** A yield that takes this long has let another thread run. */
const YIELD_TO_OTHER = 0.002;
/** A sleep this short suggests that the peer could run only once this thread stopped spinning. */
const SLEEP_FOR_OTHER = 0.05;

const enum Count {
  /** Reading the clock costs more than an idle pass. */
  PassesPerClockReading = 32,
  /** Signs of a free core that it takes to spin again. */
  YieldsToTrust = 2,
  SleepsToTrust = 16,
}

/**
 * What a blocked thread does when a pass found no work: spin, then yield, then sleep.
 *
 * Unless the spin time is set, it stops spinning while another thread wants its core, since that
 * may be the very rank that it waits for. How long it yields grows while sleeps turn out short,
 * and shrinks while they turn out long.
 */
export class Idle {
  /** Whether the thread spins at present. */
  spins: boolean;
  private readonly spin: number;
  private readonly adapts: boolean;
  private readonly mostPatience: number;
  private patience: number;
  private distrust = 0;
  private passes = 0;
  private since = 0;
  private lastReading = 0;
  private yielding = false;

  constructor({ spinMilliseconds, crowded }: Settings) {
    this.spin = spinMilliseconds ?? (crowded ? 0 : SPIN);
    this.spins = this.spin > 0;
    this.adapts = this.spins && spinMilliseconds === undefined;
    this.mostPatience = this.spins && !crowded ? MOST_PATIENCE : CROWDED_PATIENCE;
    this.patience = this.mostPatience;
  }

  /** Work was found. */
  reset(): void {
    this.passes = 0;
  }

  /** Idles for a moment. Returns true when it is time to sleep. */
  step(): boolean {
    if (this.passes++ === 0) {
      this.since = 0;
      this.yielding = !this.spins;
    }
    if (!this.yielding && this.passes % Count.PassesPerClockReading !== 0) return false;
    const now = (this.lastReading = performance.now());
    if (this.since === 0) this.since = now;
    const waited = now - this.since;
    if (waited >= this.spin + this.patience) return true;
    if (waited >= this.spin) this.yielding = true;
    if (!addon) return !this.spins;
    if (this.yielding) {
      addon.yieldCore();
      if (this.adapts) this.note(performance.now() - now > YIELD_TO_OTHER, Count.YieldsToTrust);
    }
    return false;
  }

  /** A sleep has ended. */
  woke(): void {
    const now = performance.now();
    const short = now - this.since < this.spin + 2 * this.mostPatience;
    const wanted = Math.max(short ? this.patience * 2 : this.patience / 2, LEAST_PATIENCE);
    this.patience = Math.min(wanted, this.mostPatience);
    this.yielding = true;
    if (this.adapts && !addon) {
      this.note(this.spins && now - this.lastReading < SLEEP_FOR_OTHER, Count.SleepsToTrust);
    }
  }

  private note(coreIsWanted: boolean, signsToTrust: number): void {
    this.distrust = coreIsWanted ? signsToTrust : Math.max(this.distrust - 1, 0);
    this.spins = this.distrust === 0;
  }
}
