import { rmSync } from "node:fs";
import { checkChoice, checkCount, checkObject } from "../../datatypes/checks.js";
import type { Datatype } from "../../datatypes/datatype.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import { extentOf } from "../../datatypes/layout.js";
import { type ErrorCode, errorFor } from "../errors/codes.js";
import { ErrorRouter, type ErrorHandler } from "../errors/handlers.js";
import type { Group } from "../group.js";
import type { Info } from "../info.js";
import { CollectiveAccess } from "./collective-access.js";
import { collectiveHints, infoOf, withHints, type FileHints } from "./hints.js";
import type { FileMode } from "./mode.js";
import { deleteFile } from "./storage.js";
import { View, type FileView, type ViewOptions } from "./view.js";

/**
 * A file that the ranks of a communicator have opened together (`MPI_File`). On each rank, only the
 * thread that opened the file may use it.
 *
 * @example
 * using file = comm.openFile("grid.bin", { access: "write", create: true });
 * file.setView({ elementType: FLOAT64, fileType: FLOAT64.subarray({ sizes, subsizes, starts }) });
 * file.writeAll(block);
 */
export class MpiFile extends CollectiveAccess implements Disposable {
  private readonly errors = new ErrorRouter<MpiFile>(this);

  /** The group of the ranks that opened the file. */
  get group(): Group {
    return this.state.check().fileGroup.comm.group;
  }

  /** The mode in which the file was opened. */
  get mode(): FileMode {
    return this.state.check().mode;
  }

  /** The length of the file in bytes. */
  get size(): number {
    return this.state.check().storage.size();
  }

  /** A copy of the hints that are in effect. */
  get info(): Info {
    return infoOf(this.state.check().hints);
  }

  /**
   * This rank's view of the file, as `setView` set it. Each read of a derived type in it gives a
   * reference of its own, which works even if the program has freed that type.
   */
  get view(): FileView {
    return this.state.check().view.exposed;
  }

  /** Whether the file is in atomic mode. See `setAtomicity`. */
  get atomicity(): boolean {
    return this.state.check().atomic;
  }

  /** The function that is called with each error of this file, before the error is thrown. */
  get errorHandler(): ErrorHandler<MpiFile> {
    return this.errors.handler;
  }

  set errorHandler(handler: ErrorHandler<MpiFile>) {
    this.errors.set(handler, [this]);
  }

  /**
   * Calls the error handler with `error`, or with a new error if `error` is a code
   * (`MPI_File_call_errhandler`). This method does not throw that error itself.
   */
  callErrorHandler(error: MpiError | ErrorCode): void {
    this.state.check();
    this.errorHandler(errorFor(error), this);
  }

  /** The extent of `type` in the file, in bytes, under the view's data representation. */
  typeExtent(type: Datatype): number {
    return extentOf(this.state.check().view.layoutOf(type));
  }

  /**
   * Sets the part of the file that this rank sees, and resets the individual and the shared file
   * pointer to 0 (`MPI_File_set_view`). It is collective.
   */
  setView(options: ViewOptions = {}): void {
    const { state } = this;
    const { fileGroup, writable, shared, mode } = state;
    const { view, hints, current } = this.agreeWhenIdle(
      "setView",
      () => {
        const {
          info,
          displacement = mode.sequential ? "current" : 0,
          ...rest
        } = checkObject(options, "the view");
        const current = displacement === "current";
        if (mode.sequential && !current) {
          const problem = `a sequential file's displacement is "current", not ${quote(displacement)}`;
          throw new MpiError("MPI_ERR_ARG", problem);
        }
        const view = new View({ ...rest, displacement: current ? 0 : displacement }, writable);
        return { view, current, hints: withHints(state.hints, info, fileGroup.size) };
      },
      (own) => ({
        representation: own.view.given.representation,
        elementExtent: own.view.elementExtent,
        current: own.current,
        ...collectiveHints(own.hints),
      }),
    );
    const position = fileGroup.onRoot("setView", () =>
      current ? shared.update(() => 0) : shared.reset(0),
    );
    state.view = current
      ? new View({ ...view.given, displacement: this.byteOffset(position!) }, writable)
      : view;
    state.hints = hints;
    state.pointer = 0;
  }

  /** Changes the given hints, and keeps the others (`MPI_File_set_info`). It is collective. */
  setInfo(info: FileHints): void {
    const { state } = this;
    state.hints = this.agreeWhenIdle(
      "setInfo",
      () => withHints(state.hints, info, state.fileGroup.size),
      collectiveHints,
    );
  }

  /**
   * Truncates the file to `bytes`, or extends it with zeros (`MPI_File_set_size`). It is
   * collective.
   */
  setSize(bytes: number): void {
    this.resize("setSize", bytes, () => this.state.storage.resize(bytes));
  }

  /**
   * Reserves storage for the first `bytes` of the file, and extends the file if it is shorter
   * (`MPI_File_preallocate`). It is collective.
   */
  preallocate(bytes: number): void {
    this.resize("preallocate", bytes, () => this.state.storage.preallocate(bytes));
  }

  /**
   * Turns atomic mode on or off (`MPI_File_set_atomicity`). In atomic mode each access takes effect
   * as a whole, so overlapping accesses are never mixed. It is collective.
   */
  setAtomicity(atomic: boolean): void {
    const { state } = this;
    state.atomic = this.agreeWhenIdle("setAtomicity", () => {
      checkChoice(atomic, [true, false], "the atomicity");
      if (!atomic || state.storage.lock) return atomic;
      const problem = "atomic mode needs locks, which this file system does not have";
      throw new MpiError("MPI_ERR_UNSUPPORTED_OPERATION", problem);
    });
  }

  /**
   * Flushes all ranks' writes to the storage device, and makes them visible to all ranks
   * (`MPI_File_sync`). It is collective.
   */
  sync(): void {
    const { storage, background, writable, fileGroup } = this.state;
    this.agreeWhenIdle("sync", () => {
      if (writable) storage.flush();
      background.throwUnseenError();
    });
    fileGroup.agree("sync", () => storage.refresh(writable));
  }

  /**
   * Waits for this rank's nonblocking accesses, and closes the file (`MPI_File_close`). The file is
   * closed even if the call throws. It is collective.
   */
  close(): void {
    const { state } = this;
    const { fileGroup, mode, storage, background } = state.check();
    try {
      fileGroup.agree("close", () => {
        background.drain();
        // A network file system may not report a failed write until the file is closed.
        storage.close();
        background.throwUnseenError();
        this.checkNoSplit();
      });
    } catch (error) {
      if (mode.deleteOnClose && fileGroup.rank === 0) rmSync(storage.path, { force: true });
      fileGroup.comm.core.free();
      throw error;
    } finally {
      state.release();
    }
    try {
      if (mode.deleteOnClose) fileGroup.onRoot("close", () => deleteFile(storage.path));
    } finally {
      fileGroup.comm.core.free();
    }
  }

  /** Closes the file at the end of a `using` block, unless it is already closed. */
  [Symbol.dispose](): void {
    const { state } = this;
    if (state.closed || state.scheduler.mailbox.closed) state.release();
    else this.close();
  }

  /**
   * Like `FileGroup.agreeOn`, but first waits for this rank's nonblocking accesses. Throws if a
   * split collective access has not ended.
   */
  private agreeWhenIdle<T>(call: string, action: () => T, common?: (own: T) => unknown): T {
    const { fileGroup, background } = this.state.check();
    const whenIdle = (): T => {
      this.checkNoSplit();
      background.drain();
      return action();
    };
    return fileGroup.agreeOn(call, whenIdle, common);
  }

  private resize(call: string, bytes: number, action: () => void): void {
    const { state } = this;
    this.agreeWhenIdle(call, () => {
      state.checkSeekable().checkAccess(true);
      return checkCount(bytes, "the size", "MPI_ERR_ARG");
    });
    state.fileGroup.onRoot(call, action);
  }
}
