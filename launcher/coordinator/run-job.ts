/** mpirun's side of a job: it starts the hosts, watches for signals, reports and exits. */
import type { HostOutcome } from "../host/host-controller.js";
import { dieOf } from "../job/dying.js";
import type { Execution } from "../job/execution.js";
import type { Failure, Job } from "../job/job.js";
import { recoverVariables } from "../job/lost-variables.js";
import {
  claimTask,
  findPmiTask,
  JOIN_VARIABLE,
  OriginError,
  type PmiTask,
  SEPARATE_JOBS,
} from "../job/origin.js";
import { jobTimeout, within } from "../job/timing.js";
import type { AgentAddress } from "../rank/join-setup.js";
import { JobObserver } from "./job-observer.js";
import { JobSignals } from "./job-signals.js";
import { JobWorlds } from "./job-worlds.js";
import { becomeHost, StartError } from "./own-entry.js";

/** How long the last output may take after a signal, unless ranks have been saving their state. */
const LAST_OUTPUT_SECONDS = 1;

/**
 * Exits. `exit.ts` loads the addon, so it is imported only after `becomeHost` has set the
 * variables.
 */
async function exit(exitCode: number, stuck: boolean): Promise<never> {
  const { exitHost } = await import("../job/exit.js");
  return exitHost(exitCode, stuck);
}

/** Who started this mpirun as one of several: another launcher, or another mpirun's agent. */
function findOrigin({ srun }: Job): PmiTask | AgentAddress | undefined {
  if (srun) return undefined;
  const task = process.env[JOIN_VARIABLE] === undefined ? findPmiTask(process.env) : undefined;
  if (task !== undefined) return task;
  recoverVariables(process.env);
  const { [JOIN_VARIABLE]: address, MPI_NRANKS, MPI_PMI } = process.env;
  return address && Number(MPI_NRANKS) > 1 && MPI_PMI !== "0" ? JSON.parse(address) : undefined;
}

/** Runs as one task of another launcher. This mpirun is then the host process of its own entry. */
async function runAsTask(origin: PmiTask | AgentAddress, job: Job): Promise<never> {
  const isPmi = "protocol" in origin;
  const entry = isPmi || job.entries[0].ranks === 1 ? await becomeHost(job, true) : undefined;
  if (entry === undefined) {
    const limit = isPmi ? "one module in its own process" : "one rank of one module";
    throw new StartError(
      `as one task of another launcher, mpirun runs ${limit}. ` +
        `Give the launcher the program directly. ${SEPARATE_JOBS}`,
    );
  }
  claimTask(process.env);
  const { runPmiTask } = await import("./pmi-task.js");
  const { runCommandTask } = await import("../host/command-task.js");
  const { Host } = await import("../host/host.js");
  const { Output } = await import("../stdio/output.js");
  const host = new Host(entry.program, entry.args, Output.create());
  const outcome: Promise<HostOutcome> = isPmi
    ? runPmiTask(origin, job, entry.ranks, host)
    : runCommandTask(origin, host);
  const { exitCode = 0, stuck } = await outcome.catch((error) => {
    throw new StartError(`cannot join the job: ${error.message}`);
  });
  return exit(exitCode, stuck);
}

async function begin(job: Job, observer: JobObserver, stagedFiles?: Buffer): Promise<Execution> {
  const { entries, ...options } = job;
  claimTask(process.env);
  const entry = await becomeHost(job, false, stagedFiles);
  const worlds = new JobWorlds(options, stagedFiles);
  if (entry === undefined) {
    const { ProcessLauncher } = await import("./process-launcher.js");
    return worlds.withFirstWorld(
      new ProcessLauncher(entries, options, observer, stagedFiles, worlds.spawnServices(entries)),
    );
  }
  const { InProcess } = await import("./in-process.js");
  return worlds.withFirstWorld(
    new InProcess(entry, options, observer, worlds.spawnServicesForOwnEntry(entry)),
  );
}

async function supervise(job: Job, stagedFiles?: Buffer): Promise<void> {
  const observer = new JobObserver(job, (text) => execution.print(text));
  const execution = await begin(job, observer, stagedFiles);
  const signals = new JobSignals(execution);
  observer.list(job.entries, () => execution.view());
  let ownFailure: Failure | undefined;
  const outcome = Promise.race([execution.run(), jobTimeout(job, () => execution.view())]);
  let failure = await Promise.race([outcome.then((known) => (ownFailure = known)), signals.ended]);
  // One rank's failure must not cut short the time in which the others save their state.
  if (signals.fatal !== undefined) failure = await signals.ended;
  else if (failure !== undefined) await execution.settle();
  const whileSaving = signals.heard && ownFailure?.exitCode !== failure?.exitCode;
  const message = (whileSaving ? ownFailure : failure)?.message;
  const stopped = await execution.stop(failure);
  signals.release();
  observer.finished(failure === undefined);
  const concluded = Promise.resolve(execution.conclude(message));
  if (signals.fatal !== undefined) {
    await within(
      1000 * Math.max(signals.heard ? job.sigtermSeconds : 0, LAST_OUTPUT_SECONDS),
      concluded,
    );
    dieOf(signals.fatal);
  }
  await concluded;
  if (failure !== undefined) await exit(failure.exitCode, !stopped);
}

/** Runs a job to its end. If it fails or is signalled, this process ends with it. */
export async function runJob(job: Job, stagedFiles?: Buffer): Promise<void> {
  // In a process with no listener, this signal opens Node's debugger.
  process.on("SIGUSR1", () => {});
  try {
    const origin = findOrigin(job);
    await (origin ? runAsTask(origin, job) : supervise(job, stagedFiles));
  } catch (error) {
    if (!(error instanceof StartError || error instanceof OriginError)) throw error;
    console.error(`mpirun: ${error.message}`);
    process.exit(1);
  }
}
