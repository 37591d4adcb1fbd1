import { Slot } from "../actors/mailbox/threads.js";
import type { RankHandle } from "../actors/rank-handle.js";
import { closeRank, flushThread } from "../actors/scheduler/ending.js";
import { Scheduler } from "../actors/scheduler/scheduler.js";
import { type ErrorClass, type MpiError, observeErrors } from "../datatypes/errors.js";
import { closeHandOff } from "./collectives/hand-off/hand-off.js";
import type { ProgressLink } from "./collectives/hand-off/protocol.js";
import type { Comm } from "./comm.js";
import type { Tools } from "./tools/interface.js";

/**
 * What a rank needs from the launcher. `comm/` may not import `launcher/`, so
 * `launcher/rank/install.ts` supplies an implementation when the package is imported.
 */
export interface RankLauncher {
  /** Ends the job with an exit code. In a pool it fails the current call instead. */
  abort(code: number): never;
  /**
   * Calls one of the launcher's services (see `dynamic/services.ts`) and blocks until it replies.
   * `scheduler` keeps making progress meanwhile. A refusal is thrown with the error class `code`.
   */
  ask(service: string, request: unknown, scheduler?: Scheduler, code?: ErrorClass): unknown;
  /** If a launcher started this whole process as a rank, joins its job and calls `enterRank`. */
  joinJob(): void;
  /** Called when a rank's main thread first calls `init()`. */
  onInit?(): void;
  /** If present, it takes the place of the wait for the other ranks, with which `finalize()` ends. */
  leaveJob?(scheduler: Scheduler): void;
  /** Makes a singleton (a world of one rank, with no mpirun) detect and report its own deadlock. */
  watchForDeadlock(scheduler: Scheduler): void;
  /** Starts a thread that calls `runProgressThread(handle, link)`. */
  startProgressThread(handle: RankHandle, link: ProgressLink): void;
  /** Loads the bundle of interceptors, profiles and diagnostics, once for each thread. */
  loadTools(): Tools;
  /** Loads the bundle that serves the C library. */
  loadCBinding(): CBinding;
}

/** What the bundle that serves the C library does for a TypeScript rank. */
export interface CBinding {
  load(): void;
  handleOf(comm: Comm): number;
  commOf(handle: number): Comm;
}

/** The rank that this thread belongs to, and its way to reach the launcher. */
export const membership = {
  /**
   * The scheduler of the rank whose world `init()` returns. A worker that the user created may
   * attach to further ranks, whose schedulers are not kept here.
   */
  own: undefined as Scheduler | undefined,
  /** Whether the job goes on when ranks die (`-ha`). */
  survives: false,
  /** Set when the package is imported. */
  launcher: undefined! as RankLauncher,
};

/**
 * The steps that end a rank (`finalize`) and one of its further threads (`leave`). They are methods
 * of an object so that tools can wrap them.
 */
export const endings = {
  finalize: (): void => {
    closeHandOff(membership.own!);
    closeRank(membership.own!);
  },
  leave: (scheduler: Scheduler): void => flushThread(scheduler),
};

/** Prints a fatal error and ends the job. */
export function endJob(error: MpiError, exitCode = 1): void {
  // The launcher revokes a rank to stop it after another failure, which is the one to report.
  if (error.code === "MPI_ERR_REVOKED") return;
  console.error(error.stack);
  membership.launcher.abort(exitCode);
}

const schedulers = new Map<string, Scheduler>();
let flushesAtExit = false;

/**
 * Returns this thread's scheduler for a rank. The first call for that rank creates it in `slot`.
 */
export function schedulerFor(handle: RankHandle, slot: Slot): Scheduler {
  const key = `${handle.job} ${handle.endpoint} ${handle.epoch}`;
  const known = schedulers.get(key);
  if (known !== undefined) return known;

  for (const [oldKey, old] of schedulers) {
    if (!old.mailbox.revoked) continue;
    old.dispose();
    schedulers.delete(oldKey);
  }
  const scheduler = new Scheduler(handle, slot);
  schedulers.set(key, scheduler);
  // The progress thread passes its errors to the main thread, which makes them again.
  if (handle.settings.errorsFatal && slot !== Slot.Progress) observeErrors(endJob);
  if (membership.own === undefined || membership.own.mailbox.revoked) membership.own = scheduler;
  if (slot === Slot.Further && !flushesAtExit) {
    flushesAtExit = true;
    process.on("exit", (code) => code === 0 && leaveThread());
  }
  if (handle.settings.tools && slot !== Slot.Progress)
    membership.launcher.loadTools().startTools(scheduler);
  return scheduler;
}

/**
 * Finishes this thread's transfers before it ends, in each rank where it is a further thread: one
 * that is neither the main thread nor the progress thread.
 */
export function leaveThread(): void {
  for (const scheduler of schedulers.values()) {
    try {
      if (scheduler.requests.slot >= Slot.Further && !scheduler.mailbox.closed)
        endings.leave(scheduler);
    } catch (error) {
      if (!scheduler.mailbox.revoked) throw error;
    }
  }
}
