// Passive-target synchronization, in which the target makes no call: lock and unlock.
import { Special } from "../../actors/route.js";
import { condition } from "../../actors/scheduler/ending.js";
import { MpiError } from "../../datatypes/errors.js";
import { Claim, type LockClaim } from "./control-layout.js";
import { Cover, Mode, syncError } from "./epochs.js";
import { LockReply, Tag, Verb } from "./protocol.js";
import type { TargetLock } from "./target-lock.js";
import type { WindowCore } from "./window-core.js";

/** Opens an access epoch on `rank`. With `Claim.None`, the target's lock is not taken. */
export function lock(window: WindowCore, rank: number, type: LockClaim | Claim.None): void {
  const { epochs } = window;
  const { token } = window.comm.scheduler.mailbox.threads;
  epochs.checkNoMode("lock");
  if (epochs.lockers[rank] === token) throw syncError(`rank ${rank} is already locked`);
  if (epochs.shared) awaitOwnThreads(window, rank, token);
  else epochs.lockers[rank] = token;
  try {
    cover(window, rank, type);
  } catch (error) {
    releaseToOwnThreads(window, rank);
    throw error;
  }
  epochs.mode = Mode.None;
}

/**
 * Opens an exclusive epoch on `rank` if its lock is free, and returns whether it did. The window
 * must have no epoch open, and no other thread.
 */
export function tryLock(window: WindowCore, rank: number): boolean {
  const { epochs, origin, comm } = window;
  const { direct } = window.targets[rank];
  // A rank that polls for the lock must serve the message in which a remote holder releases it.
  window.poll();
  const taken = direct
    ? direct.lock.tryRequest(comm.rank)
    : origin.finish(origin.sendLockRequest(rank, Verb.TryLock, 0, true)).reply.payload![0] === 1;
  if (!taken) return false;
  lock(window, rank, Claim.None);
  epochs.covers[rank] = Cover.Locked;
  return true;
}

/** Completes the accesses to `rank` and closes the epoch, even if an access has failed. */
export function unlock(window: WindowCore, rank: number): void {
  const { epochs } = window;
  if (epochs.lockers[rank] === 0 || epochs.covers[rank] === Cover.None)
    throw syncError(`rank ${rank} was not locked with lock()`);
  const error = uncover(window, rank) ? undefined : window.origin.drain(rank);
  releaseToOwnThreads(window, rank);
  if (error !== undefined) throw error;
  window.poll();
}

/**
 * Opens an access epoch on every rank. The locks are taken in rank order, so that two such calls
 * cannot deadlock.
 */
export function lockAll(window: WindowCore, type: Claim.Shared | Claim.None): void {
  const { epochs } = window;
  epochs.checkNoMode("lockAll");
  epochs.checkNoLock("lockAll");
  try {
    for (let rank = 0; rank < window.comm.size; rank++) cover(window, rank, type);
  } catch (error) {
    uncoverAll(window);
    throw error;
  }
  epochs.mode = Mode.LockedAll;
}

/** Completes all accesses, and closes the epoch of `lockAll`. */
export function unlockAll(window: WindowCore): void {
  if (window.epochs.mode !== Mode.LockedAll) throw syncError("lockAll() was not called");
  window.epochs.mode = Mode.None;
  const error = uncoverAll(window);
  if (error !== undefined) throw error;
  window.poll();
}

/** Takes the lock on `rank`, unless `type` is `Claim.None`, and marks the rank as covered. */
function cover(window: WindowCore, rank: number, type: LockClaim | Claim.None): void {
  const { direct } = window.targets[rank];
  if (type === Claim.None) window.epochs.orderMemory();
  else if (direct === undefined) acquireRemotely(window, rank, type);
  else if (!direct.lock.request(window.comm.rank, type, false))
    awaitGrant(window, rank, direct.lock);
  window.epochs.covers[rank] = type === Claim.None ? Cover.Open : Cover.Locked;
}

/**
 * Undoes `cover`. Returns false if the target is accessed by messages, so that requests to it may
 * still be pending.
 */
function uncover(window: WindowCore, rank: number): boolean {
  const { covers } = window.epochs;
  const { direct } = window.targets[rank];
  const locked = covers[rank] === Cover.Locked;
  covers[rank] = Cover.None;
  if (!locked) window.epochs.orderMemory();
  else if (direct === undefined) window.origin.unlock(rank);
  else {
    direct.lock.release(window.comm.rank);
    // The epoch's puts must be complete before a later get, even one from another target.
    window.epochs.orderMemoryAfterUpdate();
  }
  return direct !== undefined;
}

function uncoverAll(window: WindowCore): Error | undefined {
  for (let rank = 0; rank < window.comm.size; rank++) {
    if (window.epochs.covers[rank] !== Cover.None) uncover(window, rank);
  }
  return window.origin.drain();
}

/**
 * Waits until no other thread of this rank has locked `rank`, and records this thread as the
 * locker. A rank has only one claim on each lock, so its threads must take turns.
 */
function awaitOwnThreads({ epochs, comm }: WindowCore, rank: number, token: number): void {
  const { lockers } = epochs;
  const { scheduler } = comm;
  for (let other: number; (other = Atomics.compareExchange(lockers, rank, 0, token)) !== 0;) {
    const gone = (): boolean => Atomics.load(lockers, rank) !== other;
    scheduler.wait({
      get done() {
        return gone();
      },
      endedPeer: () => (scheduler.mailbox.threads.lives(other) ? -1 : comm.rank),
      needs: () => [{ kind: "thread", deed: `give up the lock on rank ${rank}` }],
      abandon() {
        const problem = `a thread of this rank ended while it held the lock on rank ${rank}`;
        throw new MpiError("MPI_ERR_EXITED", problem);
      },
    });
  }
}

function releaseToOwnThreads({ epochs, comm }: WindowCore, rank: number): void {
  if (!epochs.shared) return void (epochs.lockers[rank] = 0);
  Atomics.store(epochs.lockers, rank, 0);
  comm.scheduler.wake();
}

function heldByEnded(target: number, holder: number): MpiError {
  const problem = `the lock on rank ${target} cannot be had without rank ${holder}, which has ended`;
  return new MpiError("MPI_ERR_EXITED", problem);
}

/** Waits in the queue of a directly accessed lock. Throws if a rank that blocks it has ended. */
function awaitGrant(window: WindowCore, target: number, queued: TargetLock): void {
  const { comm, channel, targets } = window;
  const { rank, scheduler } = comm;
  // Returns the ended rank that keeps `blocker` from ever releasing the lock, or -1. A blocker that
  // locked by message can release only through the target, so the target must be alive too.
  const endedRankBehind = (blocker: number): number =>
    channel.hasEnded(blocker)
      ? blocker
      : !targets[blocker].direct && channel.hasEnded(target)
        ? target
        : -1;
  let ended = -1;
  scheduler.wait({
    get done() {
      return queued.isGranted(rank);
    },
    endedPeer() {
      // A rank may release the lock and then end. Its claim proves that the lock is stuck only if
      // the claim is read after the end was seen, so the claims are read a second time.
      const stuck = queued
        .blockersOf(rank)
        .find(
          (blocker) => endedRankBehind(blocker) >= 0 && queued.blockersOf(rank).includes(blocker),
        );
      return stuck === undefined ? -1 : (ended = endedRankBehind(stuck));
    },
    needs: () =>
      queued
        .blockersOf(rank)
        .map((blocker) => ({ kind: "lock", route: channel.control, rank: blocker, target })),
    abandon() {
      if (queued.withdraw(rank)) throw heldByEnded(target, ended);
    },
  });
}

/**
 * Takes the lock on `target` by message. The target's server does not watch for ranks that end, so
 * its reply lists the conflicting ranks and this origin watches them. If one ends, the origin asks
 * again, and gives up if the ended rank is still listed.
 */
function acquireRemotely({ origin, channel }: WindowCore, target: number, type: LockClaim): void {
  const { scheduler } = channel;
  const hasEnded = (rank: number): boolean => channel.hasEnded(rank);
  let endedBlockers: number[] = [];
  for (let verb = Verb.Lock; ; verb = Verb.Inquire) {
    const { payload, bytes } = origin.finish(
      origin.sendLockRequest(target, verb, type, true),
    ).reply;
    const [state, ...blockers] = new Int32Array(payload!.buffer, payload!.byteOffset, bytes / 4);
    if (state === LockReply.Granted) return;
    const stuck = blockers.find((blocker) => endedBlockers.includes(blocker));
    if (stuck !== undefined) {
      origin.finish(origin.sendLockRequest(target, Verb.Withdraw, 0, true));
      throw heldByEnded(target, stuck);
    }
    const grant = scheduler.probe(channel.control, Special.Any, Tag.Granted + target, false);
    const need = { kind: "lock", route: channel.control, rank: Special.Any, target } as const;
    scheduler.wait(
      condition(() => grant.done || hasEnded(target) || blockers.some(hasEnded), need),
    );
    if (grant.done) return channel.awaitSignal(grant.source, Tag.Granted + target);
    endedBlockers = blockers.filter(hasEnded);
  }
}
