import { addon, addonProblem } from "../native/addon.js";
import { Directory } from "./mailbox/directory.js";
import { InboxHeader } from "./mailbox/inbox-header.js";
import {
  RankState,
  InboxWord,
  Limit,
  ringPayloadStart,
  type RingShape,
  ringShapeFor,
  ringStart,
} from "./mailbox/inbox-layout.js";
import { Records } from "./mailbox/records.js";
import {
  bytesOfRegion,
  clearRegion,
  closeView,
  createRegion,
  type Region,
  releaseRegion,
  viewRegion,
} from "./mailbox/region.js";
import { clearStore, Store } from "./mailbox/store.js";
import { StoreWord } from "./mailbox/store-layout.js";
import { fitMailboxes, outOfAddressSpace } from "./memory-limits.js";
import type { Neighbor, RankHandle } from "./rank-handle.js";
import type { Settings } from "./settings.js";
import { releaseForeignRanks } from "./transport/foreign-ranks.js";
import {
  closeMemoryFile,
  createMemoryFile,
  fitsMemoryFile,
  type MemoryAddress,
  openMemoryFile,
} from "./transport/memory-files.js";
import { type RelayMaker, Relays } from "./transport/relays.js";
import { Reach } from "./transport/transport.js";
import { WaitRecordReader, type RankSnapshot } from "./waiting/wait-records.js";

/** The most ranks that a job can have. */
export const MOST_RANKS: number = Limit.Ranks;

const LARGEST_PAGE = 65536;

/** Where a job's ranks are, as one of its processes needs to know. */
export interface Placement {
  /** The ranks of this process. */
  readonly ranks: readonly number[];
  /** The machine of each rank of the job, numbered from 0. */
  readonly machines: readonly number[];
  /** A name that no other world has, the same in all processes. Needed if there are several. */
  readonly world?: string;
  /** Makes each rank's relay. If it is absent, the host must call `relays.start` later. */
  readonly makeRelay?: RelayMaker;
  /** Makes even ranks of one machine use the network. */
  readonly networkOnly?: boolean;
  /** Turns single copy off: large messages pass through the rings, in two copies. */
  readonly doubleCopy?: boolean;
  /** Must be the same in all processes of a machine, with room for four of the largest payload. */
  readonly ringShape?: RingShape;
}

/** What the host keeps for each rank of its own process. */
interface Own {
  readonly inbox: Region;
  readonly store: Region;
  readonly header: InboxHeader;
  readonly address: MemoryAddress | undefined;
}

function readWord(store: Region, word: StoreWord): number {
  const { i32 } = viewRegion(store, 0, StoreWord.Threads * 4);
  const value = i32[word];
  closeView(i32);
  return value;
}

function allHere(size: number): Placement {
  return { ranks: Array.from({ length: size }, (_, rank) => rank), machines: Array(size).fill(0) };
}

/**
 * Creates and owns the mailboxes of one process's ranks. The host's thread uses it, so no method
 * blocks.
 */
export class Mailboxes {
  /** Undefined when no rank needs the network. */
  readonly relays: Relays | undefined;
  readonly ringShape: RingShape;
  private readonly job = Math.random().toString(36).slice(2);
  private readonly own = new Map<number, Own>();
  private readonly neighbors: (Neighbor | undefined)[];
  private readonly slots: number;
  private readers: WaitRecordReader[] | undefined;
  private epoch = 0;
  private disposed = false;

  constructor(
    readonly size: number,
    private readonly placement = allHere(size),
  ) {
    const { ranks, machines, makeRelay, networkOnly } = placement;
    if (!addon && (ranks.length < size || networkOnly)) {
      throw new Error(`ranks in several processes or on a network need the addon: ${addonProblem}`);
    }
    this.ringShape = placement.ringShape ?? ringShapeFor(size);
    this.neighbors = Array(size).fill(undefined);
    const onThisMachine = machines.filter((machine) => machine === machines[ranks[0]]).length;
    const { storeBytes, foreignRanks } = fitMailboxes(ranks.length, this.ringShape);
    const hasRoom = fitsMemoryFile(ringStart(this.ringShape, size + foreignRanks));
    this.slots = size + (hasRoom ? foreignRanks : 0);
    const opened = hasRoom || (onThisMachine > ranks.length && !networkOnly);
    try {
      for (const rank of ranks) this.create(rank, storeBytes, opened);
    } catch (error) {
      this.dispose();
      throw outOfAddressSpace(
        `the mailboxes of ${ranks.length} ranks (${(error as Error).message})`,
        error,
      );
    }
    if (networkOnly || onThisMachine < size) {
      const inboxes = new Map([...this.own].map(([rank, { inbox }]) => [rank, inbox as number]));
      this.relays = new Relays(inboxes, this.ringShape, size, makeRelay);
    }
  }

  /** How other processes of this machine open the inbox of one of this process's ranks. */
  addressOf(rank: number): MemoryAddress | undefined {
    return this.own.get(rank)!.address;
  }

  /**
   * Maps the inbox of a rank in another process of this machine: its header, and the rings of this
   * process's ranks. Do so before any `handle`.
   */
  addNeighbor(rank: number, address: MemoryAddress): void {
    const reach = this.placement.doubleCopy ? Reach.None : Reach.Process;
    const { ranks } = this.placement;
    const start = ringStart(this.ringShape, Math.min(...ranks));
    const end = ringStart(this.ringShape, Math.max(...ranks) + 1);
    const skippedBytes = Math.max(Math.floor(start / LARGEST_PAGE) - 1, 0) * LARGEST_PAGE;
    const inbox = openMemoryFile(address, end, LARGEST_PAGE, skippedBytes);
    this.neighbors[rank] = { inbox, skippedBytes, reach, pid: address.pid };
  }

  /** The handle that the thread of `rank` is started with. */
  handle(rank: number, settings: Settings): RankHandle {
    const { size, slots, ringShape, epoch, job } = this;
    const { machines, networkOnly, world = `${job}.${epoch}` } = this.placement;
    const { inbox, store, address } = this.own.get(rank)!;
    const neighbors = this.neighbors.map((each, peer) =>
      networkOnly && peer !== rank ? undefined : each,
    );
    const network = this.relays?.handle(rank);
    return {
      endpoint: rank,
      size,
      world,
      inbox,
      slots,
      address,
      neighbors,
      network,
      machines,
      ringShape,
      store,
      epoch,
      job,
      settings,
    };
  }

  /** What the threads of this process's ranks are waiting for. */
  snapshot(withCellCounts: boolean): RankSnapshot[] {
    if (this.disposed) return [];
    this.readers ??= [...this.own].map(
      ([rank, { store }]) => new WaitRecordReader(store, rank, this.size),
    );
    return this.readers.map((reader) => reader.snapshot(withCellCounts));
  }

  /**
   * Records that a rank, of this process or another, has ended normally. Calls that wait for it
   * then fail instead of hanging.
   */
  markEnded(rank: number): void {
    this.mark(rank, RankState.Ended);
  }

  /** Records that a rank, of this process or another, has died. Calls that involve it then fail. */
  markFailed(rank: number): void {
    this.mark(rank, RankState.Failed);
  }

  /**
   * Wakes the sleeping threads of one of this process's ranks, so that they check their goals
   * again.
   */
  wake(rank: number): void {
    if (!this.disposed) this.own.get(rank)?.header.ringRegardless();
  }

  /** Makes every blocked or later call of this process's ranks throw `MPI_ERR_REVOKED`. */
  revoke(): void {
    if (this.disposed) return;
    this.epoch++;
    for (const { header } of this.own.values())
      Atomics.store(header.words, InboxWord.Epoch, this.epoch);
    for (const { header } of this.own.values()) header.ringRegardless();
  }

  /** Empties revoked mailboxes for new handles. Each rank must have left its call, or be dead. */
  reset(): void {
    if (this.disposed) return;
    const { ringShape, size } = this;
    for (const { inbox, store, header } of this.own.values()) {
      const foreignRanks = this.releaseForeignRanksOf(store);
      clearStore(store);
      header.words[InboxWord.Alarms] = 0;
      header.words[InboxWord.Ended] = 0;
      header.words.fill(0, InboxWord.PendingSummary);
      for (const slot of [...Array(size).keys(), ...foreignRanks]) {
        clearRegion(inbox, ringStart(ringShape, slot), ringPayloadStart(ringShape));
      }
    }
  }

  /** Revokes the mailboxes and lets their memory go. */
  dispose(): void {
    if (this.disposed) return;
    this.revoke();
    this.disposed = true;
    for (const reader of this.readers ?? []) reader.close();
    this.relays?.close();
    for (const { store, header, address } of this.own.values()) {
      this.releaseForeignRanksOf(store);
      closeView(header.words);
      releaseRegion(store);
      if (address) closeMemoryFile(address);
    }
    for (const neighbor of this.neighbors) if (neighbor) releaseRegion(neighbor.inbox);
  }

  /** Creates the mailbox of one rank. If it is `opened`, other processes can map its inbox. */
  private create(rank: number, storeBytes: number, opened: boolean): void {
    const bytes = ringStart(this.ringShape, this.slots);
    const store = createRegion(storeBytes);
    try {
      const file = opened ? createMemoryFile(bytes) : undefined;
      const inbox = file?.mapping ?? createRegion(bytes);
      const reach = addon && !this.placement.doubleCopy ? Reach.Thread : Reach.None;
      this.own.set(rank, { inbox, store, header: new InboxHeader(inbox), address: file?.address });
      this.neighbors[rank] = { inbox, reach, pid: process.pid };
    } catch (error) {
      releaseRegion(store);
      throw error;
    }
  }

  private mark(rank: number, state: RankState): void {
    if (this.disposed) return;
    const neighbor = this.neighbors[rank];
    if (neighbor) {
      const header = new InboxHeader(neighbor.inbox);
      header.markEnded(state);
      closeView(header.words);
    }
    if (state === RankState.Ended) {
      this.relays?.onEnded(rank);
      for (const { header } of this.own.values()) header.ringRegardless();
      return;
    }
    const dead = this.own.get(rank);
    // Foreign ranks on other machines learn of its death when their connections close.
    if (dead) addon?.openRelay(readWord(dead.store, StoreWord.ForeignRelay))?.close();
    for (const relay of this.relays?.byRank.values() ?? []) relay.peerEnded(rank, true);
    for (const { header } of this.own.values()) {
      // It may have died between publishing a cell and marking the ring as pending.
      header.markPending(rank);
      header.raiseAlarm();
    }
  }

  /**
   * Releases the mappings and the relay that a rank holds for foreign ranks. Returns their
   * endpoints.
   */
  private releaseForeignRanksOf(region: Region): number[] {
    // The garbage collector counts a view of the whole store as that much memory, so check through
    // a small view first.
    if (readWord(region, StoreWord.ForeignRanksAdded) === 0) return [];
    const store = new Store(viewRegion(region, 0, bytesOfRegion(region)));
    const directory = new Directory(store, new Records(store), this.size, this.slots);
    releaseForeignRanks(store, directory);
    const endpoints = directory.endpoints();
    closeView(store.words);
    return endpoints;
  }
}
