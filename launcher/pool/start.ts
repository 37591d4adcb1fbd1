/** Implements `RankPool.start`. */
import { readFlags } from "../../actors/flags.js";
import { MpiError } from "../../datatypes/errors.js";
import { usableCores } from "../job/cores.js";
import { readDeadlockSeconds } from "../job/deadlock-period.js";
import { LONGEST_TIMER_MILLISECONDS, within } from "../job/timing.js";
import { prepareProgram } from "../program/prepare.js";
import { Output } from "../stdio/output.js";
import { restoreBuffers, viewsIn } from "./cloning.js";
import type { RankPoolOptions } from "./options.js";
import { PoolHost } from "./pool-host.js";
import type { HostEvents, Hosts, PoolSetup } from "./protocol.js";
import { timeoutError } from "./rank-error.js";
import { RemoteHosts } from "./remote-hosts.js";
import { Supervisor } from "./supervisor.js";

/** How long a failed start waits for its ranks to end. */
const CLEAN_UP_MILLISECONDS = 250;

/** Clones `workerData`, so that a rank's replacement gets what the first ranks got. */
function cloneWorkerData(given: unknown): Pick<PoolSetup, "workerData" | "workerDataBuffers"> {
  try {
    const buffers = viewsIn(given).filter(Buffer.isBuffer);
    const [workerData, clones] = structuredClone([given, buffers] as const);
    restoreBuffers(clones);
    return { workerData, workerDataBuffers: viewsIn(workerData).map(Buffer.isBuffer) };
  } catch (cause) {
    const message = `workerData cannot be cloned: ${(cause as Error).message}`;
    throw new MpiError("MPI_ERR_ARG", message, { cause });
  }
}

/** The hosts of a pool whose ranks are threads of this process. */
function ownHost(
  size: number,
  setup: PoolSetup,
  env: Record<string, string>,
  events: HostEvents,
): Hosts {
  const ranks = [...Array(size).keys()];
  const host = new PoolHost(ranks, { ...setup, env, output: Output.create() }, events);
  return { all: [host], openWorld: (plan) => host.openWorld(plan), close: () => host.close() };
}

/**
 * Starts the ranks, and resolves once each has loaded the module. The options must have been
 * checked. If the start fails, whatever it has started is ended.
 */
export async function startPool(
  module: URL | string,
  options: RankPoolOptions,
): Promise<Supervisor> {
  const { maxQueue = 10_000, grace = 500, resourceLimits, signal, timeout } = options;
  const { size = options.maxThreads, isolate = false, hosts, srun } = options;
  signal?.throwIfAborted();
  const env = { ...(process.env as Record<string, string>), ...options.env };
  readFlags(env);
  const deadlockSeconds = readDeadlockSeconds(env.MPI_DEADLOCK);
  const data = cloneWorkerData(options.workerData);
  const supervisor = new Supervisor({ maxQueue, grace, timeout, deadlockSeconds });
  let remote: RemoteHosts | undefined;
  let hasGivenUp = false;

  async function start(): Promise<void> {
    const program = await prepareProgram(module);
    if (hasGivenUp) return;
    const setup = { program, graceMilliseconds: grace, resourceLimits, ...data };
    const ownSize = size ?? Math.ceil(usableCores());
    if (!isolate && !hosts && !srun)
      return supervisor.start(ownHost(ownSize, setup, env, supervisor));
    remote = new RemoteHosts(setup, env, supervisor);
    const placement = { size: hosts || srun ? size : ownSize, isolate, hosts, srun };
    await remote.start({ ...placement, env: { ...options.env } });
    if (!hasGivenUp) await supervisor.start(remote);
  }

  let giveUp!: (reason: unknown) => void;
  const givenUp = new Promise((_, reject) => (giveUp = reject));
  const onAbort = (): void => giveUp(signal!.reason);
  const message = `it did not load the module within ${timeout} ms`;
  // The timer also keeps the process alive, which the ranks do not.
  const timer = setInterval(
    () => timeout !== undefined && giveUp(timeoutError(supervisor.slowRank, message)),
    timeout ?? LONGEST_TIMER_MILLISECONDS,
  );
  signal?.addEventListener("abort", onAbort);
  try {
    await Promise.race([start(), givenUp]);
    return supervisor;
  } catch (error) {
    hasGivenUp = true;
    // A rank that is stuck in a system call cannot be ended, and must not hold the caller.
    await within(CLEAN_UP_MILLISECONDS, Promise.all([supervisor.close(true), remote?.close()]));
    supervisor.dispatcher?.stopTimers();
    throw error;
  } finally {
    clearInterval(timer);
    signal?.removeEventListener("abort", onAbort);
  }
}
