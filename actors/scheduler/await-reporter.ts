import { findPlaceOfAwait } from "../waiting/call-site.js";
import { hasOtherActivity, libraryHandles } from "../waiting/event-loop-activity.js";
import { needsOfAll } from "../waiting/need.js";
import { LONG_WAIT } from "./idle.js";
import type { Operation } from "./operation.js";
import type { Scheduler } from "./scheduler.js";

/** The function that an `await` has passed to `then`. */
export type Resume = (value: never) => unknown;

/** An operation that is awaited, with what is known about the program's `await`. */
interface Awaited {
  resume: Resume | undefined;
  place: string | undefined;
}

const POLL_MILLISECONDS = 100;
/** One poll in so many makes the thorough check for other activity. */
const POLLS_BETWEEN_THOROUGH_CHECKS = 10;

/**
 * Keeps the event loop alive while operations are awaited, and does for a long `await` what
 * `BlockingWait` does for a long call: it polls, publishes a wait record, and fails a wait whose
 * senders have all ended. The thread counts as blocked only while nothing else could wake it.
 */
export class AwaitReporter {
  /** When the driver last found work or was given some. */
  lastWork = 0;
  private readonly awaited = new Map<Operation, Awaited>();
  private timer: NodeJS.Timeout | undefined = undefined;
  private polls = 0;
  private mayAct = true;

  constructor(private readonly scheduler: Scheduler) {}

  add(operation: Operation, resume: Resume | undefined): void {
    this.awaited.set(operation, { resume, place: undefined });
    // Neither a watcher nor Atomics.waitAsync holds the event loop open, so the timer does.
    if (this.timer === undefined)
      libraryHandles.add((this.timer = setInterval(() => this.tick(), POLL_MILLISECONDS)));
    else if (this.awaited.size === 1) this.timer.ref();
  }

  has(operation: Operation): boolean {
    return this.awaited.has(operation);
  }

  delete(operation: Operation): void {
    if (!this.awaited.delete(operation)) return;
    if (this.awaited.size === 0) this.timer?.unref();
    this.withdraw();
  }

  close(): void {
    clearInterval(this.timer);
    libraryHandles.delete(this.timer!);
    this.timer = undefined;
  }

  private withdraw(): void {
    if (this.polls > 0 && !this.scheduler.mailbox.revoked) this.scheduler.waitReporter.end();
    this.polls = 0;
  }

  private tick(): void {
    if (this.awaited.size === 0) return this.close();
    if (performance.now() - this.lastWork < LONG_WAIT) return this.withdraw();
    try {
      this.poll();
    } catch (error) {
      if (!this.scheduler.mailbox.revoked) throw error;
    }
  }

  private poll(): void {
    const { scheduler, awaited } = this;
    const { waitReporter, driver } = scheduler;
    const operations = [...awaited.keys()];
    const thorough = this.polls++ % POLLS_BETWEEN_THOROUGH_CHECKS === 0;
    // The quick check can miss an activity, so only a thorough one shows that there is none.
    this.mayAct = hasOtherActivity(thorough) || (this.mayAct && !thorough);
    const needs = needsOfAll(operations);
    // A peer publishes its last envelopes before it ends, so read its state first and poll after.
    const sendersEnded = !this.mayAct && waitReporter.haveAllEnded(needs);
    if (driver.fullPoll()) return this.withdraw();
    if (sendersEnded && !hasOtherActivity(true))
      return operations.forEach((each) => scheduler.abandon(each));

    const entries = [...awaited.values()];
    const place = entries.find((entry) => entry.place !== undefined)?.place;
    const unsought = place === undefined ? entries.find((entry) => entry.resume) : undefined;
    if (unsought !== undefined) {
      findPlaceOfAwait(unsought.resume!, (found) => (unsought.place = found));
      unsought.resume = undefined;
    }
    waitReporter.reportAwait({ call: "await", place }, needs, this.mayAct);
  }
}
