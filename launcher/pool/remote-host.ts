import { types } from "node:util";
import type { TransferListItem } from "node:worker_threads";
import type { RankSnapshot } from "../../actors/waiting/wait-records.js";
import { Channel } from "../control/channel.js";
import { type Addresses, ranksOf } from "../control/protocol.js";
import type { Identity } from "../job/identity.js";
import { type CarriedError, packError } from "../rank/carried-error.js";
import { viewsIn } from "./cloning.js";
import { Loss } from "./protocol.js";
import type { Command, Crowding, HostEvents, PoolSetup } from "./protocol.js";
import type { RankHost, TaskCommand, WorldPlan } from "./protocol.js";
import { causeWithCode } from "./rank-error.js";
import { PieceWire } from "./remote-protocol.js";
import type { HostBlock, HostOptions, HostProcessCalls } from "./remote-protocol.js";
import type { LauncherCalls, Piece, PoolCalls } from "./remote-protocol.js";

type HostChannel = Channel<HostEvents, HostProcessCalls>;

/** Throws if a value has a view of shared memory, which serializing it would silently copy. */
export function checkUnshared(value: unknown): void {
  if (viewsIn(value).some(({ buffer }) => types.isSharedArrayBuffer(buffer)))
    throw new Error("a SharedArrayBuffer cannot be shared with ranks in other processes");
}

/** A host in another process. If that process ends, the next rank to start launches a new one. */
export class RemoteHost implements RankHost {
  readonly isRemote = true;
  readonly ranks: readonly number[];
  /** Where the latest process runs. */
  identity!: Identity;
  private crowding: Crowding | undefined;
  /** Present from when a process is launched until it has ended. It settles when it is ready. */
  private ready: Promise<void> | undefined;
  private wire: PieceWire | undefined;
  private channel: HostChannel | undefined;
  /** The functions that reject the calls which the process has not answered. */
  private readonly unanswered = new Set<(error: Error) => void>();
  /** The ranks that are to start when the process is ready. */
  private readonly starting = new Set<number>();
  /** Why the process is being killed, if it has asked for that. */
  private lastWords: CarriedError | undefined;

  constructor(
    readonly block: HostBlock,
    private readonly setup: PoolSetup,
    private readonly options: HostOptions,
    private readonly launcher: Channel<PoolCalls, LauncherCalls>,
    private readonly events: HostEvents,
  ) {
    this.ranks = ranksOf(block);
  }

  /** Launches the process unless it runs, and resolves when it is ready. */
  connect(): Promise<void> {
    return (this.ready ??= this.launch());
  }

  receive(piece: Piece): void {
    this.wire?.receivePiece(piece);
  }

  /** Call it when the process has ended. Without an `exitCode`, its machine was lost. */
  ended(message: string, exitCode: number | undefined): void {
    const cause =
      exitCode === undefined
        ? causeWithCode("ERR_RANK_LOST", message)
        : causeWithCode("ERR_RANK_EXITED", message, { exitCode });
    this.disconnect(cause, Loss.Process);
  }

  /** Makes a call to the process. Unlike `Channel.ask`, it rejects if the process ends first. */
  ask<Answer>(call: (channel: HostChannel) => Promise<Answer>): Promise<Answer> {
    return new Promise((resolve, reject) => {
      if (this.channel === undefined) throw causeWithCode("ERR_RANK_LOST", "its process has ended");
      const answer = call(this.channel);
      this.unanswered.add(reject);
      answer.then(resolve, reject).finally(() => this.unanswered.delete(reject));
    });
  }

  setCrowding(crowding: Crowding): void {
    this.channel?.tell("setCrowding", (this.crowding = crowding));
  }

  startRank(rank: number, world: number | undefined): void {
    this.starting.add(rank);
    // If the process does not get ready, `disconnect` reports the rank's death.
    const ready = this.connect();
    ready.then(
      () =>
        ready === this.ready &&
        this.starting.delete(rank) &&
        this.channel!.tell("startRank", rank, world),
      () => {},
    );
  }

  /** A rank that has a process to itself is killed with it, which works even in a system call. */
  terminate(rank: number): void {
    if (this.starting.delete(rank)) {
      const cause = packError(causeWithCode("ERR_RANK_LOST", "its process did not start in time"));
      queueMicrotask(() => this.events.died([rank], cause, Loss.Machine));
    } else if (this.ranks.length > 1) {
      this.channel?.tell("terminate", rank);
    } else {
      this.kill();
    }
  }

  openWorld(plan: WorldPlan): Promise<Addresses> {
    return this.ask((channel) => channel.ask("openWorld", plan));
  }

  closeWorld(world: number): void {
    this.channel?.tell("closeWorld", world);
  }

  begin(command: TaskCommand, transfer: TransferListItem[] | undefined): void {
    checkUnshared(command[3]);
    if (transfer && !transfer.every(types.isArrayBuffer))
      throw new Error("only an ArrayBuffer can be transferred to ranks in other processes");
    this.channel?.tell("begin", command);
    // The bytes have been copied. The caller loses them all the same, as it does to a thread.
    if (transfer) structuredClone(undefined, { transfer });
  }

  post(rank: number, command: Command): void {
    this.channel?.tell("post", rank, command);
  }

  snapshot(world: number, withCellCounts: boolean): Promise<RankSnapshot[]> {
    return this.ask((channel) => channel.ask("snapshot", world, withCellCounts));
  }

  close(): Promise<void> {
    return this.ask((channel) => channel.ask("close")).catch(() => {});
  }

  private async launch(): Promise<void> {
    const { block, launcher, setup, options } = this;
    try {
      await launcher.ask("launch", block.firstRank);
    } catch (error) {
      const cause = causeWithCode("ERR_RANK_LOST", (error as Error).message);
      this.disconnect(cause, Loss.Machine);
      throw cause;
    }
    const { events } = this;
    this.wire = new PieceWire((piece) => launcher.tell("toHost", block.firstRank, piece));
    this.channel = new Channel<HostEvents, HostProcessCalls>(this.wire, {
      report: (rank, report) => events.report(rank, report),
      died: (ranks, cause, loss) => {
        if (loss !== Loss.Process) return events.died(ranks, cause, loss);
        this.lastWords = cause;
        this.kill();
      },
      worldFailed: (world, place, cause) => events.worldFailed(world, place, cause),
    });
    const { wire } = this;
    try {
      this.identity = await this.ask((channel) => channel.ask("prepare", block, setup, options));
    } catch (error) {
      if (wire === this.wire) launcher.tell("kill", block.firstRank);
      throw error;
    }
    if (this.crowding) this.setCrowding(this.crowding);
  }

  private kill(): void {
    // Ignore its last messages, or a rank might be started again in the dying process.
    this.wire?.close();
    this.launcher.tell("kill", this.block.firstRank);
  }

  private disconnect(cause: Error, loss: Loss): void {
    this.wire?.close();
    this.ready = this.wire = this.channel = undefined;
    this.starting.clear();
    for (const reject of this.unanswered) reject(cause);
    this.unanswered.clear();
    const carried = this.lastWords ?? packError(cause);
    this.lastWords = undefined;
    this.events.died(this.ranks, carried, loss);
  }
}
