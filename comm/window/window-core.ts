import { RobustMutex } from "../../actors/mailbox/robust-mutex.js";
import { Special } from "../../actors/route.js";
import type { TypedArray } from "../../datatypes/arrays.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import { addon } from "../../native/addon.js";
import type { CommCore } from "../core.js";
import { isNeighbor } from "./allocation.js";
import { Channel } from "./channel.js";
import { ControlWord, livenessAt } from "./control-layout.js";
import { Epochs } from "./epochs.js";
import type { Mapping } from "./mapping.js";
import { Origin } from "./origin.js";
import { Tag } from "./protocol.js";
import { type Exposure, Segment } from "./segment.js";
import { Server } from "./server.js";
import type { Direct, Member, Target } from "./target.js";
import { TargetLock } from "./target-lock.js";
import { WindowThreads } from "./window-threads.js";

/**
 * Which method made a window: `createWindow`, `allocateWindow`, `allocateSharedWindow` or
 * `createDynamicWindow`.
 */
export type WindowFlavor = "create" | "allocate" | "shared" | "dynamic";

/** The inputs from which one thread builds its `WindowCore`. */
export interface WindowParts {
  readonly comm: CommCore;
  readonly flavor: WindowFlavor;
  readonly members: readonly Member[];
  /** The array that this rank exposes, if this thread can reach it. */
  readonly data?: TypedArray;
  /** The shared memory of an allocated or shared window. */
  readonly mapping?: Mapping;
  /** The user's arrays in a created or dynamic window. Only the creating thread has this. */
  readonly exposure?: Exposure;
  /** The rank's existing epochs. Set only in a thread that attaches to the window. */
  readonly epochs?: Epochs;
}

const enum Polling {
  /** The scheduler runs once in this many calls of `poll`. */
  Period = 64,
}

/**
 * One thread's state behind an `MpiWindow`: how it reaches each target, and the rank's epochs.
 *
 * A target whose memory this thread can address is accessed *directly*, with loads and stores. Any
 * other target gets a request message from `Origin`, which the target's `Server` carries out.
 */
export class WindowCore {
  readonly comm: CommCore;
  readonly members: readonly Member[];
  readonly mapping: Mapping | undefined;
  readonly channel: Channel;
  readonly epochs: Epochs;
  readonly origin: Origin;
  readonly targets: readonly Target[];
  private readonly threads: WindowThreads;
  private server: Server | undefined = undefined;
  private polls = 0;

  constructor(readonly parts: WindowParts) {
    const { comm, members } = parts;
    this.comm = comm;
    this.members = members;
    this.mapping = parts.mapping;
    this.channel = new Channel(comm);
    comm.scheduler.names.markWindow(comm.route.context);
    this.epochs = parts.epochs ?? new Epochs(comm.size);
    this.origin = new Origin(this.channel, this.epochs, parts.flavor === "dynamic");
    this.threads = new WindowThreads(this);
    this.targets = members.map(({ bytes, unit, kind }, rank) => {
      const near = parts.mapping?.has(rank) && isNeighbor(comm, rank);
      const memory = near ? parts.mapping!.exposureOf(rank) : undefined;
      const mapped = memory instanceof Segment ? memory : undefined;
      return { bytes, unit, kind, direct: this.directAccessTo(rank, memory), mapped };
    });
    this.threads.recordLivenessFile();
  }

  /**
   * Starts this rank's `Server`, unless all ranks access the window directly. Only the thread that
   * created the window calls this.
   */
  serve(): void {
    if (this.mapping !== undefined && this.targets.every(({ direct }) => direct)) return;
    this.server = new Server(this.channel, this.targets[this.comm.rank].direct!);
  }

  /** Stops serving requests, and marks the window as freed in all threads of the rank. */
  close(): void {
    this.server?.cancel();
    this.comm.free();
  }

  /** Throws unless this thread may use the window now. */
  check(): void {
    if (this.comm.freed) throw freedError();
    this.comm.check();
  }

  /** Like `check`, and also throws unless this thread created the window. */
  checkCreatingThread(call: string): void {
    this.check();
    if (this.parts.epochs !== undefined)
      throw new MpiError("MPI_ERR_WIN", `only the thread that made a window may call ${call}()`);
  }

  /** Like `check`, and also validates a target rank. Returns false for `PROC_NULL`. */
  checkRank(rank: number): boolean {
    this.check();
    const { size } = this.comm;
    if (typeof rank === "number" && (rank | 0) === rank && rank >= 0 && rank < size) return true;
    if (rank === Special.ProcNull) return false;
    throw badTarget(rank, size);
  }

  /**
   * Occasionally runs the scheduler, and yields the core if ranks outnumber cores. Direct accesses
   * never block, so a loop of them could otherwise starve the ranks that it is waiting for.
   */
  poll(): void {
    if (++this.polls < Polling.Period) return;
    this.polls = 0;
    const { scheduler } = this.comm;
    if (!scheduler.progress() && scheduler.settings.crowded) addon?.yieldCore();
  }

  private directAccessTo(rank: number, mapped: Exposure | undefined): Direct | undefined {
    const { comm, mapping, threads, channel } = this;
    const memory = mapped ?? (rank === comm.rank ? this.parts.exposure : undefined);
    if (memory === undefined) return undefined;
    const words = mapped ? mapping!.controlOf(rank) : new Int32Array(livenessAt(comm.size, 0));
    const grant = (waiter: number, remote: boolean): void =>
      remote ? channel.signal(waiter, Tag.Granted + rank) : channel.wake(waiter);
    return {
      memory,
      lock: new TargetLock(words, comm.size, threads, grant),
      accumulating: new RobustMutex(words, ControlWord.Accumulating, threads),
    };
  }
}

function freedError(): MpiError {
  return new MpiError("MPI_ERR_WIN", "the window was freed");
}

function badTarget(rank: unknown, size: number): MpiError {
  const problem = `the target must be from 0 to ${size - 1} or PROC_NULL, not ${quote(rank)}`;
  return new MpiError("MPI_ERR_RANK", problem);
}
