import { findKnot, findSuspects } from "./knot.js";
import { reportOf, type Scene } from "./report.js";

/** A job or a pool, as its watch sees it. */
export interface Watched {
  /** Undefined when there is nothing to watch at present. */
  look(withTallies: boolean): Promise<Scene | undefined> | Scene | undefined;
  /** Ranks that nothing can release, and the report on them. */
  deadlocked(knot: number[], report: string): void;
}

/** Looks for a deadlock once in each period, until it is stopped. It keeps no process alive. */
export class Watch {
  private timer: NodeJS.Timeout | undefined;
  private stopped = false;

  /** 0 seconds never looks. */
  constructor(
    private readonly watched: Watched,
    private readonly seconds: number,
  ) {
    if (seconds > 0) void this.run();
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.timer);
  }

  /** Never resolves once the watch is stopped. */
  private pause(): Promise<void> {
    return new Promise((resolve) => {
      if (!this.stopped) this.timer = setTimeout(resolve, this.seconds * 1000).unref();
    });
  }

  private async run(): Promise<void> {
    const { watched } = this;
    for (await this.pause(); !this.stopped;) {
      const first = await watched.look(false);
      const suspicious = first !== undefined && findSuspects(first.survey, first.ended).length > 0;
      const second = suspicious && (await watched.look(true));
      await this.pause();
      const third = second && (await watched.look(true));
      if (!third || this.stopped) continue;
      const knot = findKnot([first.survey, second.survey, third.survey], first.ended);
      if (knot.length > 0) watched.deadlocked(knot, reportOf(knot, third));
    }
  }
}
