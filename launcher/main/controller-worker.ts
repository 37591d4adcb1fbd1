/**
 * The entry point of the worker that runs the `HostController` in a process whose main thread is
 * the rank: a command rank, or a task of another launcher. The main thread may block, so it cannot
 * serve the control connection itself.
 */
import { writeSync } from "node:fs";
import { inspect } from "node:util";
import { workerData } from "node:worker_threads";
import { addon, addonProblem } from "../../native/addon.js";
import type { HostPlan } from "../control/protocol.js";
import { runCommandTask } from "../host/command-task.js";
import type { HostOutcome, RankEvents, RankRunner } from "../host/host-controller.js";
import { closeOutput } from "../host/last-output.js";
import { exitAtOnce } from "../job/exit.js";
import { failureOfExit, failureOfReport, GRACE_MILLISECONDS, isDeath } from "../job/failures.js";
import { Deferred, within } from "../job/timing.js";
import type { RankSetup } from "../rank/host-messages.js";
import { type JoinResult, type JoinSetup, type RankEnding, Stage } from "../rank/join-setup.js";
import { Output } from "../stdio/output.js";

/** Presents the process's main thread to the controller as the host's only rank. */
class MainThread implements RankRunner {
  admitted = false;
  private setups: RankSetup[] = [];
  private readonly ended = new Deferred<RankEnding>();

  constructor(private readonly joinSetup: JoinSetup) {}

  prepare({ firstRank: rank }: HostPlan, events: RankEvents): void {
    this.joinSetup.port.once("message", (ending: RankEnding) => {
      if (ending.kind !== "exited")
        events.failed(failureOfReport(`rank ${rank}`, ending), isDeath(ending) ? rank : undefined);
      else if (ending.code === 0) events.ended(rank);
      else events.failed(failureOfExit(`rank ${rank}`, ending.code, undefined), rank);
      this.ended.resolve(ending);
    });
  }

  start([setup]: RankSetup[]): void {
    this.admitted = true;
    this.setups = [setup];
    this.advance(Stage.Joined, { setup });
  }

  async settle(): Promise<void> {
    if (this.admitted) await within(GRACE_MILLISECONDS, this.ended.promise);
  }

  /** The agent knows that a C program has dealt with a signal only when its process ends. */
  terminating(): void {
    if (!this.joinSetup.isNative) return;
    void this.ended.promise.then(async (ending) => {
      if (ending.kind === "exited") return this.advance(Stage.Released);
      exitAtOnce((await failureOfReport("", ending)).exitCode);
    });
  }

  /** A worker cannot stop the main thread, so a rank that still runs ends with its process. */
  async stop(): Promise<boolean> {
    // A C program goes on after MPI_Finalize, and so keeps its mailbox and its output.
    if (this.joinSetup.isNative && this.ended.resolved) return false;
    await closeOutput(new Output(this.joinSetup.output), this.setups);
    return this.ended.resolved;
  }

  advance(stage: Stage, joinResult?: JoinResult): void {
    if (joinResult) this.joinSetup.port.postMessage(joinResult);
    Atomics.store(this.joinSetup.stage, 0, stage);
    Atomics.notify(this.joinSetup.stage, 0);
  }
}

async function serve({ origin, isNative }: JoinSetup, rank: MainThread): Promise<HostOutcome> {
  if (!("protocol" in origin)) return runCommandTask(origin, rank, isNative);
  if (!addon) throw new Error(`ranks in several processes need the addon: ${addonProblem}`);
  const { completeJob, noChoices } = await import("../cli/complete.js");
  const { runPmiTask } = await import("../coordinator/pmi-task.js");
  const entry = { ranks: 1, program: process.execPath, args: [], environment: [] };
  const { job } = completeJob(noChoices(process.env), [entry], false);
  return runPmiTask(origin, job, 1, rank);
}

/** Runs until the job ends, and ends the process if the job failed. */
function main(): void {
  const joinSetup = workerData as JoinSetup;
  const rank = new MainThread(joinSetup);
  function giveUp(error: Error): void {
    if (!rank.admitted) return rank.advance(Stage.Released, { problem: error.message });
    writeSync(2, `${inspect(error)}\n`);
    exitAtOnce(1);
  }
  process.on("uncaughtException", giveUp);
  serve(joinSetup, rank).then(({ exitCode }) => {
    if (exitCode !== undefined) return exitAtOnce(exitCode);
    // An earlier listener saves this thread's compiled code, which must precede the process's end.
    process.on("exit", () => rank.advance(Stage.Released)).exit();
  }, giveUp);
}

main();
