import { MpiError } from "../../datatypes/errors.js";

/**
 * The kind of access epoch that a rank has open. Epochs of `lock` are recorded by target instead.
 */
export const enum Mode {
  None,
  /** A fence has returned and no access has followed, so another kind of epoch may still begin. */
  Fenced,
  FencedAndUsed,
  Started,
  LockedAll,
}

/** Whether an epoch of `start`, `lock` or `lockAll` covers (permits access to) one target. */
export const enum Cover {
  None,
  /** Covered without holding the target's lock: by `start`, or by a lock with `noCheck`. */
  Open,
  Locked,
}

const enum EpochWord {
  Mode,
  Posted,
  /** Nonzero once the window has been shared with another thread. */
  Shared,
  LastTag,
  /** Updated atomically only to get a memory barrier. The value is never used. */
  Barrier,
  /** The start of three lists indexed by rank: `covers`, `lockers` and `awaited`. */
  Lists,
}

const UPDATE_IS_FULL_BARRIER = process.arch === "x64";

const OPEN_EPOCHS = {
  [Mode.FencedAndUsed]: "accesses since the last fence() await the next",
  [Mode.Started]: "start() awaits complete()",
  [Mode.LockedAll]: "lockAll() awaits unlockAll()",
};

/** Returns the error for a call that the current epochs do not allow. */
export function syncError(problem: string): MpiError {
  return new MpiError("MPI_ERR_RMA_SYNC", problem);
}

/**
 * The epochs that a rank has open on a window. Epochs belong to the rank, so they are kept in
 * memory that its threads share.
 */
export class Epochs {
  /** By target rank, its `Cover`. */
  readonly covers: Int32Array;
  /** By target rank, the token of the thread that called `lock` on that target, or 0. */
  readonly lockers: Int32Array;
  /** By origin rank, 1 if `post` named that origin and its `complete` has not been received. */
  readonly awaited: Int32Array;

  constructor(
    size: number,
    readonly words = new Int32Array(new SharedArrayBuffer((EpochWord.Lists + 3 * size) * 4)),
  ) {
    [this.covers, this.lockers, this.awaited] = [0, 1, 2].map((list) =>
      words.subarray(EpochWord.Lists + list * size, EpochWord.Lists + (list + 1) * size),
    );
  }

  get mode(): Mode {
    return this.words[EpochWord.Mode];
  }

  set mode(mode: Mode) {
    this.words[EpochWord.Mode] = mode;
  }

  get posted(): boolean {
    return this.words[EpochWord.Posted] !== 0;
  }

  set posted(posted: boolean) {
    this.words[EpochWord.Posted] = Number(posted);
  }

  get shared(): boolean {
    return this.words[EpochWord.Shared] !== 0;
  }

  share(): void {
    this.words[EpochWord.Shared] = 1;
  }

  /** Returns a tag that none of this rank's unanswered requests has. */
  nextTag(): number {
    return Atomics.add(this.words, EpochWord.LastTag, 1) & 0x3fffffff;
  }

  /** Orders this thread's earlier loads and stores before its later ones. */
  orderMemory(): void {
    Atomics.add(this.words, EpochWord.Barrier, 1);
    this.orderMemoryAfterUpdate();
  }

  /**
   * Like `orderMemory`, for a caller that has just made an atomic update. On x64 that update is a
   * full barrier. On arm64 it may be an acquiring load and then a releasing store, so an earlier
   * store and a later load can pass each other between the two. A second update prevents that,
   * because an acquiring load never passes a releasing store.
   */
  orderMemoryAfterUpdate(): void {
    if (!UPDATE_IS_FULL_BARRIER) Atomics.add(this.words, EpochWord.Barrier, 1);
  }

  /** Throws unless an epoch covers `rank`. */
  checkCovered(rank: number): void {
    if (this.covers[rank] !== Cover.None) return;
    const { mode } = this;
    if (mode === Mode.Fenced || mode === Mode.FencedAndUsed) return;
    throw syncError(
      `no epoch covers rank ${rank}: call fence(), start(), lock() or lockAll() first`,
    );
  }

  /** Throws unless some access epoch is open. */
  checkAnyOpen(): void {
    if (this.mode === Mode.None && this.firstLocked() < 0) throw syncError("no epoch is open");
  }

  /** Records that an access was made in the epoch. Call it only after all argument checks pass. */
  use(): void {
    if (this.mode === Mode.Fenced) this.mode = Mode.FencedAndUsed;
  }

  /** Throws if `call` would overlap an open access epoch. `checkNoLock` checks those of `lock`. */
  checkNoMode(call: string): void {
    const { mode } = this;
    if (mode !== Mode.None && mode !== Mode.Fenced)
      throw syncError(`${call}() cannot come while ${OPEN_EPOCHS[mode]}`);
  }

  checkNoLock(call: string): void {
    const rank = this.firstLocked();
    if (rank >= 0)
      throw syncError(`${call}() cannot come while lock(${rank}) awaits unlock(${rank})`);
  }

  checkNotPosted(call: string): void {
    if (this.posted) throw syncError(`${call}() cannot come while post() awaits wait()`);
  }

  private firstLocked(): number {
    const { lockers } = this;
    for (let rank = 0; rank < lockers.length; rank++) if (lockers[rank] !== 0) return rank;
    return -1;
  }
}
