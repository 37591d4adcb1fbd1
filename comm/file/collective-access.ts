import { MpiError } from "../../datatypes/errors.js";
import type { Data } from "../../datatypes/span.js";
import type { MpiRequest } from "../request.js";
import type { Status } from "../status.js";
import { beginCollective, locateInOrder, type BegunAccess } from "./collective.js";
import { checkSeek, type Whence } from "./file-state.js";
import { IndependentAccess } from "./independent-access.js";
import { startCollective } from "./nonblocking-collective.js";

/**
 * Where a collective access begins: at an explicit offset, at the rank's own file pointer, or at
 * the shared file pointer in rank order.
 */
type Place = { offset: number } | "pointer" | "ordered";

/** The reads and writes that all ranks of a file make together. If one rank fails, all throw. */
export abstract class CollectiveAccess extends IndependentAccess {
  private split: { name: string; begun: BegunAccess } | undefined = undefined;

  /**
   * Moves the shared file pointer by `offset` elements from `whence` (`MPI_File_seek_shared`). It
   * is collective, and all ranks pass the same arguments.
   */
  seekShared(offset: number, whence: Whence = "set"): void {
    const state = this.state.checkSeekable();
    state.fileGroup.agreeOn("seekShared", () => {
      checkSeek(offset, whence);
      return { offset, whence };
    });
    state.fileGroup.onRoot("seekShared", () =>
      state.shared.update((current) => state.target(offset, whence, current)),
    );
  }

  /** The collective form of `readAt` (`MPI_File_read_at_all`). */
  readAtAll(offset: number, data: Data): Status {
    return this.blockingAccess({ offset }, data, false);
  }

  /** Starts a nonblocking `readAtAll` (`MPI_File_iread_at_all`). */
  ireadAtAll(offset: number, data: Data): MpiRequest<Status> {
    return this.startAccess({ offset }, data, false);
  }

  /** Begins a split collective `readAtAll`. A file can have only one in progress. */
  readAtAllBegin(offset: number, data: Data): void {
    this.begin("readAtAll", { offset }, data, false);
  }

  /** Completes the access that `readAtAllBegin` began, and returns its status. */
  readAtAllEnd(): Status {
    return this.end("readAtAll");
  }

  /** The collective form of `read` (`MPI_File_read_all`). */
  readAll(data: Data): Status {
    return this.blockingAccess("pointer", data, false);
  }

  /** Starts a nonblocking `readAll` (`MPI_File_iread_all`). The pointer moves at once, by the whole size of `data`. */
  ireadAll(data: Data): MpiRequest<Status> {
    return this.startAccess("pointer", data, false);
  }

  /** Begins a split collective `readAll`. A file can have only one in progress. */
  readAllBegin(data: Data): void {
    this.begin("readAll", "pointer", data, false);
  }

  /** Completes the access that `readAllBegin` began, and returns its status. */
  readAllEnd(): Status {
    return this.end("readAll");
  }

  /**
   * Reads at the shared file pointer, as if the ranks called `readShared` one after another in rank
   * order (`MPI_File_read_ordered`). It is collective.
   */
  readOrdered(data: Data): Status {
    return this.blockingAccess("ordered", data, false);
  }

  /** Begins a split collective `readOrdered`. A file can have only one in progress. */
  readOrderedBegin(data: Data): void {
    this.begin("readOrdered", "ordered", data, false);
  }

  /** Completes the access that `readOrderedBegin` began, and returns its status. */
  readOrderedEnd(): Status {
    return this.end("readOrdered");
  }

  /** The collective form of `writeAt` (`MPI_File_write_at_all`). */
  writeAtAll(offset: number, data: Data): Status {
    return this.blockingAccess({ offset }, data, true);
  }

  /** Starts a nonblocking `writeAtAll` (`MPI_File_iwrite_at_all`). */
  iwriteAtAll(offset: number, data: Data): MpiRequest<Status> {
    return this.startAccess({ offset }, data, true);
  }

  /** Begins a split collective `writeAtAll`. A file can have only one in progress. */
  writeAtAllBegin(offset: number, data: Data): void {
    this.begin("writeAtAll", { offset }, data, true);
  }

  /** Completes the access that `writeAtAllBegin` began, and returns its status. */
  writeAtAllEnd(): Status {
    return this.end("writeAtAll");
  }

  /** The collective form of `write` (`MPI_File_write_all`). */
  writeAll(data: Data): Status {
    return this.blockingAccess("pointer", data, true);
  }

  /** Starts a nonblocking `writeAll` (`MPI_File_iwrite_all`). The pointer moves at once, by the whole size of `data`. */
  iwriteAll(data: Data): MpiRequest<Status> {
    return this.startAccess("pointer", data, true);
  }

  /** Begins a split collective `writeAll`. A file can have only one in progress. */
  writeAllBegin(data: Data): void {
    this.begin("writeAll", "pointer", data, true);
  }

  /** Completes the access that `writeAllBegin` began, and returns its status. */
  writeAllEnd(): Status {
    return this.end("writeAll");
  }

  /**
   * Writes at the shared file pointer, as if the ranks called `writeShared` one after another in
   * rank order (`MPI_File_write_ordered`). It is collective.
   */
  writeOrdered(data: Data): Status {
    return this.blockingAccess("ordered", data, true);
  }

  /** Begins a split collective `writeOrdered`. A file can have only one in progress. */
  writeOrderedBegin(data: Data): void {
    this.begin("writeOrdered", "ordered", data, true);
  }

  /** Completes the access that `writeOrderedBegin` began, and returns its status. */
  writeOrderedEnd(): Status {
    return this.end("writeOrdered");
  }

  /** @internal Throws if a split collective access has begun and not yet ended. */
  protected checkNoSplit(): void {
    if (!this.split) return;
    const { name } = this.split;
    throw new MpiError("MPI_ERR_REQUEST", `${name}Begin must be followed by ${name}End first`);
  }

  private blockingAccess(place: Place, data: Data, writing: boolean): Status {
    const { access, end } = this.beginAccess(place, data, writing, false);
    const status = end();
    if (place === "pointer") this.state.movePast(access, access.stream.done);
    return status;
  }

  private startAccess(
    place: Exclude<Place, "ordered">,
    data: Data,
    writing: boolean,
  ): MpiRequest<Status> {
    const { state } = this;
    const { access, request } = startCollective(state, writing, () => {
      this.checkNoSplit();
      return state.at(place === "pointer" ? state.pointer : place.offset, data, writing);
    });
    if (place === "pointer") state.movePast(access, access.stream.bytes);
    return request;
  }

  private begin(name: string, place: Place, data: Data, writing: boolean): void {
    const begun = this.beginAccess(place, data, writing, true);
    if (place === "pointer") this.state.movePast(begun.access, begun.access.stream.bytes);
    this.split = { name, begun };
  }

  private end(name: string): Status {
    const { split } = this;
    this.state.check();
    if (split?.name !== name) {
      throw new MpiError("MPI_ERR_REQUEST", `${name}End has no ${name}Begin to end`);
    }
    this.split = undefined;
    return split.begun.end();
  }

  private beginAccess(place: Place, data: Data, writing: boolean, split: boolean): BegunAccess {
    const { state } = this;
    if (place === "ordered") {
      const access = locateInOrder(state, data, writing, () => this.checkNoSplit());
      return beginCollective(state, writing, split, () => access);
    }
    return beginCollective(state, writing, split, () => {
      this.checkNoSplit();
      return state.at(place === "pointer" ? state.pointer : place.offset, data, writing);
    });
  }
}
