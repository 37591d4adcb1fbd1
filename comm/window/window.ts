import { ARRAY_CLASSES, kindOf, ArrayKind, type TypedArray } from "../../datatypes/arrays.js";
import { Attributes, type Keyval } from "../../datatypes/attributes.js";
import { checkObject, checkString } from "../../datatypes/checks.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import { Span } from "../../datatypes/span.js";
import { type ErrorCode, errorFor } from "../errors/codes.js";
import { ErrorRouter, ERRORS_RETURN, type ErrorHandler } from "../errors/handlers.js";
import { checkHints, type GivenHints, reportHints, WINDOW_HINTS } from "../hints.js";
import type { Info, InfoLike } from "../info.js";
import { abandonEpochs } from "./active.js";
import type { Attachments } from "./attachments.js";
import { rejoinWindow, shareWindow, type WindowHandle } from "./sharing.js";
import { WindowSynchronization } from "./synchronization.js";
import type { WindowCore, WindowFlavor } from "./window-core.js";

/**
 * A window for one-sided communication (`MPI_Win`). Each rank of a communicator exposes some
 * memory, its part of the window, which the other ranks read and write without a matching call
 * by its owner.
 *
 * @example
 * using window = comm.allocateWindow(Float64Array, 100);
 * window.lock(0, "exclusive");
 * window.put(Float64Array.of(1, 2), 0, 2 * comm.rank);
 * window.unlock(0);
 */
export class MpiWindow<Elements extends TypedArray = TypedArray>
  extends WindowSynchronization
  implements Disposable
{
  /** The caller's rank in the window. */
  readonly rank: number;
  /** How many ranks the window has. */
  readonly size: number;
  /** Which method of the communicator made the window. */
  readonly flavor: WindowFlavor;
  /** @internal */
  hints: GivenHints = {};
  private label = "";
  private attributes: Attributes | undefined = undefined;
  private errors: ErrorRouter<MpiWindow> | undefined = undefined;

  /** @internal */
  constructor(core: WindowCore) {
    super(core);
    this.rank = core.comm.rank;
    this.size = core.comm.size;
    this.flavor = core.parts.flavor;
  }

  /**
   * The array that this rank exposes. It stays usable as an ordinary array after `free`. In a
   * dynamic window it is empty.
   *
   * In a thread that used `attachWindow`, this throws `MPI_ERR_RMA_FLAVOR` if the window was
   * created over an array that is not in a `SharedArrayBuffer`.
   */
  get data(): Elements {
    const { data } = this.core.parts;
    if (data !== undefined) return data as Elements;
    throw new MpiError(
      "MPI_ERR_RMA_FLAVOR",
      "the array belongs to the thread that made the window",
    );
  }

  /** The size in bytes of one unit of displacement into this rank's `data`. */
  get displacementUnit(): number {
    return this.core.members[this.rank].unit;
  }

  /**
   * Returns the part of the window that belongs to `rank`, as an array to read and write directly
   * (`MPI_Win_shared_query`). The array is empty if this thread cannot address that memory, which
   * never happens in a shared window. `PROC_NULL` selects the first part that is not empty. Without
   * `rank`, returns all parts of a shared window as one array.
   */
  sharedQuery(rank?: number): Elements {
    const { core } = this;
    const { mapping, members, parts } = core;
    core.check();
    if (rank === undefined || this.flavor === "dynamic") this.checkFlavor("shared", "sharedQuery");
    if (rank === undefined) return mapping!.whole(members[this.rank].kind) as Elements;
    const owner = core.checkRank(rank)
      ? rank
      : Math.max(
          0,
          members.findIndex(({ bytes }) => bytes > 0),
        );
    if (mapping?.has(owner)) return mapping.arrayOf(owner) as Elements;
    const own = owner === this.rank ? parts.data : undefined;
    return (own ?? new ARRAY_CLASSES[members[owner].kind](0)) as Elements;
  }

  /**
   * Exposes an array in a dynamic window (`MPI_Win_attach`). Returns the displacement of its first
   * element, which other ranks need in order to access it.
   */
  attach(array: TypedArray): number {
    return this.attachments("attach").attach(checkArray(array));
  }

  /**
   * Removes an array from a dynamic window (`MPI_Win_detach`). All accesses to the array must be
   * complete.
   */
  detach(array: TypedArray): void {
    this.attachments("detach").detach(array);
  }

  /** A name that the program can set for its own use. It is empty in a new window. */
  get name(): string {
    return this.label;
  }

  set name(name: string) {
    this.label = checkString(name, "a name");
  }

  /** A copy of the hints that are in effect (`MPI_Win_get_info`). */
  get info(): Info {
    this.core.check();
    return reportHints(WINDOW_HINTS, this.hints);
  }

  /** Changes the given hints, and keeps the others (`MPI_Win_set_info`). Unknown keys are ignored. */
  setInfo(info: InfoLike): void {
    this.core.check();
    this.hints = { ...this.hints, ...checkHints(WINDOW_HINTS, checkObject(info, "the hints")) };
  }

  /** The handler that is called with this window's errors before they are thrown. */
  get errorHandler(): ErrorHandler<MpiWindow> {
    return this.errors?.handler ?? ERRORS_RETURN;
  }

  set errorHandler(handler: ErrorHandler<MpiWindow>) {
    (this.errors ??= new ErrorRouter<MpiWindow>(this)).set(handler, [this]);
  }

  /**
   * Calls the error handler with `error`, or with a new error that has the given code
   * (`MPI_Win_call_errhandler`). This method does not throw that error itself.
   */
  callErrorHandler(error: MpiError | ErrorCode): void {
    this.core.check();
    this.errorHandler(errorFor(error), this);
  }

  /** The value cached under `keyval`, if any. */
  getAttribute<T>(keyval: Keyval<T>): T | undefined {
    if (keyval?.predefined) throw new MpiError("MPI_ERR_KEYVAL", "the keyval is not for windows");
    return this.ownAttributes().get(keyval);
  }

  /** Caches `value` under `keyval`, after deleting any value that was already cached there. */
  setAttribute<T>(keyval: Keyval<T>, value: T): void {
    this.ownAttributes().set(keyval, value);
  }

  /** Deletes the value cached under `keyval`, if any. */
  deleteAttribute<T>(keyval: Keyval<T>): void {
    this.ownAttributes().delete(keyval);
  }

  /**
   * Returns a handle that can be posted to another thread of this process. That thread passes it to
   * `attachWindow`, and then uses the window as the same rank.
   */
  share(): WindowHandle<Elements> {
    return { ...shareWindow<Elements>(this.core, this.label), hints: this.hints };
  }

  /**
   * Frees the window (`MPI_Win_free`). Collective: it returns once all ranks have called it. This
   * rank must have closed its epochs first. Later calls on the window throw.
   */
  free(): void {
    const { core } = this;
    core.checkCreatingThread("free");
    core.epochs.checkNoMode("free");
    core.epochs.checkNoLock("free");
    core.epochs.checkNotPosted("free");
    this.attributes?.clear();
    try {
      this.fenceBarrier.enter(true);
    } finally {
      core.close();
    }
  }

  /**
   * Frees the window at the end of a `using` block, after closing any epoch that an error left
   * open. Does nothing in a thread that got the window from `attachWindow`.
   */
  [Symbol.dispose](): void {
    const { comm, parts } = this.core;
    if (comm.freed || comm.scheduler.mailbox.closed || parts.epochs !== undefined) return;
    const error = abandonEpochs(this.core);
    this.free();
    if (error !== undefined) throw error;
  }

  private ownAttributes(): Attributes {
    this.core.check();
    return (this.attributes ??= new Attributes(this));
  }

  private attachments(call: string): Attachments {
    this.core.checkCreatingThread(call);
    this.checkFlavor("dynamic", call);
    return this.core.parts.exposure as Attachments;
  }

  private checkFlavor(flavor: WindowFlavor, call: string): void {
    if (this.flavor !== flavor)
      throw new MpiError("MPI_ERR_RMA_FLAVOR", `${call}() is only for a ${flavor} window`);
  }
}

/**
 * Opens a window in another thread, from a handle that `window.share()` returned. The calling
 * thread acts as the same rank as the thread that shared the window.
 */
export function attachWindow<Elements extends TypedArray = TypedArray>(
  handle: WindowHandle<Elements>,
): MpiWindow<Elements> {
  const window = new MpiWindow<Elements>(rejoinWindow(handle));
  window.name = handle.name;
  window.hints = handle.hints ?? {};
  return window;
}

/** Returns `array`, or throws unless it is a typed array whose buffer has not been transferred. */
export function checkArray<T>(array: T): T & TypedArray {
  if (kindOf(array) === ArrayKind.None)
    throw new MpiError("MPI_ERR_BUFFER", `a window needs a typed array, not ${quote(array)}`);
  return new Span().describe(array as TypedArray).array as T & TypedArray;
}
