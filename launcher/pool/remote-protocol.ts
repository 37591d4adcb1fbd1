/*
 * The messages of a pool whose ranks are in other processes.
 *
 *   service's thread      launcher thread      each machine      each host process
 *   RemoteHosts ═════════ PoolLauncher ─────── Agent
 *   RemoteHost ═══════════════════════════════════════════════════ PoolHost
 *
 * The launcher thread does what mpirun would: it starts the agents, which start the host processes.
 * It is a thread of its own so that its processes and sockets do not keep the service alive, and so
 * that a busy service still answers heartbeats. It and the agents relay the messages between a
 * `RemoteHost` and its process without reading them.
 */
import type { MemoryAddress } from "../../actors/transport/memory-files.js";
import type { RankSnapshot } from "../../actors/waiting/wait-records.js";
import { decodeClone } from "../../datatypes/value-clone.js";
import type { Addresses } from "../control/protocol.js";
import { TransportWire } from "../control/wire.js";
import type { Identity } from "../job/identity.js";
import type { JobOptions } from "../job/job.js";
import type { Command, Crowding, PoolSetup, TaskCommand, WorldPlan } from "./protocol.js";

/** The options of `RankPool.start` that say where the ranks run. */
export interface PoolPlacement {
  size: number | undefined;
  isolate: boolean;
  hosts: readonly string[] | undefined;
  srun: readonly string[] | undefined;
  /** The option `env`. */
  env: Record<string, string>;
}

/** The consecutive ranks of one host process. The first rank also identifies that process. */
export interface HostBlock {
  firstRank: number;
  ranks: number;
  /** The name of its machine. Absent for the service's own. */
  host?: string;
}

/** The job's settings that a host process needs. */
export type HostOptions = Pick<JobOptions, "network" | "memory" | "linkSeconds">;

/** The calls that a pool makes to its launcher thread. A `host` is identified by its first rank. */
export interface LauncherCalls {
  /** Checks the placement, or says what is wrong with it. Under srun, it also starts the job step. */
  plan(placement: PoolPlacement): { blocks: HostBlock[]; options: HostOptions } | { usage: string };
  /** Starts a host process, after logging in to its machine if need be. */
  launch(host: number): void;
  toHost(host: number, piece: Piece): void;
  /** Kills a host process. It ends in `hostEnded`. */
  kill(host: number): void;
  /** Returns when the ranks' output has stopped coming, and has been written. */
  flush(): void;
  /** Ends all processes. */
  close(): void;
}

/** The calls that the launcher thread makes to its pool. */
export interface PoolCalls {
  fromHost(host: number, piece: Piece): void;
  /** A host process that was launched is gone. Without an `exitCode`, its machine was lost. */
  hostEnded(host: number, message: string, exitCode?: number): void;
}

/** The calls that a `RemoteHost` makes to its process. Most are those of `PoolHost`. */
export interface HostProcessCalls {
  prepare(block: HostBlock, setup: PoolSetup, options: HostOptions): Identity;
  setCrowding(crowding: Crowding): void;
  canMap(probe: MemoryAddress): boolean;
  makeSecret(): string;
  startRank(rank: number, world: number | undefined): void;
  terminate(rank: number): void;
  openWorld(plan: WorldPlan): Addresses;
  connectWorld(world: number, all: Addresses[]): void;
  closeWorld(world: number): void;
  begin(command: TaskCommand): void;
  post(rank: number, command: Command): void;
  snapshot(world: number, withCellCounts: boolean): RankSnapshot[];
  close(): void;
}

/** Part of a serialized message. A message is cut up because the agents limit the size of a frame. */
export type Piece = [bytes: Uint8Array, isLast: boolean];

const PIECE_BYTES = 2 ** 20;

/** Serializes a value for another process. Throws if that is impossible. */
export function serialize(value: unknown): Uint8Array {
  const { buffer, byteOffset, length } = process.getBuiltinModule("node:v8").serialize(value);
  return new Uint8Array(buffer, byteOffset, length);
}

/**
 * A wire that carries any cloneable value, as pieces of its serialization. Its `send` throws if a
 * message cannot be serialized.
 */
export class PieceWire extends TransportWire {
  private pieces: Uint8Array[] = [];

  constructor(transmit: (piece: Piece) => void) {
    super((message) => {
      const bytes = serialize(message);
      for (let start = 0; start < bytes.length; start += PIECE_BYTES) {
        const end = start + PIECE_BYTES;
        // Posting a view to another thread would copy all of its buffer.
        transmit([
          bytes.length > PIECE_BYTES ? bytes.slice(start, end) : bytes,
          end >= bytes.length,
        ]);
      }
    });
  }

  receivePiece([bytes, isLast]: Piece): void {
    this.pieces.push(bytes);
    if (!isLast) return;
    const whole = this.pieces.length === 1 ? bytes : Buffer.concat(this.pieces);
    this.pieces = [];
    this.receive(decodeClone(whole));
  }
}
