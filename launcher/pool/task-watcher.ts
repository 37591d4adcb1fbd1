/** Looks after the tasks that run for long. A short task pays nothing for this. */
import { DeadlockDetector } from "../deadlock/detector.js";
import { SnapshotCollector } from "../deadlock/snapshot-collector.js";
import { callSnapshotOf } from "../deadlock/wait-for-graph.js";
import type { Member } from "./members.js";
import { CommandKind } from "./protocol.js";
import { causeWithCode, RankError } from "./rank-error.js";
import { Stage, type Task } from "./task.js";

/** A task is watched once it has run for between one and two such periods. */
const PERIOD_MILLISECONDS = 10;

/**
 * Watches one running task for a deadlock. It also has the ranks that have returned go on taking
 * envelopes, since a rank that sends to them would otherwise wait for room for ever.
 */
export class Watch {
  private readonly detector: DeadlockDetector;
  private readonly serving: Member[] = [];

  constructor(task: Task, deadlockSeconds: number, fail: (error: RankError) => void) {
    const { id, members, hosts } = task.world!;
    const hasReturned = (place: number): boolean => place in (task.results ?? []);
    const collector = new SnapshotCollector(
      members.length,
      hosts.map((host) => (withCellCounts) => host.snapshot(id, withCellCounts)),
    );
    this.detector = new DeadlockDetector(
      {
        snapshot: async (withCellCounts) => {
          const state = await collector.collect(withCellCounts);
          return {
            ...state,
            snapshots: callSnapshotOf([...state.snapshots.values()], hasReturned),
          };
        },
        deadlocked: (deadlocked, report) => {
          // Do not fail the task for a rank that has returned: what that rank waits for may be sent
          // in the next task.
          const place = deadlocked.find((each) => !hasReturned(each));
          if (place !== undefined)
            fail(new RankError(place, causeWithCode("ERR_DEADLOCK", report)));
        },
      },
      deadlockSeconds,
    );
    members.forEach((member, place) => hasReturned(place) && this.returned(member));
  }

  returned(member: Member): void {
    this.serving.push(member);
    member.host.post(member.rank, [CommandKind.Serve]);
  }

  stop(): void {
    this.detector.stop();
    for (const { host, rank } of this.serving) host.post(rank, [CommandKind.StopServing]);
  }
}

/** Gives each long task a `Watch`. Its one timer runs only while some running task has none. */
export class TaskWatcher {
  private readonly timer = setTimeout(() => this.look(), PERIOD_MILLISECONDS).unref();
  private isDue = true;

  constructor(
    private readonly members: readonly Member[],
    private readonly deadlockSeconds: number,
    private readonly fail: (task: Task, error: RankError) => void,
  ) {}

  /** Call it when a task has started. */
  notice(): void {
    if (this.isDue) return;
    this.isDue = true;
    this.timer.refresh();
  }

  stop(): void {
    clearTimeout(this.timer);
  }

  private look(): void {
    const now = performance.now();
    this.isDue = false;
    for (const { task } of this.members) {
      if (task?.stage !== Stage.Running || task.watch !== undefined) continue;
      if (now - task.since < PERIOD_MILLISECONDS) this.notice();
      else task.watch = new Watch(task, this.deadlockSeconds, (error) => this.fail(task, error));
    }
  }
}
