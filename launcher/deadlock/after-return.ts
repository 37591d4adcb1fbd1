/**
 * Deadlock detection for a pool's rank whose function has returned. Such a rank is not in an MPI
 * call, where it would poll for work and publish a wait record, so a timer does both.
 */
import type { Scheduler } from "../../actors/scheduler/scheduler.js";
import { hasOtherActivity } from "../../actors/waiting/event-loop-activity.js";

const POLL_MILLISECONDS = 100;

/**
 * Publishes that a rank has returned, and whether an active resource, such as a timer or a socket,
 * could still make it run the program's code.
 */
export class AfterReturn {
  private timer: NodeJS.Timeout | undefined;
  private scheduler: Scheduler | undefined;

  start(scheduler: Scheduler): void {
    this.scheduler = scheduler;
    this.timer ??= setInterval(() => this.poll(scheduler), POLL_MILLISECONDS).unref();
  }

  stop(): void {
    if (this.timer === undefined) return;
    clearInterval(this.timer);
    this.timer = undefined;
    this.scheduler!.waitReporter.end();
  }

  private poll(scheduler: Scheduler): void {
    try {
      if (scheduler.fullPoll()) scheduler.waitReporter.end();
      else scheduler.waitReporter.reportPollAfterReturn(hasOtherActivity(true));
    } catch (error) {
      if (!scheduler.mailbox.revoked) throw error;
    }
  }
}
