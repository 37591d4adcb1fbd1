import { MpiError } from "../../datatypes/errors.js";
import type { CommCore } from "../core.js";
import { allocateWindow } from "../window/creation.js";
import { tryLock } from "../window/passive.js";
import type { MpiWindow } from "../window/window.js";

/** The rank whose part of the window is locked. */
const HOME = 0;

/**
 * A lock that one rank of a communicator holds at a time, from `comm.mutex()`. Waiting ranks get it
 * in order. Ranks on the machine of rank 0 take it directly. Those on other machines are answered
 * when rank 0 makes an MPI call or awaits.
 *
 * @example
 * using mutex = comm.mutex();
 * mutex.lock();
 * appendFileSync("log.txt", report);
 * mutex.unlock();
 */
export class MpiMutex implements Disposable {
  private readonly window: MpiWindow<Uint8Array>;
  private isHeld = false;

  /** @internal */
  constructor(core: CommCore) {
    this.window = allocateWindow(core, "allocate", Uint8Array, 0, {});
  }

  /** Blocks until this rank holds the mutex. Throws `MPI_ERR_EXITED` if its holder has ended. */
  lock(): void {
    this.checkHeld(false, "this rank holds the mutex already");
    this.window.lock(HOME, "exclusive");
    this.isHeld = true;
  }

  /** Takes the mutex if no rank holds it or waits for it, and returns whether it did. */
  tryLock(): boolean {
    this.check();
    return !this.isHeld && (this.isHeld = tryLock(this.window.core, HOME));
  }

  /** Releases the mutex, which this rank must hold. */
  unlock(): void {
    this.checkHeld(true, "this rank does not hold the mutex");
    this.isHeld = false;
    this.window.unlock(HOME);
  }

  /** Frees the mutex, which this rank must not hold. Collective. */
  free(): void {
    this.checkHeld(false, "unlock the mutex before freeing it");
    this.window.free();
  }

  /** Releases and frees the mutex at the end of a `using` block, unless it has been freed. */
  [Symbol.dispose](): void {
    this.isHeld = false;
    this.window[Symbol.dispose]();
  }

  private check(): void {
    if (this.window.core.comm.freed) throw new MpiError("MPI_ERR_WIN", "the mutex was freed");
    this.window.core.check();
  }

  private checkHeld(expected: boolean, problem: string): void {
    this.check();
    if (this.isHeld !== expected) throw new MpiError("MPI_ERR_RMA_SYNC", problem);
  }
}
