import { readFlags } from "../actors/flags.js";
import { Slot } from "../actors/mailbox/threads.js";
import { Mailboxes } from "../actors/mailboxes.js";
import type { RankHandle } from "../actors/rank-handle.js";
import { Context } from "../actors/route.js";
import { retireCall } from "../actors/scheduler/ending.js";
import type { Scheduler } from "../actors/scheduler/scheduler.js";
import { DEFAULT_SETTINGS, type ThreadLevel } from "../actors/settings.js";
import { checkChoice, checkObject } from "../datatypes/checks.js";
import { MpiError } from "../datatypes/errors.js";
import { awaitHandedOffStarts, linkProgressThread } from "./collectives/hand-off/hand-off.js";
import { ProgressServer } from "./collectives/hand-off/progress-server.js";
import type { ProgressLink } from "./collectives/hand-off/protocol.js";
import { builtInCore, worldCore } from "./core.js";
import { connectToParents } from "./dynamic/spawn.js";
import { Intracomm } from "./intracomm.js";
import { endings, membership, type RankLauncher, schedulerFor } from "./membership.js";
import { parentCores } from "./sharing.js";

/** The options of `init`. Only those of the first call take effect. */
export interface InitOptions {
  /**
   * The level of thread support that the program needs. The default is `"multiple"`. If
   * `MPI_MT_FLAGS` names a lower level, that one applies.
   */
  threadLevel?: ThreadLevel;
}

const THREAD_LEVELS: readonly ThreadLevel[] = ["single", "funneled", "serialized", "multiple"];

/** The predefined communicators of a rank that has been initialized. */
interface Predefined {
  readonly world: Intracomm;
  readonly self: Intracomm;
}

const predefined = new WeakMap<Scheduler, Predefined>();
let pooled = false;
/**
 * What this thread has done with sessions. Once it has started one, `finalize()` ends only the
 * predefined communicators, because the standard lets sessions outlive it or start after it.
 */
const sessions = { used: false, beforeInit: false, afterFinalize: false };

function startSingleton(): Scheduler {
  // There is no launcher to start a progress thread, and no peer to need one.
  const settings = { ...DEFAULT_SETTINGS, ...readFlags(process.env), progressThread: false };
  const scheduler = schedulerFor(new Mailboxes(1).handle(0, settings), Slot.Main);
  membership.launcher.watchForDeadlock(scheduler);
  return scheduler;
}

function initialize(scheduler: Scheduler, threadLevel: ThreadLevel): Predefined {
  const known = predefined.get(scheduler);
  if (known !== undefined) return known;
  const made = {
    world: new Intracomm(builtInCore(scheduler, Context.World)),
    self: new Intracomm(builtInCore(scheduler, Context.Self)),
  };
  predefined.set(scheduler, made);
  if (scheduler.requests.slot !== Slot.Main) return made;

  membership.launcher.onInit?.();
  const { guard, settings } = scheduler;
  if (THREAD_LEVELS.indexOf(threadLevel) < THREAD_LEVELS.indexOf(guard.level))
    guard.level = threadLevel;
  if (settings.progressThread) {
    scheduler.share();
    membership.launcher.startProgressThread(scheduler.handle, linkProgressThread(scheduler));
  }
  if (settings.spawned) parentCores.set(scheduler, connectToParents(made.world.core));
  return made;
}

/**
 * Initializes MPI in this rank and returns the world communicator. Later calls return the same
 * communicator. A program that was not started by a launcher gets a world of one rank.
 */
export function init(options: InitOptions = {}): Intracomm {
  const { threadLevel = "multiple" } = checkObject(options, "options");
  checkChoice(threadLevel, THREAD_LEVELS, "threadLevel");
  if (finalized()) throw new MpiError("MPI_ERR_OTHER", "this rank has been finalized");
  sessions.beforeInit = false;
  return initialize(ownScheduler(), threadLevel).world;
}

/** Returns the scheduler of this thread's rank, whether or not the rank is initialized. */
export function ownScheduler(): Scheduler {
  if (membership.own === undefined) membership.launcher.joinJob();
  return membership.own ?? startSingleton();
}

/** Prepares the rank for a session, without changing what `initialized()` says. */
export function enterSession(): Scheduler {
  const scheduler = ownScheduler();
  if (scheduler.mailbox.closed && !scheduler.mailbox.revoked) {
    const problem = "this rank has been finalized: start its first session before finalize()";
    throw new MpiError("MPI_ERR_OTHER", problem);
  }
  sessions.beforeInit = !initialized();
  sessions.used = true;
  initialize(scheduler, "multiple");
  return scheduler;
}

/** Returns the scheduler for a call that has no object. It calls `init()` unless sessions are in use. */
export function activeScheduler(): Scheduler {
  return sessions.used ? enterSession() : init().core.scheduler;
}

/** Returns the communicator that contains only this rank (`MPI_COMM_SELF`). */
export function selfComm(): Intracomm {
  return predefined.get(init().core.scheduler)!.self;
}

/** Whether `init()` has been called. It stays true after `finalize()`. */
export function initialized(): boolean {
  const { own } = membership;
  if (sessions.beforeInit) return false;
  return own !== undefined && (own.requests.slot !== Slot.Main || predefined.has(own));
}

/** Whether this rank has been finalized. */
export function finalized(): boolean {
  const mailbox = membership.own?.mailbox;
  return sessions.afterFinalize || (mailbox !== undefined && mailbox.closed && !mailbox.revoked);
}

/** Returns the level of thread support that is in effect for this rank. */
export function queryThread(): ThreadLevel {
  return activeScheduler().guard.level;
}

/** Whether the caller is its rank's main thread, which is the thread that the rank started with. */
export function isThreadMain(): boolean {
  return activeScheduler().requests.slot === Slot.Main;
}

/**
 * Completes this rank's outstanding sends and ends its use of MPI. It then waits until every other
 * rank of the world has been finalized or has died. Calling it is optional: a rank that exits
 * normally is finalized automatically, without that wait. Only a rank's main thread may call it,
 * and not in a `RankPool`.
 */
export function finalize(): void {
  if (pooled)
    throw new MpiError("MPI_ERR_OTHER", "a pool's ranks end with the pool: call pool.close()");
  const { own } = membership;
  if (own !== undefined && own.requests.slot !== Slot.Main) {
    throw new MpiError("MPI_ERR_OTHER", "only a rank's main thread may finalize it");
  }
  if (own === undefined || own.mailbox.closed) return;
  if (sessions.used) return finalizeWorld(own);
  leaveRank();
  // The rank has ended before it waits, so a peer that still needs it gets an error, not a hang.
  if (membership.launcher.leaveJob) membership.launcher.leaveJob(own);
  else if (own.handle.size > 1) membership.launcher.ask("finalize", undefined, own);
}

/** Ends the predefined communicators, and leaves the rank running for its sessions. */
function finalizeWorld(scheduler: Scheduler): void {
  if (finalized()) return;
  const { world, self } = predefined.get(scheduler)!;
  self.finalizing();
  world.core.free();
  self.core.free();
  sessions.afterFinalize = true;
}

/** Makes this thread the main thread of a rank. The launcher calls it before the program runs. */
export function enterRank(
  handle: RankHandle,
  host: Pick<RankLauncher, "abort" | "ask" | "onInit">,
): void {
  membership.launcher = { ...membership.launcher, ...host };
  membership.own = schedulerFor(handle, Slot.Main);
}

/** Finalizes this thread's rank, unless it is finalized or revoked. */
export function leaveRank(): void {
  const { own } = membership;
  if (own === undefined || own.mailbox.closed) return;
  // MPI requires finalization to begin by deleting the self communicator's attributes.
  predefined.get(own)?.self.finalizing();
  endings.finalize();
}

/** The main function of a rank's progress thread. It returns when the rank ends or is revoked. */
export function runProgressThread(handle: RankHandle, link: ProgressLink): void {
  try {
    new ProgressServer(schedulerFor(handle, Slot.Progress), link).serve();
  } catch (error) {
    if (!(error instanceof MpiError && error.code === "MPI_ERR_REVOKED")) throw error;
  }
}

/**
 * Begins a pool's call on this rank, and returns the call's world communicator. `context` must
 * be negative, and below that of each earlier call.
 */
export function beginCall(handle: RankHandle, context: number): Intracomm {
  pooled = true;
  if (membership.own?.handle !== handle) membership.own = schedulerFor(handle, Slot.Main);
  initialize(membership.own, "multiple");
  return new Intracomm(worldCore(membership.own, context));
}

/** Ends a pool's call that succeeded on this rank. */
export function endCall(comm: Intracomm): void {
  const { core } = comm;
  core.free();
  awaitHandedOffStarts(core.scheduler);
  retireCall(core.scheduler, core.route.context);
}
