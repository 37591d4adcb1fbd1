/** Runs the ranks of one entry on worker threads of this process. It never ends the process. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Worker } from "node:worker_threads";
import type { Piscina } from "piscina";
import { readFlags } from "../../actors/flags.js";
import { Mailboxes } from "../../actors/mailboxes.js";
import type { Settings } from "../../actors/settings.js";
import { MpiError } from "../../datatypes/errors.js";
import { addonProblem } from "../../native/addon.js";
import type { Entry, Failure } from "../job.js";
import { prepareProgram } from "../program/prepare.js";
import { type Program, ProgramError } from "../program/program.js";
import type { Output } from "../stdio/output.js";
import { listenForAborts } from "../threads/abort.js";
import { usableCores } from "./cores.js";
import { failureOfExit, failureOfReport } from "./failures.js";
import type { Posted, RankTask } from "./messages.js";
import { startWorkers } from "./workers.js";

/** A host's part of a job. The process must already have the entry's environment. */
export interface HostPlan {
  entry: Entry;
  /** The world rank of the entry's first rank. */
  firstRank: number;
  worldSize: number;
  /** The job's ranks that compete for this machine's cores, those of other hosts included. */
  ranksOnMachine: number;
}

/**
 * Often every rank gives up at once and only one says why. So after a failure the others run on
 * for a moment, counted from when the last has started.
 */
const GRACE_MILLISECONDS = 250;
const LONGEST_GRACE_MILLISECONDS = 1000;
/** How long stopping waits for a write under way, and then for the threads. */
const WRITE_PATIENCE_MILLISECONDS = 250;
const THREAD_PATIENCE_MILLISECONDS = 500;

/** A promise that settles after a number of calls to `arrive`. */
class Countdown {
  arrive!: () => void;
  readonly finished: Promise<void>;

  constructor(remaining: number) {
    this.finished = new Promise((resolve) => {
      this.arrive = () => --remaining === 0 && resolve();
    });
  }
}

/** The ranks of one entry. Call `run`, and `stop` once it settles or to cut it short. */
export class Host {
  private pool?: Piscina;
  private mailboxes?: Mailboxes;
  private program?: Program;
  private readonly started: Countdown;
  private readonly startedRanks = new Set<number>();
  private readonly exited: Countdown;
  private fail!: (failure: Failure | Promise<Failure>) => void;
  private hasFailed = false;
  private stopping = false;
  private readonly aborts = listenForAborts((index, code) => {
    const who = `rank ${this.plan.firstRank + index}`;
    if (!this.hasFailed) this.fail(failureOfReport(who, { kind: "aborted", code }, this.program!));
  });

  constructor(
    private readonly plan: HostPlan,
    private readonly output: Output,
    private readonly log: (message: string) => void = () => {},
  ) {
    this.started = new Countdown(plan.entry.ranks);
    this.exited = new Countdown(plan.entry.ranks);
  }

  /** Gives the first failure, or undefined once every rank has ended well. */
  async run(): Promise<Failure | undefined> {
    const failed = new Promise<Failure>((resolve) => {
      this.fail = (failure) => {
        this.hasFailed = true;
        resolve(failure);
      };
    });
    try {
      await this.start();
    } catch (error) {
      if (!(error instanceof ProgramError || error instanceof MpiError)) throw error;
      return { exitCode: 1, message: error.message };
    }
    await Promise.race([this.exited.finished, failed]);
    if (!this.hasFailed) return undefined;
    await Promise.race([
      this.exited.finished,
      this.started.finished.then(() => sleep(GRACE_MILLISECONDS)),
      sleep(LONGEST_GRACE_MILLISECONDS),
    ]);
    return failed;
  }

  /** Ends the ranks that still run. Gives false if a thread is stuck outside JavaScript. */
  async stop(): Promise<boolean> {
    this.stopping = true;
    this.aborts.close();
    await this.output.close(WRITE_PATIENCE_MILLISECONDS);
    if (this.pool === undefined) return true;
    void this.pool.destroy();
    this.mailboxes?.revoke();
    const stopped = await Promise.race([
      this.exited.finished.then(() => true),
      sleep(THREAD_PATIENCE_MILLISECONDS, false, { ref: false }),
    ]);
    if (stopped) this.mailboxes?.dispose();
    return stopped;
  }

  private async start(): Promise<void> {
    const { entry, firstRank, worldSize } = this.plan;
    const settings = this.readSettings();
    const mailboxes = (this.mailboxes = new Mailboxes(entry.ranks));
    // The workers boot while the program compiles.
    const pool = (this.pool = startWorkers("rank", entry.ranks));
    // Each worker's own events say more than piscina's do.
    pool.on("error", () => {});
    for (const worker of pool.threads) this.watch(worker);
    const program = (this.program = await prepareProgram(entry.program));
    if (this.stopping || this.hasFailed) return;

    const how = program.code === undefined ? "as it is" : "compiled";
    this.log(`running ${program.path} ${how}, on Node ${process.versions.node}`);
    for (let index = 0; index < entry.ranks; index++) {
      const rank = firstRank + index;
      const task: RankTask = {
        rank,
        handle: mailboxes.handle(index, settings),
        program,
        args: entry.args,
        output: this.output.handle,
        abortChannel: this.aborts.name,
        readsInput: rank === 0,
        sharesOutput: worldSize > 1,
      };
      // A task that starts lasts as long as its worker, so piscina always rejects it.
      pool.run(task).catch((error) => {
        if (!this.startedRanks.has(rank)) this.fail(failureOfExit(`rank ${rank}`, 1, error));
      });
    }
  }

  private readSettings(): Settings {
    const { withoutEffect, ...flags } = readFlags(process.env);
    const { ranksOnMachine } = this.plan;
    const cores = usableCores();
    const crowded = ranksOnMachine > cores;
    for (const flag of withoutEffect) this.log(`${flag} has no effect`);
    this.log(`ranks: ${ranksOnMachine}, usable cores: ${cores}${crowded ? " (crowded)" : ""}`);
    this.log(
      addonProblem === undefined
        ? "shared memory: native (mapped memory, futexes, single copy)"
        : `shared memory: SharedArrayBuffer (${addonProblem})`,
    );
    return { ...flags, crowded };
  }

  private watch(worker: Worker): void {
    let rank: number | undefined;
    let error: unknown;
    const who = (): string => (rank === undefined ? "a starting rank" : `rank ${rank}`);
    worker.on("error", (thrown) => (error = thrown));
    worker.on("message", (posted: Posted | undefined) => {
      const report = posted?.actorMpiReport;
      if (report?.kind === "started") {
        rank = report.rank;
        this.startedRanks.add(rank);
        this.started.arrive();
      } else if (report !== undefined && !this.hasFailed) {
        this.fail(failureOfReport(who(), report, this.program!));
      }
    });
    // Node delivers a worker's last messages before this event.
    worker.on("exit", (code) => {
      if (code !== 0 || rank === undefined) this.fail(failureOfExit(who(), code, error));
      else if (!this.hasFailed) this.mailboxes!.markEnded(rank - this.plan.firstRank);
      this.exited.arrive();
    });
  }
}
