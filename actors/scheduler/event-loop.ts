import { addon, type Watcher } from "../../native/addon.js";
import { InboxWord } from "../mailbox/inbox-layout.js";
import type { Mailbox } from "../mailbox/mailbox.js";
import { isMapped } from "../mailbox/region.js";
import { LIVENESS_CHECK_MILLISECONDS } from "../transport/foreign-ranks.js";
import { libraryHandles } from "../waiting/event-loop-activity.js";
import type { Need } from "../waiting/need.js";
import { waitAsync } from "../waiting/unrefed-waits.js";
import { AwaitReporter, type Resume } from "./await-reporter.js";
import type { Idle } from "./idle.js";
import { type Goal, Operation } from "./operation.js";
import type { Scheduler } from "./scheduler.js";

/**
 * How long after the last work the driver polls on each turn of the event loop, before it waits for
 * the doorbell.
 */
const POLL_MILLISECONDS = 0.1;

class PolledGoal extends Operation {
  constructor(readonly goal: Goal) {
    super();
  }

  /** Checks the goal. Returns whether it is reached or has failed. */
  check(): boolean {
    try {
      if (this.goal.done) this.finish();
    } catch (error) {
      this.finish(error as Error);
    }
    return this.done;
  }

  override cancel(): void {
    if (!this.done) this.finish();
  }

  override endedPeer(): number {
    return this.goal.endedPeer();
  }

  override needs(): Need[] | undefined {
    return this.goal.needs?.();
  }
}

/** Runs the scheduler from the event loop while operations are awaited, woken by the doorbell. */
export class EventLoopDriver {
  private readonly driven = new Set<Operation>();
  /** Those of the driven operations that keep the event loop alive. */
  private readonly awaited: AwaitReporter;
  private readonly polledGoals = new Set<PolledGoal>();
  private livenessTimer: NodeJS.Timeout | undefined;
  private watcher: Watcher | undefined;
  private watching = false;
  private scheduled = false;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly mailbox: Mailbox,
    private readonly idle: Idle,
  ) {
    this.awaited = new AwaitReporter(scheduler);
  }

  /**
   * Advances an operation from the event loop until it is done. `resume` is for reports: it leads to
   * the program's `await`.
   */
  drive(operation: Operation, keepsAlive: boolean, resume?: Resume): void {
    if (operation.done) return;
    const known = this.driven.has(operation);
    if (known && (!keepsAlive || this.awaited.has(operation))) return;
    if (keepsAlive) this.awaited.add(operation, resume);
    if (!known) {
      this.driven.add(operation);
      const { listener } = operation;
      operation.listener = () => {
        this.forget(operation);
        listener?.();
      };
    }
    this.awaited.lastWork = performance.now();
    this.schedule();
  }

  /**
   * Wraps a goal that has no listener, such as a probe, in an operation. The goal is checked after
   * each pass, and `listener` runs once it is reached.
   */
  watchFor(goal: Goal, listener: (error: Error | undefined) => void): Operation {
    const polled = new PolledGoal(goal);
    this.polledGoals.add(polled);
    polled.listener = () => {
      this.polledGoals.delete(polled);
      listener(polled.error);
    };
    this.drive(polled, true);
    return polled;
  }

  /** Fails every operation that is still driven, and stops keeping the event loop alive. */
  close(error: Error): void {
    for (const operation of [...this.driven]) operation.finish(error);
    this.awaited.close();
    libraryHandles.delete(this.livenessTimer!);
    this.watcher?.close();
    this.watcher = undefined;
  }

  /** Like the scheduler's, and also checks the polled goals. If it finds work, more turns follow. */
  fullPoll(): boolean {
    const worked = this.scheduler.fullPoll() || this.checkPolledGoals();
    if (worked) this.schedule();
    return worked;
  }

  private forget(operation: Operation): void {
    this.awaited.delete(operation);
    this.driven.delete(operation);
  }

  private schedule(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    setImmediate(this.turn);
  }

  private readonly turn = (): void => {
    this.scheduled = false;
    if (this.driven.size === 0) return;
    try {
      const worked = this.scheduler.progress();
      this.checkPolledGoals();
      if (this.driven.size === 0) return;
      const now = performance.now();
      if (worked) this.awaited.lastWork = now;
      if (worked || (this.idle.spins && now - this.awaited.lastWork < POLL_MILLISECONDS))
        this.schedule();
      else this.rest();
    } catch (error) {
      // A revoked mailbox has already failed all that was driven.
      if (!this.mailbox.revoked) throw error;
      this.scheduler.dispose();
    }
  };

  private checkPolledGoals(): boolean {
    if (this.polledGoals.size === 0) return false;
    return [...this.polledGoals].filter((polled) => polled.check()).length > 0;
  }

  private rest(): void {
    this.idle.countWait();
    // An operation's owner may have replaced the listener that forgets it.
    for (const operation of this.driven) if (operation.done) this.forget(operation);
    const seen = this.scheduler.arm();
    // Operations whose peer has ended fail only if no awaited operation can still finish. The
    // program may be racing them, and need only the one that wins.
    let withEndedPeer: Operation[] = [];
    for (const operation of this.driven) {
      if (operation.endedPeer() >= 0) {
        withEndedPeer.push(operation);
      } else if (this.awaited.has(operation)) {
        withEndedPeer = [];
        break;
      }
    }
    if (this.fullPoll()) return;
    for (const operation of withEndedPeer) this.scheduler.abandon(operation);
    if (withEndedPeer.length > 0) this.schedule();
    else this.watch(seen);
    if (this.scheduler.transports.foreignRanks.any) {
      this.livenessTimer ??= setTimeout(
        () => this.schedule(),
        2 * LIVENESS_CHECK_MILLISECONDS,
      ).unref();
      libraryHandles.add(this.livenessTimer.refresh());
    }
  }

  /**
   * Calls `rung` when the doorbell changes from `seen`. If a watch is pending, it has the same
   * value or is about to call back.
   */
  private watch(seen: number): void {
    if (this.watching) return;
    this.watching = true;
    const { words } = this.mailbox.inbox.header;
    if (isMapped(words)) {
      this.watcher ??= addon!.createWatcher(words, InboxWord.Doorbell * 4, this.rung);
      this.watcher.watch(seen);
      return;
    }
    // Without the addon nothing rings when a thread dies, so the rank's other threads check now and
    // then.
    const milliseconds = this.mailbox.store.shared ? 250 : Infinity;
    void Promise.resolve(waitAsync(words, InboxWord.Doorbell, seen, milliseconds).value).then(
      this.rung,
    );
  }

  private readonly rung = (): void => {
    this.watching = false;
    this.schedule();
  };
}
