import { performance } from "node:perf_hooks";
import { addon } from "../../native/addon.js";
import type { Settings } from "../settings.js";

/** How long a wait spins by default. All times in this file are in milliseconds. */
const SPIN = 0.02;
/** A wait counts as long after this time. From then on even a spinning thread makes full polls. */
export const LONG_WAIT = 200;
const BETWEEN_FULL_POLLS = 100;
const LEAST_YIELD_TIME = 0.05;
const CROWDED_YIELD_TIME = addon ? 0.2 : 0;
/** Without the addon a thread cannot yield, so it spins for this time too. */
const MOST_YIELD_TIME = addon ? 2 : 0.1;
/**
 * If a thread gets its core back after a time in this range, its peer has probably run on that
 * core.
 */
const SHORTEST_TURN_OF_PEER = addon ? 0.003 : 0;
const LONGEST_TURN_OF_PEER = addon ? 0.2 : 0.05;
const BETWEEN_MOVES = 2;
const TIME_SLICE = 1;
/** The longest that a caller which polls by itself may spin, or yield, between two steps. */
const LONGEST_SPINNING = 0.05;
const LONGEST_YIELDING = 0.5;

const enum Count {
  /** Reading the clock costs more than an idle pass. */
  PassesPerClockReading = 32,
  /**
   * How many waits skip the spin after such a sign of a shared core. The number doubles while the
   * sign recurs.
   */
  LeastWaitsWithoutSpin = 4,
  MostWaitsWithoutSpin = 256,
  WaitsBeforeMoving = 8,
  /**
   * How many waits sleep instead of yielding, after a yield lost a whole time slice. This number
   * doubles too.
   */
  LeastWaitsWithoutYield = 16,
  MostWaitsWithoutYield = 1024,
}

/**
 * The idle strategy of a blocked thread: after a pass that found no work it spins, then yields,
 * then sleeps.
 *
 * The strategy adapts, unless the user has set the spin time. If the rank that it waits for seems
 * to share its core, it skips the spin for some waits, and moves to another core if that goes on.
 * The time spent yielding grows while sleeps turn out short, and shrinks while they turn out long.
 */
export class Idle {
  /** Whether the thread spins at present. */
  spins: boolean;
  private readonly spin: number;
  private readonly adapts: boolean;
  private readonly mostYieldTime: number;
  private yieldTime: number;
  private waitsWithoutSpin = 0;
  private penalty = 0;
  /** Whether this wait has spun without finding work, and has not yet given up the core. */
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
  private nextFullPoll = 0;

  constructor({ spinMilliseconds, crowded }: Settings) {
    this.spin = spinMilliseconds ?? (crowded ? 0 : SPIN);
    this.spins = this.spin > 0;
    this.adapts = this.spins && spinMilliseconds === undefined;
    this.mostYieldTime = this.spins && !crowded ? MOST_YIELD_TIME : CROWDED_YIELD_TIME;
    this.yieldTime = this.mostYieldTime;
  }

  /** Starts a new wait. Call it whenever work was found. */
  reset(): void {
    this.passes = 0;
  }

  /** How long this wait has found no work. Valid after `step` has returned true. */
  get waited(): number {
    return this.lastReading - this.since;
  }

  /** Whether this wait has lasted long. Valid after `step` has returned true. */
  get isLong(): boolean {
    return this.waited >= LONG_WAIT;
  }

  /**
   * Whether to sleep after the full poll, or to go on spinning. Valid after `step` has returned
   * true.
   */
  get shouldSleep(): boolean {
    return this.waited >= this.spin + this.yieldTime || (!this.yields && this.yielding);
  }

  /**
   * Idles for a moment. Returns true when it is time for a full poll, which a sleep usually
   * follows.
   */
  step(): boolean {
    if (this.passes++ === 0) this.begin(0);
    if (!this.yielding && this.passes % Count.PassesPerClockReading !== 0) return false;
    return this.advance();
  }

  /**
   * Like `step`, for a caller that polls by itself: for `spinningTime` before the first step, and for
   * `pollingTime` after each. The steps are then so few that V8 need not compile them.
   */
  stepAfterPolling(): boolean {
    if (this.passes++ === 0) this.begin(performance.now() - this.spinningTime);
    return this.advance();
  }

  get spinningTime(): number {
    return this.spins ? Math.min(this.spin, LONGEST_SPINNING) : 0;
  }

  /** How long a caller that does not adapt may spin, and then yield, before its first step. */
  get fixedTimes(): [spinning: number, yielding: number] {
    return [Math.min(this.spin, LONGEST_SPINNING), Math.min(this.mostYieldTime, LONGEST_YIELDING)];
  }

  /**
   * Leaves the next waits that skip the spin to a caller that yields by itself, and returns their
   * number. It takes no step in those that end soon.
   */
  delegateWaits(): number {
    if (this.spins || !this.yields) return 0;
    if (this.waitsWithoutSpin === 0) return Count.MostWaitsWithoutSpin;
    const waits = this.waitsWithoutSpin - 1;
    this.waitsWithoutSpin = 1;
    return waits;
  }

  get pollingTime(): number {
    return this.yielding ? Math.min(this.waited / 2, LONGEST_YIELDING) : this.spinningTime;
  }

  /** Whether the caller is to yield between its polls. */
  get isYielding(): boolean {
    return this.yielding;
  }

  /** Counts a wait towards the next that spins. The event loop's waits take no steps, but count too. */
  countWait(): void {
    if (this.waitsWithoutSpin > 0 && --this.waitsWithoutSpin === 0) this.spins = true;
  }

  /** Adapts the yield time to how long the sleep was. */
  woke(): void {
    const now = performance.now();
    const short = now - this.since < this.spin + 2 * this.mostYieldTime;
    const wanted = Math.max(short ? this.yieldTime * 2 : this.yieldTime / 2, LEAST_YIELD_TIME);
    this.yieldTime = Math.min(wanted, this.mostYieldTime);
    this.yielding = true;
    if (this.spunInVain) this.regained(now);
  }

  /** `since` is when the wait began, or 0 for the next reading of the clock. */
  private begin(since: number): void {
    this.since = since;
    this.yielding = !this.spins;
    this.waits++;
    this.spunInVain = this.spins && this.adapts;
    this.countWait();
  }

  private advance(): boolean {
    const now = (this.lastReading = performance.now());
    if (this.since === 0) this.since = now;
    const waited = now - this.since;
    if (waited >= this.spin + this.yieldTime) return true;
    if (waited >= LONG_WAIT && now >= this.nextFullPoll) {
      this.nextFullPoll = now + BETWEEN_FULL_POLLS;
      return true;
    }
    if (addon && waited >= this.spin) this.yielding = true;
    if (!this.yields) return this.yielding;
    if (this.yielding) this.yieldCore();
    return false;
  }

  private get yields(): boolean {
    return addon !== undefined && this.waits >= this.nextWaitThatYields;
  }

  /**
   * Yields the core. A busy unrelated process keeps a yielded core for a whole time slice, whereas
   * a thread that wakes from a sleep gets it back at once. So if this yield took that long, the
   * next waits sleep instead.
   */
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

  /**
   * Whether the kernel has switched this thread out since the last call. Time alone cannot tell: in
   * a virtual machine, a yield that runs no other thread can be as slow as one that does.
   */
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
    // The kernel does not separate two threads that take turns on one core, so move this one.
    if (addon && this.penalty >= Count.WaitsBeforeMoving && now - this.lastMove > BETWEEN_MOVES) {
      this.lastMove = now;
      return addon.leaveCore();
    }
    this.waitsWithoutSpin = this.penalty;
    this.spins = false;
  }
}
