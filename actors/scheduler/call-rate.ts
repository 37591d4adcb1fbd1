import { performance } from "node:perf_hooks";
import { StoreWord } from "../mailbox/store-layout.js";

/** The rate is high if so many calls have begun, at no more than this mean interval. */
const LEAST_CALLS = 8;
const LONGEST_INTERVAL_MILLISECONDS = 0.05;

/** Tells a progress thread whether the rank's other threads make blocking calls in quick succession. */
export class CallRate {
  private calls = 0;
  private since = 0;
  private high = false;

  constructor(private readonly storeWords: Int32Array) {}

  /** Once true, it stays so until `restart`. */
  isHigh(): boolean {
    const calls = (this.storeWords[StoreWord.BlockingCalls] - this.calls) | 0;
    if (this.high || calls < LEAST_CALLS) return this.high;
    this.high = performance.now() - this.since < calls * LONGEST_INTERVAL_MILLISECONDS;
    if (!this.high) this.restart();
    return this.high;
  }

  /** Starts a new measurement. */
  restart(): void {
    this.calls = this.storeWords[StoreWord.BlockingCalls];
    this.since = performance.now();
    this.high = false;
  }
}
