/** A scheduler has at most one observer. This one forwards its events to all running tools. */
import type { Route } from "../../actors/route.js";
import type {
  ArrivalListener,
  ObservedEnd,
  SchedulerObserver,
} from "../../actors/scheduler/observer.js";
import type { Scheduler } from "../../actors/scheduler/scheduler.js";

/** The send or the receive of a message, with the scheduler of the rank that makes it. */
export interface MessageEnd extends ObservedEnd {
  readonly scheduler: Scheduler;
}

/** A tool that sees each point-to-point message, just before its send or its receive starts. */
export interface MessageWatcher {
  sending(end: MessageEnd): void;
  receiving(end: MessageEnd): ArrivalListener;
}

/** A tool that times waits and counts all sends, including those of collectives and windows. */
export type TrafficCounter = Pick<SchedulerObserver, "sent" | "timesWaits" | "waited">;

/** Forwards a scheduler's events. A tool subscribes by joining `watchers` or setting `counter`. */
export class ToolObserver implements SchedulerObserver {
  readonly watchers: MessageWatcher[] = [];
  counter: TrafficCounter | undefined = undefined;

  constructor(private readonly scheduler: Scheduler) {}

  watches(route: Route): boolean {
    return route.pointToPoint && this.watchers.length !== 0;
  }

  sending(end: ObservedEnd): void {
    const full = { ...end, scheduler: this.scheduler };
    for (const watcher of this.watchers) watcher.sending(full);
  }

  receiving(end: ObservedEnd): ArrivalListener {
    const full = { ...end, scheduler: this.scheduler };
    const listeners = this.watchers.map((watcher) => watcher.receiving(full));
    return (...outcome) => listeners.map((listener) => listener(...outcome)).find(Boolean);
  }

  sent(route: Route, dest: number, bytes: number): void {
    this.counter?.sent(route, dest, bytes);
  }

  get timesWaits(): boolean {
    return this.counter !== undefined && this.counter.timesWaits;
  }

  waited(peer: number, milliseconds: number): void {
    this.counter!.waited(peer, milliseconds);
  }
}

/** Returns the scheduler's observer, which the first call installs. */
export function observerOf(scheduler: Scheduler): ToolObserver {
  scheduler.fastPath?.leaveLoans();
  return (scheduler.observer ??= new ToolObserver(scheduler)) as ToolObserver;
}
