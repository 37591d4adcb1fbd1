import { MpiError } from "../../datatypes/errors.js";

/** The access epoch that a rank has open, apart from single locks. */
export const enum Mode {
  None,
  /** After a fence, before any access. Another kind of epoch may still begin instead. */
  Fenced,
  FencedAndUsed,
  Started,
  LockedAll,
}

/** How a rank's epoch covers one target. */
export const enum Cover {
  None,
  /** By `start`, or by a lock that was not really taken. */
  Open,
  Locked,
}

const enum EpochWord {
  Mode,
  Posted,
  /** Another thread may be using the window. */
  Shared,
  LastTag,
  /** Written for the ordering that this brings. */
  Barrier,
  /** Then three lists by rank: covers, the tokens of locking threads, and awaited origins. */
  Lists,
}

const OPEN_EPOCHS = {
  [Mode.FencedAndUsed]: "accesses since the last fence() await the next",
  [Mode.Started]: "start() awaits complete()",
  [Mode.LockedAll]: "lockAll() awaits unlockAll()",
};

/** The error of a call at the wrong time. */
export function outOfStep(problem: string): MpiError {
  return new MpiError("MPI_ERR_RMA_SYNC", problem);
}

/** The epochs that a rank has open on a window. They are the rank's, so its threads share them. */
export class Epochs {
  /** By rank. */
  readonly covers: Int32Array;
  /** By rank, the token of the thread that called `lock` on it, or 0. */
  readonly lockers: Int32Array;
  /** By rank, whether its `complete` is awaited. */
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

  /** A tag that no unanswered request of this rank has. */
  nextTag(): number {
    return Atomics.add(this.words, EpochWord.LastTag, 1) & 0x3fffffff;
  }

  /** Orders this thread's earlier loads and stores before its later ones. */
  orderMemory(): void {
    Atomics.add(this.words, EpochWord.Barrier, 1);
  }

  /** Throws unless an epoch covers `rank`. */
  checkCovered(rank: number): void {
    if (this.covers[rank] !== Cover.None) return;
    const { mode } = this;
    if (mode === Mode.Fenced || mode === Mode.FencedAndUsed) return;
    throw outOfStep(
      `no epoch covers rank ${rank}: call fence(), start(), lock() or lockAll() first`,
    );
  }

  /** Throws unless some access epoch is open. */
  checkAnyOpen(): void {
    if (this.mode === Mode.None && this.firstLocked() < 0) throw outOfStep("no epoch is open");
  }

  /** Notes an access whose arguments have passed every check. */
  use(): void {
    if (this.mode === Mode.Fenced) this.mode = Mode.FencedAndUsed;
  }

  /** Throws if `call` would overlap an access epoch other than a single lock. */
  checkNoMode(call: string): void {
    const { mode } = this;
    if (mode !== Mode.None && mode !== Mode.Fenced)
      throw outOfStep(`${call}() cannot come while ${OPEN_EPOCHS[mode]}`);
  }

  checkNoLock(call: string): void {
    const rank = this.firstLocked();
    if (rank >= 0)
      throw outOfStep(`${call}() cannot come while lock(${rank}) awaits unlock(${rank})`);
  }

  checkNotPosted(call: string): void {
    if (this.posted) throw outOfStep(`${call}() cannot come while post() awaits wait()`);
  }

  private firstLocked(): number {
    const { lockers } = this;
    for (let rank = 0; rank < lockers.length; rank++) if (lockers[rank] !== 0) return rank;
    return -1;
  }
}
