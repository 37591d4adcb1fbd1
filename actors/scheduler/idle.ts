import { performance } from "node:perf_hooks";
import { addon } from "../../native/addon.js";
import type { Settings } from "../settings.js";

/** Times in milliseconds. */
const SPIN = 0.02;
/** A wait counts as long from here on, and even a spinning thread then looks hard this often. */
const LONG_WAIT = 200;
const BETWEEN_HARD_LOOKS = 100;
const LEAST_PATIENCE = 0.05;
const CROWDED_PATIENCE = addon ? 0.2 : 0;
/** Without the addon a thread cannot yield, so its patience is all spinning. */
const MOST_PATIENCE = addon ? 2 : 0.1;
/** Getting the core back after a time in this range suggests that the peer has run on it. */
const SHORTEST_TURN_OF_PEER = addon ? 0.003 : 0;
const LONGEST_TURN_OF_PEER = addon ? 0.2 : 0.05;
const BETWEEN_MOVES = 2;
const TIME_SLICE = 1;

const enum Count {
  /** Reading the clock costs more than an idle pass. */
  PassesPerClockReading = 32,
  /** Waits without a spin after such a sign. They double while the sign keeps coming. */
  LeastWaitsWithoutSpin = 4,
  MostWaitsWithoutSpin = 256,
  WaitsBeforeMoving = 8,
  /** Likewise, waits that sleep in place of yielding. */
  LeastWaitsWithoutYield = 16,
  MostWaitsWithoutYield = 1024,
}

/**
 * What a blocked thread does when a pass found no work: spin, then yield, then sleep.
 *
 * Unless the spin time is set, it leaves the spin out for a while when the rank that it waits for
 * seems to share its core, and moves to another if that goes on. How long it yields grows while
 * sleeps turn out short, and shrinks while they turn out long.
 */
export class Idle {
  /** Whether the thread spins at present. */
  spins: boolean;
  private readonly spin: number;
  private readonly adapts: boolean;
  private readonly mostPatience: number;
  private patience: number;
  private waitsWithoutSpin = 0;
  private penalty = 0;
  /** Whether this wait has spun in vain and not yet given up the core. */
  private spunInVain = false;
  private waits = 0;
  private waitsWithoutYield: number = Count.LeastWaitsWithoutYield;
  private nextWaitThatYields = 0;
  private lastMove = -Infinity;
  private lastSign = -Infinity;
  private switches = 0;
  private passes = 0;
  private since = 0;
  private lastReading = 0;
  private yielding = false;
  private nextHardLook = 0;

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

  /** After `step` gave true: whether this wait has lasted long. */
  get isLong(): boolean {
    return this.lastReading - this.since >= LONG_WAIT;
  }

  /** After `step` gave true: whether to sleep, or only to look hard in the middle of a long spin. */
  get isSleepy(): boolean {
    const waited = this.lastReading - this.since;
    return waited >= this.spin + this.patience || (!this.yields && this.yielding);
  }

  /** Idles for a moment. Returns true when it is time to look hard, and usually to sleep. */
  step(): boolean {
    if (this.passes++ === 0) {
      this.since = 0;
      this.yielding = !this.spins;
      this.waits++;
      this.spunInVain = this.spins && this.adapts;
      if (this.waitsWithoutSpin > 0 && --this.waitsWithoutSpin === 0) this.spins = true;
    }
    if (!this.yielding && this.passes % Count.PassesPerClockReading !== 0) return false;
    const now = (this.lastReading = performance.now());
    if (this.since === 0) this.since = now;
    const waited = now - this.since;
    if (waited >= this.spin + this.patience) return true;
    if (waited >= LONG_WAIT && now >= this.nextHardLook) {
      this.nextHardLook = now + BETWEEN_HARD_LOOKS;
      return true;
    }
    if (addon && waited >= this.spin) this.yielding = true;
    if (!this.yields) return this.yielding;
    if (this.yielding) this.yieldCore();
    return false;
  }

  /** A sleep has ended. */
  woke(): void {
    const now = performance.now();
    const short = now - this.since < this.spin + 2 * this.mostPatience;
    const wanted = Math.max(short ? this.patience * 2 : this.patience / 2, LEAST_PATIENCE);
    this.patience = Math.min(wanted, this.mostPatience);
    this.yielding = true;
    if (this.spunInVain) this.regained(now);
  }

  private get yields(): boolean {
    return addon !== undefined && this.waits >= this.nextWaitThatYields;
  }

  /** A busy stranger keeps a yielded core for a whole time slice, but a sleeper that wakes gets it. */
  private yieldCore(): void {
    addon!.yieldCore();
    const now = performance.now();
    if (this.spunInVain) this.regained(now);
    if (now - this.lastReading < TIME_SLICE) return;
    const repeated = this.waits - this.nextWaitThatYields < Count.LeastWaitsWithoutYield;
    this.waitsWithoutYield = repeated
      ? Math.min(this.waitsWithoutYield * 2, Count.MostWaitsWithoutYield)
      : Count.LeastWaitsWithoutYield;
    this.nextWaitThatYields = this.waits + this.waitsWithoutYield;
  }

  /** In a virtual machine, a yield that nobody takes up can last as long as a peer's turn. */
  private wasSwitched(): boolean {
    const before = this.switches;
    this.switches = addon?.countSwitches() ?? before + 1;
    return this.switches !== before;
  }

  private regained(now: number): void {
    const away = now - this.lastReading;
    this.spunInVain = false;
    if (away < SHORTEST_TURN_OF_PEER || away > LONGEST_TURN_OF_PEER || !this.wasSwitched()) return;
    const repeated = now - this.lastSign < LONGEST_TURN_OF_PEER * this.penalty;
    this.penalty = repeated
      ? Math.min(this.penalty * 2, Count.MostWaitsWithoutSpin)
      : Count.LeastWaitsWithoutSpin;
    this.lastSign = now;
    // The kernel sees nothing wrong with two threads that take turns, and may leave them together.
    if (addon && this.penalty >= Count.WaitsBeforeMoving && now - this.lastMove > BETWEEN_MOVES) {
      this.lastMove = now;
      return addon.leaveCore();
    }
    this.waitsWithoutSpin = this.penalty;
    this.spins = false;
  }
}
