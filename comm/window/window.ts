import { kindOf, ArrayKind, type TypedArray } from "../../datatypes/arrays.js";
import { Attributes, type Keyval } from "../../datatypes/attributes.js";
import { checkIndex, checkString } from "../../datatypes/checks.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import { Span } from "../../datatypes/span.js";
import { errorClass, errorString, type ErrorCode } from "../errors/codes.js";
import { ErrorRouter, ERRORS_RETURN, type ErrorHandler } from "../errors/handlers.js";
import { abandonEpochs } from "./active.js";
import type { Attachments } from "./attachments.js";
import { rejoinWindow, shareWindow, type WindowHandle } from "./sharing.js";
import { WindowSynchronization } from "./synchronization.js";
import type { WindowCore, WindowFlavor } from "./window-core.js";

/**
 * Memory of every rank of a communicator, which the others read and write without its help.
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
  /** How the window was made. */
  readonly flavor: WindowFlavor;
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

  /** This rank's part. It stays an ordinary array after `free`. In a dynamic window it is empty. */
  get data(): Elements {
    const { data } = this.core.parts;
    if (data !== undefined) return data as Elements;
    throw new MpiError(
      "MPI_ERR_RMA_FLAVOR",
      "the array belongs to the thread that made the window",
    );
  }

  /** The bytes in one step of a displacement into `data`. */
  get displacementUnit(): number {
    return this.core.members[this.rank].unit;
  }

  /** Of a shared window: the part of `rank`, or with no rank all parts as one array. */
  sharedQuery(rank?: number): Elements {
    this.core.check();
    this.checkFlavor("shared", "sharedQuery");
    const { mapping, members } = this.core;
    if (rank === undefined) return mapping!.whole(members[this.rank].kind) as Elements;
    return mapping!.arrayOf(checkIndex(rank, this.size, "the rank", "MPI_ERR_RANK")) as Elements;
  }

  /** Adds an array to a dynamic window, and returns the displacement of its first element. */
  attach(array: TypedArray): number {
    return this.attachments("attach").attach(checkArray(array));
  }

  /** Takes an array out of a dynamic window. Accesses to it must be complete. */
  detach(array: TypedArray): void {
    this.attachments("detach").detach(array);
  }

  /** A name for the caller's own use. A new window has none. */
  get name(): string {
    return this.label;
  }

  set name(name: string) {
    this.label = checkString(name, "a name");
  }

  /** What sees this window's errors before they are thrown. */
  get errorHandler(): ErrorHandler<MpiWindow> {
    return this.errors?.handler ?? ERRORS_RETURN;
  }

  set errorHandler(handler: ErrorHandler<MpiWindow>) {
    (this.errors ??= new ErrorRouter<MpiWindow>(this)).set(handler, [this]);
  }

  /** Passes an error, or a new one with the given code, to the handler. It is not thrown. */
  callErrorHandler(error: MpiError | ErrorCode): void {
    this.core.check();
    const made =
      error instanceof MpiError ? error : new MpiError(errorClass(error), errorString(error));
    this.errorHandler(made, this);
  }

  /** The value cached under `keyval`, if any. */
  getAttribute<T>(keyval: Keyval<T>): T | undefined {
    if (keyval?.predefined) throw new MpiError("MPI_ERR_KEYVAL", "the keyval is not for windows");
    return this.ownAttributes().get(keyval);
  }

  /** Caches `value` under `keyval`, deleting any earlier one. */
  setAttribute<T>(keyval: Keyval<T>, value: T): void {
    this.ownAttributes().set(keyval, value);
  }

  /** Deletes the value cached under `keyval`, if any. */
  deleteAttribute<T>(keyval: Keyval<T>): void {
    this.ownAttributes().delete(keyval);
  }

  /** A handle with which another thread can `attachWindow`, as the same rank. */
  share(): WindowHandle<Elements> {
    return shareWindow(this.core, this.label);
  }

  /** Waits until no rank uses the window, and refuses further use. Epochs must be closed. Collective. */
  free(): void {
    const { core } = this;
    core.checkMaker("free");
    core.epochs.checkNoMode("free");
    core.epochs.checkNoLock("free");
    core.epochs.checkNotPosted("free");
    this.attributes?.clear();
    try {
      this.meeting.meet(true);
    } finally {
      core.close();
    }
  }

  /** Frees it at the end of a `using` block, first closing any epoch that an error left open. */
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
    this.core.checkMaker(call);
    this.checkFlavor("dynamic", call);
    return this.core.parts.exposure as Attachments;
  }

  private checkFlavor(flavor: WindowFlavor, call: string): void {
    if (this.flavor !== flavor)
      throw new MpiError("MPI_ERR_RMA_FLAVOR", `${call}() is only for a ${flavor} window`);
  }
}

/** In another thread: the window that was shared, with this thread acting as the same rank. */
export function attachWindow<Elements extends TypedArray = TypedArray>(
  handle: WindowHandle<Elements>,
): MpiWindow<Elements> {
  const window = new MpiWindow<Elements>(rejoinWindow(handle));
  window.name = handle.name;
  return window;
}

/** Returns `array` if it is a typed array that has not been transferred. */
export function checkArray<T>(array: T): T & TypedArray {
  if (kindOf(array) === ArrayKind.None)
    throw new MpiError("MPI_ERR_BUFFER", `a window needs a typed array, not ${quote(array)}`);
  return new Span().describe(array as TypedArray).array as T & TypedArray;
}
