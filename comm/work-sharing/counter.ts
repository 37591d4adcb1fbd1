import { checkInteger } from "../../datatypes/checks.js";
import { MpiError } from "../../datatypes/errors.js";
import { SUM } from "../../datatypes/op.js";
import type { CommCore } from "../core.js";
import { allocateWindow } from "../window/creation.js";
import type { MpiWindow } from "../window/window.js";

/** The rank whose part of the window holds the count. */
const HOME = 0;

/**
 * A whole number that the ranks of a communicator share, from `comm.counter()`. Ranks on the machine
 * of rank 0 change it directly. Those on other machines are answered when rank 0 makes an MPI call
 * or awaits.
 *
 * @example
 * using counter = comm.counter();
 * for (let row; (row = counter.next()) < rows; ) render(row);
 */
export class MpiCounter implements Disposable {
  private readonly window: MpiWindow<Float64Array>;

  /** @internal */
  constructor(core: CommCore) {
    this.window = allocateWindow(core, "allocate", Float64Array, core.rank === HOME ? 1 : 0, {});
    this.window.lockAll({ noCheck: true });
  }

  /** Atomically adds `step`, and returns the count from before. The count starts at 0. */
  next(step = 1): number {
    this.check();
    return this.window.fetchAndOp(checkInteger(step, "the step", "MPI_ERR_ARG"), HOME, 0, SUM);
  }

  /** Frees the counter. Collective. */
  free(): void {
    this.check();
    this.window.unlockAll();
    this.window.free();
  }

  /** Frees the counter at the end of a `using` block, unless it has been freed. */
  [Symbol.dispose](): void {
    this.window[Symbol.dispose]();
  }

  private check(): void {
    if (this.window.core.comm.freed) throw new MpiError("MPI_ERR_WIN", "the counter was freed");
  }
}
