import { revokedError } from "../../actors/mailbox/mailbox.js";
import type { Scheduler } from "../../actors/scheduler/scheduler.js";
import { checkChoice, checkInteger } from "../../datatypes/checks.js";
import { MpiError } from "../../datatypes/errors.js";
import { Span, type Data } from "../../datatypes/span.js";
import type { MpiRequest } from "../request.js";
import type { Status } from "../status.js";
import type { Aggregator } from "./aggregator.js";
import { Background } from "./background.js";
import type { FileGroup } from "./file-group.js";
import type { Hints } from "./hints.js";
import { perform, type Job } from "./job.js";
import type { FileLock } from "./locks.js";
import type { FileMode } from "./mode.js";
import { PackedStream } from "./packed-stream.js";
import type { SharedPointer } from "./shared-pointer.js";
import { sieveRangesFor } from "./sieve-ranges.js";
import type { Storage } from "./storage.js";
import { View } from "./view.js";

/** What a seek counts from: the start of the view, the pointer itself, or the end of the file. */
export type Whence = "set" | "current" | "end";

/** A checked read or write: its data, and the byte position in the view at which it begins. */
export interface LocatedAccess {
  readonly stream: PackedStream;
  readonly position: number;
}

const enum Limit {
  /**
   * A blocking access of noncontiguous or converted data works in batches of this size, which
   * limits the memory for the staging copy and the list of runs.
   */
  BatchBytes = 1 << 20,
}

/** Checks the arguments of a seek. */
export function checkSeek(offset: number, whence: Whence): void {
  checkInteger(offset, "the offset", "MPI_ERR_ARG");
  checkChoice(whence, ["set", "current", "end"], "whence");
}

/** One rank's state of an open file, and the code for its independent reads and writes. */
export class FileState {
  readonly scheduler: Scheduler;
  readonly writable: boolean;
  readonly background: Background;
  view: View;
  /** The individual file pointer, in elements of the view. */
  pointer = 0;
  atomic = false;
  closed = false;
  aggregator: Aggregator | undefined = undefined;

  constructor(
    readonly fileGroup: FileGroup,
    readonly storage: Storage,
    readonly mode: FileMode,
    public hints: Hints,
    readonly shared: SharedPointer,
  ) {
    this.scheduler = fileGroup.comm.core.scheduler;
    this.writable = mode.access !== "read";
    this.background = new Background(this.scheduler, storage);
    this.view = new View({}, this.writable);
  }

  /** Throws unless the file can be used now. */
  check(): this {
    if (this.scheduler.mailbox.revoked) throw revokedError();
    if (this.closed) this.refuse("MPI_ERR_FILE", "is closed");
    this.fileGroup.comm.core.check();
    return this;
  }

  /** Throws if the file is sequential. */
  checkSeekable(): this {
    if (!this.check().mode.sequential) return this;
    return this.refuse(
      "MPI_ERR_UNSUPPORTED_OPERATION",
      "is sequential, so it only moves forward, through the shared pointer",
    );
  }

  /** Throws unless the file's access mode allows a write (if `writing`) or a read. */
  checkAccess(writing: boolean): void {
    if (writing && !this.writable) this.refuse("MPI_ERR_READ_ONLY", "is open for reading only");
    if (!writing && this.mode.access === "write")
      this.refuse("MPI_ERR_ACCESS", "is open for writing only");
  }

  /** Checks a user's buffer against the access mode and the view, and returns it as a stream. */
  streamOf(data: Data, writing: boolean): PackedStream {
    this.check().checkAccess(writing);
    const stream = new PackedStream(new Span().describe(data), this.view.conversion, writing);
    this.view.elementsIn(stream.bytes);
    return stream;
  }

  /** Checks an access at the element `offset`. */
  at(offset: number, data: Data, writing: boolean): LocatedAccess {
    const stream = this.checkSeekable().streamOf(data, writing);
    return { stream, position: this.view.locate(offset, stream.bytes) };
  }

  /** Checks an access at the shared pointer, and moves the pointer past the access. */
  atShared(data: Data, writing: boolean): LocatedAccess {
    const stream = this.streamOf(data, writing);
    const offset = this.advanceShared(this.view.elementsIn(stream.bytes));
    return { stream, position: offset * this.view.elementSize };
  }

  /** Moves the shared pointer forward, and returns where it was. */
  advanceShared(elements: number): number {
    return this.shared.update((old) => {
      this.view.locate(old, elements * this.view.elementSize);
      return old + elements;
    });
  }

  /** Moves the individual pointer past the whole elements in the first `bytes` of an access. */
  movePast({ position }: LocatedAccess, bytes: number): void {
    this.pointer = Math.floor((position + bytes) / this.view.elementSize);
  }

  /** Returns the new value of a file pointer that is at `current`, after a seek. */
  target(offset: number, whence: Whence, current: number): number {
    checkSeek(offset, whence);
    const base =
      whence === "end" ? this.view.endOf(this.storage.size()) : whence === "set" ? 0 : current;
    if (base + offset >= 0 && Number.isSafeInteger(base + offset)) return base + offset;
    throw new MpiError("MPI_ERR_ARG", `a seek of ${offset} from element ${base} leaves the view`);
  }

  /** Performs an access on this thread, and blocks until it is complete. */
  transfer(access: LocatedAccess): Status {
    const { stream, position } = access;
    const { storage } = this;
    if (stream.writing) this.view.checkWrite(position, stream.bytes);
    storage.attempt(stream.writing ? "write" : "read", () => {
      if (!this.atomic || stream.bytes === 0) return this.inBatches(access, storage.lock);
      const [low, high] = this.view.bounds(position, stream.bytes);
      // In atomic mode, a rank's accesses take effect in the order of its calls.
      this.background.drain();
      storage.lock!.hold(low, high - low, stream.writing, () => this.inBatches(access, undefined));
    });
    return stream.status();
  }

  /** Starts an access on another thread. */
  start(access: LocatedAccess): MpiRequest<Status> {
    const { stream, position } = access;
    if (stream.writing) this.view.checkWrite(position, stream.bytes);
    const plan = (): Job => ({
      ...this.job(access, stream.bytes),
      atomicRange: this.atomic ? this.view.bounds(position, stream.bytes) : undefined,
    });
    return this.background.start(stream, plan, () => this.transfer(access));
  }

  /** Releases this rank's resources for the file, without communicating with the other ranks. */
  release(): void {
    if (this.closed) return;
    this.closed = true;
    this.aggregator = undefined;
    this.background.close(revokedError);
    this.shared.close();
    this.storage.close();
  }

  private inBatches(access: LocatedAccess, lock: FileLock | undefined): void {
    const { stream } = access;
    const batch = stream.direct && this.view.contiguous ? stream.bytes : Limit.BatchBytes;
    while (stream.done < stream.bytes) {
      const bytes = Math.min(batch, stream.bytes - stream.done);
      stream.open(bytes);
      const moved = perform(this.storage.descriptor, lock, this.job(access, bytes));
      stream.close(moved);
      if (moved < bytes) return;
    }
  }

  /** Builds the job for the piece of the stream that `open` has prepared. */
  private job({ stream, position }: LocatedAccess, bytes: number): Job {
    const { array, at, writing, done } = stream;
    const window = this.storage.window(writing, this.hints);
    return {
      ranges: sieveRangesFor(this.view.runs(position + done, bytes), window),
      array,
      at,
      writing,
    };
  }

  private refuse(code: MpiError["code"], problem: string): never {
    throw new MpiError(code, `${JSON.stringify(this.storage.path)} ${problem}`);
  }
}
