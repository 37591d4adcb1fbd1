import { addon } from "../../native/addon.js";
import type { Settings } from "../settings.js";

/** Times in milliseconds. */
const SPIN = 0.02;
const LEAST_PATIENCE = 0.05;
/** Without the addon a thread cannot yield, so its patience is all spinning. */
const MOST_PATIENCE = addon ? 2 : 0.1;

const enum Passes {
  /** Reading the clock costs more than an idle pass. */
  PerClockReading = 32,
}

/**
 * What a blocked thread does when a pass found no work: spin, then yield, then sleep. How long it
 * yields adapts: it grows while sleeps turn out short, and shrinks while they turn out long.
 */
export class Idle {
  /** Whether the thread spins at all. */
  readonly spins: boolean;
  private readonly spin: number;
  private readonly mostPatience: number;
  private patience: number;
  private passes = 0;
  private since = 0;
  private yielding = false;

  constructor({ spinMilliseconds, crowded }: Settings) {
    this.spin = spinMilliseconds ?? (crowded ? 0 : SPIN);
    this.spins = this.spin > 0;
    this.mostPatience = this.spins && !crowded ? MOST_PATIENCE : addon ? 0.2 : 0;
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
    if (!this.yielding && this.passes % Passes.PerClockReading !== 0) return false;
    const now = performance.now();
    if (this.since === 0) this.since = now;
    if (now - this.since >= this.spin + this.patience) return true;
    this.yielding = now - this.since >= this.spin;
    if (this.yielding) addon?.yieldCore();
    return false;
  }

  /** A sleep has ended. */
  woke(): void {
    const short = performance.now() - this.since < this.spin + 2 * this.mostPatience;
    const wanted = Math.max(short ? this.patience * 2 : this.patience / 2, LEAST_PATIENCE);
    this.patience = Math.min(wanted, this.mostPatience);
    this.yielding = true;
  }
}
