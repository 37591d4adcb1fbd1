/**
 * Waking a thread that has gone to sleep is most of the cost of a short task. So while tasks are
 * short and follow each other closely, a pool's threads poll for a moment before they sleep.
 */
import { addon } from "../../native/addon.js";

/** How long a thread polls. */
export const POLL_MILLISECONDS = 0.05;
/** A thread polls only if its previous wait was shorter than this. */
export const STEADY_MILLISECONDS = 0.25;
/** A yield that lasts this long has given the core to a thread that does not give it back. */
const LOST_MILLISECONDS = 1;
/** After that, the thread does not poll for this many times as long as it lost. */
const PAUSE_FACTOR = 50;

/** Yields the core between polls, since the thread that is waited for may need it. */
export class Yielder {
  private pausedUntil = addon ? 0 : Infinity;

  mayPoll(now: number): boolean {
    return now >= this.pausedUntil;
  }

  /** Takes the time before the yield, and returns the time after it. */
  yieldCore(before: number): number {
    addon!.yieldCore();
    const now = performance.now();
    if (now - before > LOST_MILLISECONDS) this.pausedUntil = now + PAUSE_FACTOR * (now - before);
    return now;
  }
}

/**
 * Polls for results on the service's thread. It only keeps the event loop turning, so the service's
 * other events are handled as usual.
 */
export class ResultPoller {
  private readonly yielder = new Yielder();
  private until = 0;
  private isPolling = false;
  private tasksAreShort = false;

  constructor(private readonly hasTasks: () => boolean) {}

  taskBegan(now: number): void {
    if (!this.tasksAreShort || !this.yielder.mayPoll(now)) return;
    this.until = now + POLL_MILLISECONDS;
    if (!this.isPolling) setImmediate(this.poll);
    this.isPolling = true;
  }

  taskEnded(milliseconds: number): void {
    this.tasksAreShort = milliseconds < STEADY_MILLISECONDS;
  }

  private readonly poll = (): void => {
    this.isPolling = this.hasTasks() && this.yielder.yieldCore(performance.now()) < this.until;
    if (this.isPolling) setImmediate(this.poll);
  };
}
