/**
 * Runs a job whose host processes another launcher has started. Task 0 acts as the coordinator in
 * place of mpirun, and PMI or PMIx serves only to tell the other tasks its address. The other launcher
 * handles input and output.
 */
import { writeSync } from "node:fs";
import { hostname } from "node:os";
import { isatty } from "node:tty";
import { MOST_RANKS } from "../../actors/mailboxes.js";
import { addon } from "../../native/addon.js";
import { callBack, CallbackListener, type CallbackAddress } from "../control/callback.js";
import { withHeartbeat } from "../control/heartbeat.js";
import type { LauncherClient } from "../control/launcher-client.js";
import { Pmi } from "../control/pmi.js";
import { connectPmix } from "../control/pmix.js";
import { numberTasks, type TaskHello } from "../control/tasks.js";
import { type Wire, wirePair } from "../control/wire.js";
import { type HostOutcome, HostController, type RankRunner } from "../host/host-controller.js";
import { exitAtOnce } from "../job/exit.js";
import { networkStack } from "../job/identity.js";
import type { Failure, JobOptions } from "../job/job.js";
import { type PmiTask, SEPARATE_JOBS } from "../job/origin.js";
import { jobTimeout, Deferred, within } from "../job/timing.js";
import { localAddresses } from "../network/addresses.js";
import { Output } from "../stdio/output.js";
import { JobObserver } from "./job-observer.js";
import { JobWorlds } from "./job-worlds.js";
import { type HostSlot, World } from "./world.js";

/** What the first task publishes. */
type Published = CallbackAddress | { problem: string };

/**
 * How long task 0 waits for the other tasks. It is longer than a task takes to give up connecting.
 */
const CALLING_SECONDS = 45;
/** How long the task with the terminal of `srun --pty` waits. The others may have run nothing. */
const PTY_SECONDS = 15;
const SHUTDOWN_MILLISECONDS = 2000;

function say(message: string): void {
  try {
    writeSync(2, `mpirun: ${message}\n`);
  } catch {
    // Standard error is closed, so only the exit status can report the outcome.
  }
}

function print(text: string): void {
  try {
    Output.create().writeUnlocked(1, Buffer.from(text));
  } catch {
    // Standard output is closed, so the report is dropped.
  }
}

/**
 * The network addresses for task 0 to listen on, or undefined if a local socket reaches every task.
 */
async function addressesFor(pmi: LauncherClient, job: JobOptions): Promise<string[] | undefined> {
  const own = networkStack();
  for (let task = 1; task < pmi.tasks; task++) {
    if ((await pmi.get(task, "stack")) !== own) return localAddresses(job.network);
  }
  return undefined;
}

/**
 * Runs in task 0. Publishes its address, and returns the host slots once every task has connected.
 */
async function gather(
  pmi: LauncherClient,
  own: TaskHello,
  wire: Wire,
  job: JobOptions,
): Promise<HostSlot[]> {
  const callers = [{ ...own, wire }];
  const outcome = new Deferred<string | undefined>();
  const listener = new CallbackListener<TaskHello>(
    (hello, callerWire) => {
      const count = callers.push({ ...hello, wire: withHeartbeat(callerWire, job.linkSeconds) });
      if (count === own.tasks) outcome.resolve(undefined);
    },
    ({ host }, message) => outcome.resolve(`${host}: ${message}`),
  );
  // The other tasks wait in the barrier, so a failure to listen must be published too.
  const published: Published = await addressesFor(pmi, job)
    .then((addresses) => listener.open(addresses))
    .catch((error: Error) => ({ problem: error.message }));
  if ("problem" in published) outcome.resolve(published.problem);
  if (own.tasks === 1) outcome.resolve(undefined);
  await pmi.put("address", published);
  await pmi.barrier();
  await within(CALLING_SECONDS * 1000, outcome.promise);
  const missing = own.tasks - callers.length;
  outcome.resolve(`${missing} of ${own.tasks} tasks did not reach task 0 in ${CALLING_SECONDS} s`);
  listener.close();

  const problem = await outcome.promise;
  const slots = numberTasks(callers);
  const size = slots.reduce((sum, { ranks }) => sum + ranks, 0);
  if (problem === undefined && size <= MOST_RANKS) return slots;
  for (const slot of slots) slot.wire.close();
  throw new Error(problem ?? `the job has ${size} ranks, over the limit of ${MOST_RANKS}`);
}

/** The job's `-timeout`, which runs from the task's start. `view` says what the job is doing. */
interface TimeLimit {
  expired: Promise<Failure>;
  view(): Promise<string | undefined>;
}

async function coordinate(slots: HostSlot[], job: JobOptions, limit: TimeLimit): Promise<void> {
  if (job.printsId) say("-j has no effect: the job is the launcher's, and mpijob does not list it");
  const observer = new JobObserver(job, print);
  // Under Slurm, a spawn starts a further job step. Under other launchers it works as under mpirun.
  const worlds = new JobWorlds({ ...job, srun: process.env.SLURM_STEP_ID ? [] : undefined });
  const world = new World(slots, job, say, observer, worlds.spawnServices([]));
  worlds.withFirstWorld({
    destination: Output.create(),
    run: () => world.run(),
    view: () => world.view(),
    settle: () => world.settle(),
    stop: async () => true,
    print,
    conclude: (message) => void (message !== undefined && say(message)),
  });
  limit.view = () => worlds.view();
  const failure = await Promise.race([worlds.run(), limit.expired]);
  if (failure !== undefined) await worlds.settle();
  await worlds.stop(failure);
  observer.finished(failure === undefined);
  // Print the final message before any task exits, since the launcher may then kill the rest.
  await worlds.conclude(failure?.message);
  await within(SHUTDOWN_MILLISECONDS, world.shutDown(failure));
}

/** Waits until every task has called `init()`. */
async function awaitTasks(pmi: LauncherClient): Promise<void> {
  const hasPty = process.env.SLURM_PTY_PORT !== undefined && isatty(0);
  if (await within(hasPty ? PTY_SECONDS * 1000 : Infinity, pmi.barrier())) return;
  throw new Error(
    `the other tasks of srun --pty did not start this program in ${PTY_SECONDS} s. ${SEPARATE_JOBS}`,
  );
}

/** Finds the other tasks. Returns this task's wire to task 0, which also gets the slots of all. */
async function join(
  pmi: LauncherClient,
  job: JobOptions,
  hello: TaskHello,
): Promise<{ wire: Wire; slots?: HostSlot[] }> {
  await pmi.put("stack", networkStack());
  await awaitTasks(pmi);
  if (pmi.task === 0) {
    const [near, wire] = wirePair();
    return { wire, slots: await gather(pmi, hello, near, job) };
  }
  await pmi.barrier();
  const published = (await pmi.get(0, "address")) as Published;
  if ("problem" in published) throw new Error(published.problem);
  const wire = await callBack(published, hello).catch((error) => {
    throw new Error(`task ${pmi.task} on ${hello.host} cannot reach task 0: ${error.message}`);
  });
  return { wire: withHeartbeat(wire, job.linkSeconds) };
}

/** Runs `count` ranks as one task's part of the job. Rejects if it cannot join. */
export async function runPmiTask(
  origin: PmiTask,
  job: JobOptions,
  count: number,
  ranks: RankRunner,
): Promise<HostOutcome> {
  const limit: TimeLimit = {
    expired: jobTimeout(job, () => limit.view()),
    view: async () => "the launcher's other tasks have not all joined",
  };
  let joined = false;
  let over = false;
  const run = async (): Promise<HostOutcome> => {
    addon?.allowReadsBy(process.ppid);
    const pmi = await (origin.protocol === "pmix"
      ? connectPmix(origin.tasks)
      : Pmi.connect(origin));
    void pmi.lost.then(() => over || exitAtOnce(1));
    const { task, tasks } = pmi;
    const host = process.env.SLURMD_NODENAME ?? hostname();
    const hello = { task, tasks, host, ranks: count, appNumber: await pmi.appNumber() };
    const { wire, slots } = await join(pmi, job, hello);
    joined = true;
    const controller = new HostController(wire, ranks).takeOwnSignals();
    if (slots) await coordinate(slots, job, limit);
    const outcome = await controller.done;
    if (outcome.lost && !slots) say(`task ${task} on ${host} lost task 0: ${outcome.lost}`);
    over = true;
    await within(
      SHUTDOWN_MILLISECONDS,
      pmi.finalize().catch(() => {}),
    );
    return outcome;
  };
  const running = run();
  return Promise.race([
    running,
    limit.expired.then(({ exitCode, message }) => {
      // Once the tasks have joined, task 0 ends the job.
      if (joined) return running;
      say(message!);
      // A call of PMIx may still be waiting in Node's thread pool.
      return { exitCode, stuck: addon !== undefined };
    }),
  ]);
}
