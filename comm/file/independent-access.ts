import type { Data } from "../../datatypes/span.js";
import type { MpiRequest } from "../request.js";
import type { Status } from "../status.js";
import type { FileState, Whence } from "./file-state.js";

/**
 * The calls on a file that a rank makes by itself. Offsets and pointers count elements of the view.
 * A read stops at the end of the file, and its status tells how much it got.
 */
export abstract class IndependentAccess {
  /** @internal */
  protected readonly state: FileState;

  /** @internal */
  constructor(state: FileState) {
    this.state = state;
  }

  /** This rank's own file pointer. */
  get position(): number {
    return this.state.checkSeekable().pointer;
  }

  /** The file pointer that all ranks share. */
  get sharedPosition(): number {
    return this.state.check().shared.update((position) => position);
  }

  /** Moves this rank's own pointer. */
  seek(offset: number, whence: Whence = "set"): void {
    const state = this.state.checkSeekable();
    state.pointer = state.target(offset, whence, state.pointer);
  }

  /** The byte of the file at which an element of the view begins. */
  byteOffset(offset: number): number {
    const { view } = this.state.check();
    return view.offsetOf(view.locate(offset, 0));
  }

  /** Reads at `offset`, and moves no pointer. */
  readAt(offset: number, data: Data): Status {
    return this.state.transfer(this.state.at(offset, data, false));
  }

  /** Starts `readAt`. */
  ireadAt(offset: number, data: Data): MpiRequest<Status> {
    return this.state.start(this.state.at(offset, data, false));
  }

  /** Reads at this rank's own pointer, and moves it on. */
  read(data: Data): Status {
    return transferAtPointer(this.state, data, false);
  }

  /** Starts `read`. The pointer moves at once, past all of `data`. */
  iread(data: Data): MpiRequest<Status> {
    return startAtPointer(this.state, data, false);
  }

  /** Reads at the shared pointer, and moves it past all of `data` in one step. */
  readShared(data: Data): Status {
    return this.state.transfer(this.state.atShared(data, false));
  }

  /** Starts `readShared`. The pointer moves at once. */
  ireadShared(data: Data): MpiRequest<Status> {
    return this.state.start(this.state.atShared(data, false));
  }

  /** Writes at `offset`, and moves no pointer. */
  writeAt(offset: number, data: Data): Status {
    return this.state.transfer(this.state.at(offset, data, true));
  }

  /** Starts `writeAt`. */
  iwriteAt(offset: number, data: Data): MpiRequest<Status> {
    return this.state.start(this.state.at(offset, data, true));
  }

  /** Writes at this rank's own pointer, and moves it on. */
  write(data: Data): Status {
    return transferAtPointer(this.state, data, true);
  }

  /** Starts `write`. The pointer moves at once, past all of `data`. */
  iwrite(data: Data): MpiRequest<Status> {
    return startAtPointer(this.state, data, true);
  }

  /** Writes at the shared pointer, and moves it past all of `data` in one step. */
  writeShared(data: Data): Status {
    return this.state.transfer(this.state.atShared(data, true));
  }

  /** Starts `writeShared`. The pointer moves at once. */
  iwriteShared(data: Data): MpiRequest<Status> {
    return this.state.start(this.state.atShared(data, true));
  }
}

function transferAtPointer(state: FileState, data: Data, writing: boolean): Status {
  const access = state.at(state.pointer, data, writing);
  const status = state.transfer(access);
  state.movePast(access, access.flow.done);
  return status;
}

function startAtPointer(state: FileState, data: Data, writing: boolean): MpiRequest<Status> {
  const access = state.at(state.pointer, data, writing);
  const request = state.start(access);
  state.movePast(access, access.flow.bytes);
  return request;
}
