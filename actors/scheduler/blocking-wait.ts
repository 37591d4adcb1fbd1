import type { Idle } from "./idle.js";
import type { IdleClock } from "./idle-clock.js";
import type { Goal } from "./operation.js";
import type { Scheduler } from "./scheduler.js";

/** The loop of a blocking call. It runs the scheduler until a goal is reached, and idles between passes. */
export class BlockingWait {
  constructor(
    private readonly scheduler: Scheduler,
    private readonly idle: Idle,
    private readonly idleClock: IdleClock,
  ) {}

  runUntil(goal: Goal): void {
    const { scheduler, idle } = this;
    const { observer } = scheduler;
    const start = observer?.timesWaits ? this.idleClock.now() : undefined;
    try {
      idle.reset();
      while (!goal.done) {
        this.giveWay();
        if (scheduler.progress() || (idle.step() && !this.rest(goal))) idle.reset();
      }
    } finally {
      if (start !== undefined)
        observer!.waited(goal.peer ?? -1, Math.max(this.idleClock.now() - start, 0));
    }
  }

  /** Called when spinning and yielding have found nothing. Returns false if it found work. */
  private rest(goal: Goal): boolean {
    const { scheduler, idle } = this;
    // A scheduler has one wait record, so concurrent calls go without.
    if (!idle.isLong || scheduler.mailbox.callers?.concurrent) return this.sleep(goal, false);
    // A long wait has a loop of its own, so that a short one never pays for clearing a wait record.
    try {
      while (this.sleep(goal, true) && !goal.done) {
        do {
          this.giveWay();
          if (goal.done || scheduler.progress()) return false;
        } while (!idle.step());
      }
      return false;
    } finally {
      scheduler.waitReporter.end();
    }
  }

  /** Makes a full poll and then sleeps, if the idle strategy says so. Returns false if it found work. */
  private sleep(goal: Goal, long: boolean): boolean {
    const { scheduler, idle } = this;
    const { waitReporter } = scheduler;
    const seen = scheduler.arm();
    // A peer publishes its last envelopes before it ends, so read its state first and poll after.
    const endedPeer = goal.endedPeer() >= 0 || (long && waitReporter.allSendersEnded);
    if (scheduler.fullPoll() || goal.done) return false;
    if (endedPeer) {
      scheduler.abandon(goal);
      return false;
    }
    if (long) waitReporter.reportPoll(goal);
    const { shouldSleep } = idle;
    scheduler.mailbox.sleep(seen, shouldSleep ? undefined : 0, true);
    if (shouldSleep) idle.woke();
    return true;
  }

  /** Lets another thread of a C program make its call. */
  private giveWay(): void {
    const { mailbox } = this.scheduler;
    if (mailbox.callers?.waiting) mailbox.sleep(0, 0, true);
  }
}
