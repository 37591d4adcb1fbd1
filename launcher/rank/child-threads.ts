/** The workers that this thread has started for its rank. */
import { Worker, type WorkerOptions } from "node:worker_threads";
import type { RankHandle } from "../../actors/rank-handle.js";
import type { Scheduler } from "../../actors/scheduler/scheduler.js";
import type { ProgressLink } from "../../comm/collectives/hand-off/protocol.js";
import { membership } from "../../comm/membership.js";
import { distFile } from "../../native/package-root.js";

/** Each running worker, with a promise that resolves when it exits. */
const children = new Map<Worker, Promise<void>>();
/** The scheduler in use when each worker started. A pool's rank has one for each of its worlds. */
const startedUnder = new WeakMap<Worker, Scheduler | undefined>();

/**
 * Starts a worker from the worker entry `dist/<entry>.cjs`. The worker starts even if this thread
 * blocks at once and its event loop never turns.
 */
export function startChild(entry: string, options: WorkerOptions): Worker {
  const worker = new Worker(distFile(`${entry}.cjs`), { argv: process.argv.slice(2), ...options });
  const ended = new Promise<void>((resolve) => {
    worker.once("exit", () => {
      children.delete(worker);
      resolve();
    });
  });
  children.set(worker, ended);
  startedUnder.set(worker, membership.own);
  return worker;
}

/** Resolves when all of this thread's workers have exited. */
export async function awaitChildren(): Promise<void> {
  while (children.size > 0) await Promise.all(children.values());
}

/**
 * Terminates the workers that this thread started while it used `scheduler`, and with them the
 * workers that they started. Returns whether there were any.
 */
export async function endChildren(scheduler: Scheduler): Promise<boolean> {
  const own = [...children].filter(([worker]) => startedUnder.get(worker) === scheduler);
  for (const [worker] of own) void worker.terminate();
  await Promise.all(own.map(([, ended]) => ended));
  return own.length > 0;
}

/**
 * Starts the rank's progress thread, which moves messages while the program is outside MPI calls.
 * That thread does not keep the rank alive.
 */
export function startProgressThread(handle: RankHandle, link: ProgressLink): void {
  // The thread runs none of the program's code, so it does not need the program's preloaded
  // modules.
  startChild("progress-worker", {
    workerData: { handle, link },
    transferList: [link.port],
    execArgv: [],
  }).unref();
}
