import { rmSync } from "node:fs";
import { checkChoice, checkCount, checkObject } from "../../datatypes/checks.js";
import type { Datatype } from "../../datatypes/datatype.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import { extentOf } from "../../datatypes/layout.js";
import { errorClass, errorString, type ErrorCode } from "../errors/codes.js";
import { ErrorRouter, type ErrorHandler } from "../errors/handlers.js";
import type { Group } from "../group.js";
import type { Info } from "../info.js";
import { CollectiveAccess } from "./collective-access.js";
import { collectiveHints, infoOf, withHints, type FileHints } from "./hints.js";
import type { FileMode } from "./mode.js";
import { deleteFile } from "./storage.js";
import { View, type FileView, type ViewOptions } from "./view.js";

/**
 * A file that the ranks of a communicator have opened together. It belongs to one thread of each.
 *
 * @example
 * using file = comm.openFile("grid.bin", { access: "write", create: true });
 * file.setView({ elementType: FLOAT64, fileType: FLOAT64.subarray({ sizes, subsizes, starts }) });
 * file.writeAll(block);
 */
export class MpiFile extends CollectiveAccess implements Disposable {
  private readonly errors = new ErrorRouter<MpiFile>(this);

  /** The ranks that opened it. */
  get group(): Group {
    return this.state.check().team.comm.group;
  }

  /** How it was opened. */
  get mode(): FileMode {
    return this.state.check().mode;
  }

  /** Its length in bytes. */
  get size(): number {
    return this.state.check().storage.size();
  }

  /** A copy of the hints in force. */
  get info(): Info {
    return infoOf(this.state.check().hints);
  }

  /** What this rank sees of it. */
  get view(): FileView {
    return this.state.check().view.given;
  }

  /** Whether it is in atomic mode. */
  get atomicity(): boolean {
    return this.state.check().atomic;
  }

  /** What sees this file's errors before they are thrown. */
  get errorHandler(): ErrorHandler<MpiFile> {
    return this.errors.handler;
  }

  set errorHandler(handler: ErrorHandler<MpiFile>) {
    this.errors.set(handler, [this]);
  }

  /** Passes an error, or a new one with the given code, to the handler. It is not thrown. */
  callErrorHandler(error: MpiError | ErrorCode): void {
    this.state.check();
    const made =
      error instanceof MpiError ? error : new MpiError(errorClass(error), errorString(error));
    this.errorHandler(made, this);
  }

  /** The extent of `type` in the view's representation. */
  typeExtent(type: Datatype): number {
    return extentOf(this.state.check().view.layoutOf(type));
  }

  /** Changes what this rank sees of the file, and sets both pointers to 0. Collective. */
  setView(options: ViewOptions = {}): void {
    const { state } = this;
    const { team, writable, shared, mode } = state;
    const { view, hints, current } = this.whenQuiet(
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
        return { view, current, hints: withHints(state.hints, info, team.size) };
      },
      (own) => ({
        representation: own.view.given.representation,
        elementExtent: own.view.elementExtent,
        current: own.current,
        ...collectiveHints(own.hints),
      }),
    );
    const position = team.onRoot("setView", () =>
      current ? shared.update(() => 0) : shared.reset(0),
    );
    state.view = current
      ? new View({ ...view.given, displacement: this.byteOffset(position!) }, writable)
      : view;
    state.hints = hints;
    state.pointer = 0;
  }

  /** Changes hints. Collective. */
  setInfo(info: FileHints): void {
    const { state } = this;
    state.hints = this.whenQuiet(
      "setInfo",
      () => withHints(state.hints, info, state.team.size),
      collectiveHints,
    );
  }

  /** Cuts the file to `bytes`, or extends it with zeros. Collective. */
  setSize(bytes: number): void {
    this.resize("setSize", bytes, () => this.state.storage.resize(bytes));
  }

  /** Reserves storage for the first `bytes`, and extends the file if it is shorter. Collective. */
  preallocate(bytes: number): void {
    this.resize("preallocate", bytes, () => this.state.storage.preallocate(bytes));
  }

  /** In atomic mode, no rank sees or leaves a mixture of two overlapping accesses. Collective. */
  setAtomicity(atomic: boolean): void {
    const { state } = this;
    state.atomic = this.whenQuiet("setAtomicity", () => {
      checkChoice(atomic, [true, false], "the atomicity");
      if (!atomic || state.storage.lock) return atomic;
      const problem = "atomic mode needs locks, which this file system does not have";
      throw new MpiError("MPI_ERR_UNSUPPORTED_OPERATION", problem);
    });
  }

  /** Returns once all ranks' writes are on the storage device and visible to all. Collective. */
  sync(): void {
    const { storage, background, writable, team } = this.state;
    this.whenQuiet("sync", () => {
      if (writable) storage.flush();
      background.reportLost();
    });
    team.agree("sync", () => storage.refresh(writable));
  }

  /** Finishes nonblocking accesses and closes the file, even if it throws. Collective. */
  close(): void {
    const { state } = this;
    const { team, mode, storage, background } = state.check();
    try {
      team.agree("close", () => {
        background.drain();
        // A network file system may report a failed write only now.
        storage.close();
        background.reportLost();
        this.checkNoSplit();
      });
    } catch (error) {
      if (mode.deleteOnClose && team.rank === 0) rmSync(storage.path, { force: true });
      team.comm.core.free();
      throw error;
    } finally {
      state.release();
    }
    try {
      if (mode.deleteOnClose) team.onRoot("close", () => deleteFile(storage.path));
    } finally {
      team.comm.core.free();
    }
  }

  /** Closes it at the end of a `using` block, unless it is closed. */
  [Symbol.dispose](): void {
    const { state } = this;
    if (state.closed || state.scheduler.mailbox.closed) state.release();
    else this.close();
  }

  /** Like `Team.agreeOn`, once this rank has no access in progress. */
  private whenQuiet<T>(call: string, action: () => T, common?: (own: T) => unknown): T {
    const { team, background } = this.state.check();
    const quietly = (): T => {
      this.checkNoSplit();
      background.drain();
      return action();
    };
    return team.agreeOn(call, quietly, common);
  }

  private resize(call: string, bytes: number, action: () => void): void {
    const { state } = this;
    this.whenQuiet(call, () => {
      state.checkSeekable().checkAccess(true);
      return checkCount(bytes, "the size", "MPI_ERR_ARG");
    });
    state.team.onRoot(call, action);
  }
}
