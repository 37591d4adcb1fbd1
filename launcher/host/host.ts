/** Runs the ranks of one entry on worker threads of this process. */
import type { Worker } from "node:worker_threads";
import type { Piscina } from "piscina";
import type { HostPlan } from "../control/protocol.js";
import { failureOfExit, failureOfReport, GRACE_MILLISECONDS, isDeath } from "../job/failures.js";
import { Deferred, within } from "../job/timing.js";
import { workerOptionsFor } from "../program/node-20.js";
import { prepareProgram } from "../program/prepare.js";
import type { Program } from "../program/program.js";
import type { Posted, RankSetup, RankTask } from "../rank/host-messages.js";
import { makeOutputBlocking } from "../stdio/blocking.js";
import type { Output } from "../stdio/output.js";
import type { RankEvents, RankRunner } from "./host-controller.js";
import { closeOutput } from "./last-output.js";
import { startWorkers } from "./workers.js";

/** How long stopping waits for the threads. */
const THREAD_TIMEOUT_MILLISECONDS = 500;

/**
 * Runs each rank on a piscina worker. The process must already have the entry's environment and
 * working directory.
 */
export class Host implements RankRunner {
  private plan!: HostPlan;
  private events!: RankEvents;
  private pool?: Piscina;
  private program?: Program;
  private setups: RankSetup[] = [];
  private readonly startedRanks = new Set<number>();
  private readonly allStarted = new Deferred();
  private exits = 0;
  private readonly allExited = new Deferred();

  constructor(
    private readonly file: string,
    private readonly args: string[],
    private readonly output: Output,
  ) {}

  async prepare(plan: HostPlan, events: RankEvents): Promise<void> {
    this.plan = plan;
    this.events = events;
    makeOutputBlocking();
    // The workers boot while the program compiles.
    const pool = (this.pool = startWorkers("rank", plan.ranks, workerOptionsFor(this.file)));
    // The pool's errors are ignored, because each worker's own events give more detail.
    pool.on("error", () => {});
    for (const worker of pool.threads) this.watch(worker);
    const program = (this.program = await prepareProgram(this.file));
    const how = program.compiled === undefined ? "as it is" : "compiled";
    events.log(`running ${program.path} ${how}, on Node ${process.versions.node}`);
  }

  start(setups: RankSetup[]): void {
    this.setups = setups;
    const { program, args, output } = this;
    for (const setup of setups) {
      const rank = setup.handle.endpoint;
      const task: RankTask = { ...setup, program: program!, args, output: output.handle };
      // A task that starts lasts as long as its worker, so piscina always rejects it in the end.
      // The rejection matters only if the rank never started.
      this.pool!.run(task).catch((error) => {
        if (!this.startedRanks.has(rank))
          this.events.failed(failureOfExit(`rank ${rank}`, 1, error));
      });
    }
  }

  /** The grace period begins when the last rank has started. */
  async settle(): Promise<void> {
    if (this.setups.length === 0) return;
    await Promise.race([this.allStarted.promise, this.allExited.promise]);
    await within(GRACE_MILLISECONDS, this.allExited.promise);
  }

  async stop(revoke: () => void): Promise<boolean> {
    await closeOutput(this.output, this.setups);
    if (this.pool === undefined) return true;
    void this.pool.destroy();
    revoke();
    return within(THREAD_TIMEOUT_MILLISECONDS, this.allExited.promise);
  }

  private watch(worker: Worker): void {
    const { events, plan } = this;
    let rank: number | undefined;
    let error: unknown;
    const who = (): string => (rank === undefined ? "a starting rank" : `rank ${rank}`);
    worker.on("error", (thrown) => (error = thrown));
    worker.on("message", (posted: Posted | undefined) => {
      const report = posted?.actorMpiReport;
      if (report?.kind === "started") {
        rank = report.rank;
        if (this.startedRanks.add(rank).size === plan.ranks) this.allStarted.resolve();
      } else if (report !== undefined) {
        events.failed(
          failureOfReport(who(), report, this.program),
          isDeath(report) ? rank : undefined,
        );
      }
    });
    // Node delivers a worker's last messages before this event.
    const { threadId } = worker;
    worker.on("exit", (code) => {
      this.output.release(threadId);
      if (code !== 0 || rank === undefined) events.failed(failureOfExit(who(), code, error), rank);
      else events.ended(rank);
      if (++this.exits === plan.ranks) this.allExited.resolve();
    });
  }
}
