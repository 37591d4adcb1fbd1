import { StoreDouble } from "../../actors/mailbox/store-layout.js";
import { Context } from "../../actors/route.js";
import { condition } from "../../actors/scheduler/ending.js";
import { Operation } from "../../actors/scheduler/operation.js";
import type { Scheduler } from "../../actors/scheduler/scheduler.js";
import type { Intracomm } from "../../comm/intracomm.js";
import { membership } from "../../comm/membership.js";
import { beginCall, endCall } from "../../comm/runtime.js";
import type { AfterReturn } from "../deadlock/after-return.js";
import { endChildren } from "../rank/child-threads.js";
import { Leftovers } from "./leftovers.js";
import { type Report, ReportKind, type WorldSetup } from "./protocol.js";

const SERVING_POLL_MILLISECONDS = 20;

/**
 * Takes a rank's envelopes until it is finished. It polls until the first one comes, because being
 * woken by the doorbell takes a further thread, and most ranks get none.
 */
class Serving extends Operation {
  private readonly timer: NodeJS.Timeout;

  constructor(scheduler: Scheduler) {
    super();
    this.timer = setInterval(() => {
      if (scheduler.mailbox.revoked || !scheduler.progress()) return;
      clearInterval(this.timer);
      scheduler.driver.drive(this, false);
    }, SERVING_POLL_MILLISECONDS).unref();
  }

  override finish(error?: Error): void {
    clearInterval(this.timer);
    super.finish(error);
  }
}

/** One of the worlds that a pool's rank belongs to, as the rank's thread sees it. */
export class WorkerWorld {
  /** Settles when the function of the latest task has ended. Absent if it ended synchronously. */
  latestTask: Promise<void> | undefined = undefined;
  private scheduler: Scheduler | undefined = undefined;
  private leftovers: Leftovers | undefined = undefined;
  private serving: Serving | undefined = undefined;
  /** The context of the latest task. All ranks of a world run the same tasks, so they agree on it. */
  private context: number = Context.World;

  constructor(
    readonly setup: WorldSetup,
    private readonly afterReturn: AfterReturn,
    private readonly report: (report: Report) => void,
  ) {}

  get revoked(): boolean {
    return this.scheduler?.mailbox.revoked ?? true;
  }

  /**
   * Whether this rank is alone in the world, and has made no communicator, window, file or thread
   * in it. A task that throws then has no peer to release, and nothing to free.
   */
  get isUntouched(): boolean {
    if (this.revoked || this.setup.handle.size > 1) return false;
    const { store } = this.scheduler!.mailbox;
    return !store.shared && store.doubles[StoreDouble.Contexts] === 0;
  }

  /** Records the scheduler that the thread has just made for this world. */
  adoptScheduler(): void {
    this.scheduler = membership.own!;
    this.leftovers = new Leftovers(
      this.scheduler,
      (message) => this.report([ReportKind.Warning, "leftovers", message]),
      () => this.report([ReportKind.Overfull, this.setup.id]),
    );
  }

  /** Makes this the world that `init()` returns, and returns the communicator of a new task. */
  beginTask(): Intracomm {
    const comm = beginCall(this.setup.handle, (this.context -= Context.Step));
    if (this.scheduler === undefined) this.adoptScheduler();
    return comm;
  }

  /**
   * Waits until the task's envelopes have all gone into its ranks' rings. Those ranks take envelopes
   * for as long as the task runs, but afterwards a backlog could only grow from task to task.
   */
  flushBacklog(): void {
    const scheduler = this.scheduler!;
    const { outbox } = scheduler.mailbox;
    if (!outbox.hasBacklog) return;
    for (let peer = 0; peer < this.setup.handle.size; peer++)
      scheduler.runUntil(condition(() => !outbox.hasBacklogFor(peer)));
  }

  /** Frees the communicator of a task that has ended, and drops what the task has left behind. */
  endTask(comm: Intracomm): void {
    try {
      endCall(comm);
      this.leftovers!.review();
    } catch (error) {
      if (!this.revoked) throw error;
    }
  }

  /** See `CommandKind.Serve`. */
  serve(): void {
    if (this.revoked || this.serving) return;
    this.serving = new Serving(this.scheduler!);
    this.afterReturn.start(this.scheduler!);
  }

  stopServing(): void {
    if (this.serving === undefined) return;
    this.serving.finish();
    this.serving = undefined;
    this.afterReturn.stop();
  }

  /** After the world was revoked, waits for its task to end, and then reports `Left`. */
  async leave(): Promise<void> {
    const { scheduler } = this;
    let endedThreads = false;
    this.stopServing();
    if (scheduler !== undefined) {
      // End the further threads first, since the function may be awaiting one of them. End them
      // again afterwards, in case it has started more.
      endedThreads = await endChildren(scheduler);
      await this.latestTask;
      if (await endChildren(scheduler)) endedThreads = true;
      scheduler.dispose();
    }
    this.report([ReportKind.Left, this.setup.id, endedThreads]);
  }
}
