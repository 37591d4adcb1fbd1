/*
 * The messages inside a pool.
 *
 *   RankPool ── Dispatcher ── RankHost ── PoolRank ══ message port ══ PoolWorker
 *
 * A host is a process that runs some of the pool's ranks as its threads. It is a `PoolHost` in the
 * service's own process, or else a `RemoteHost`, which passes each call on to a `PoolHost` in
 * another process.
 *
 * Each set of ranks that runs a task together has a world of its own, with its own mailboxes. A
 * failed task is stopped by revoking that world, which tasks on other ranks do not notice. A `rank`
 * here is a number in the pool, and a `place` is a rank's number in a world.
 */
import type { MessagePort, ResourceLimits, TransferListItem } from "node:worker_threads";
import type { RankHandle } from "../../actors/rank-handle.js";
import type { RankSnapshot } from "../../actors/waiting/wait-records.js";
import type { Addresses } from "../control/protocol.js";
import type { Program } from "../program/program.js";
import type { CarriedError } from "../rank/carried-error.js";
import type { OutputHandle } from "../stdio/output.js";

/** What all hosts of a pool are started with. */
export interface PoolSetup {
  program: Program;
  graceMilliseconds: number;
  resourceLimits: ResourceLimits | undefined;
  workerData: unknown;
  /** Which of the views that `viewsIn` finds in `workerData` are `Buffer`s. */
  workerDataBuffers: boolean[];
}

/** The pool's ranks and cores, which decide whether a waiting rank spins. */
export interface Crowding {
  size: number;
  cores: number;
  /** How many of the pool's ranks may run on one host's processors. */
  competing: number;
}

/** Describes a world to the hosts of its ranks. */
export interface WorldPlan {
  id: number;
  /** The ranks, in increasing order. */
  ranks: number[];
  /** Absent if one host has all the ranks. */
  spread?: {
    /** A name that no other world has. */
    name: string;
    /** The machine of each place, numbered from 0. */
    machines: number[];
    /** The secret for network handshakes. Present only if there are several machines. */
    secret?: string;
    /** Whether loopback reaches every host. */
    loopbackOnly?: boolean;
  };
}

/** What the dispatcher asks of a host. */
export interface RankHost {
  readonly ranks: readonly number[];
  readonly isRemote: boolean;
  /**
   * Starts a rank's thread, which loads the module. It ends in the report `Loaded`, or in `died`.
   * `world` is what the module's top-level code gets from `init()`. Without one, that code gets a
   * world with the right rank and size, but no peers.
   */
  startRank(rank: number, world: number | undefined): void;
  /** Ends a rank's thread. It ends in `died`. */
  terminate(rank: number): void;
  openWorld(plan: WorldPlan): Promise<Addresses>;
  /** Revokes a world. Each of its ranks reports `Left` when it has stopped using the world. */
  closeWorld(world: number): void;
  /** Starts a task on this host's ranks of its world. Throws if the command cannot be cloned. */
  begin(command: TaskCommand, transfer: TransferListItem[] | undefined): void;
  post(rank: number, command: Command): void;
  snapshot(world: number, withCellCounts: boolean): Promise<RankSnapshot[]>;
  /** Ends the ranks and frees everything. */
  close(): Promise<void>;
}

/** All the hosts of a pool. */
export interface Hosts {
  /** In the order of their ranks. */
  readonly all: readonly RankHost[];
  /** Opens a world on the hosts of its ranks. Rejects if one of them fails. */
  openWorld(plan: WorldPlan, hosts: RankHost[]): Promise<unknown>;
  close(): Promise<unknown>;
}

/** How much has gone when ranks die. */
export const enum Loss {
  Thread,
  Process,
  /** The ranks' process could not be started. */
  Machine,
}

/** What a host tells the dispatcher. */
export interface HostEvents {
  report(rank: number, report: Report): void;
  died(ranks: readonly number[], cause: CarriedError, loss: Loss): void;
  /** A world cannot go on, although its ranks live. */
  worldFailed(world: number, place: number, cause: CarriedError): void;
}

/** What a rank's thread needs in order to use a world. */
export interface WorldSetup {
  id: number;
  handle: RankHandle;
  /** The name of the channel on which the rank's further threads report an abort. */
  abortChannel: string;
  /** The name of the channel on which the rank's threads ask for spawns, ports and names. */
  serviceChannel: string;
}

/** The argument of the only Piscina task that a rank's worker runs, which begins to load the module. */
export interface PoolRankSetup extends Pick<PoolSetup, "program" | "workerDataBuffers"> {
  world: WorldSetup;
  output: OutputHandle;
  port: MessagePort;
  /** One shared word, which counts the commands that have been posted to `port`. */
  posted: Int32Array;
}

/** How many values a rank may yield that the stream's consumer has not taken. */
export const FULL_CREDIT = 16;
/** How many values one `Credit` command allows. */
export const CREDIT_STEP = FULL_CREDIT / 2;

/** The kinds of `Command`. */
export const enum CommandKind {
  /** A task of one rank, whose result is not wrapped in an array. */
  Run,
  Call,
  Stream,
  Join,
  /** The world is revoked: leave its task, end its further threads, and report `Left`. */
  Leave,
  /** The stream's consumer has taken `CREDIT_STEP` more values. */
  Credit,
  /**
   * This rank has returned, and others have not. Until `StopServing`, it must refuse their
   * messages, and publish that it has returned for the deadlock detector.
   */
  Serve,
  StopServing,
}

/** The kinds of command that start a task. */
export type TaskKind = CommandKind.Run | CommandKind.Call | CommandKind.Stream;

/** Starts a task. `buffers` is explained in cloning.ts. */
export type TaskCommand = [
  kind: TaskKind,
  world: number,
  name: string,
  args: unknown[],
  buffers?: Uint8Array[],
];

/** A message to a rank. It is an array, because arrays clone faster than objects. */
export type Command =
  | TaskCommand
  | [kind: CommandKind.Join, world: WorldSetup]
  | [kind: CommandKind.Leave, world: number]
  | [kind: CommandKind.Credit]
  | [kind: CommandKind.Serve]
  | [kind: CommandKind.StopServing];

/** The kinds of `Report`. */
export const enum ReportKind {
  Returned,
  Yielded,
  Threw,
  /** Like `Threw`, but the task has left nothing that needs its world to be revoked. */
  ThrewCleanly,
  Loaded,
  CannotLoad,
  Left,
  /** Tasks have left so much in a world that it must be replaced. */
  Overfull,
  /** Only the first of each topic is shown. */
  Warning,
}

/** A message from a rank. */
export type Report =
  | [kind: ReportKind.Returned | ReportKind.Yielded, value: unknown, buffers?: Uint8Array[]]
  | [kind: ReportKind.Threw | ReportKind.ThrewCleanly | ReportKind.CannotLoad, error: CarriedError]
  | [kind: ReportKind.Loaded]
  | [kind: ReportKind.Left, world: number, endedThreads?: boolean]
  | [kind: ReportKind.Overfull, world: number]
  | [kind: ReportKind.Warning, topic: string, message: string];
