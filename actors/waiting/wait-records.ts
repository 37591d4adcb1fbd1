/**
 * How a rank's threads tell their host what they wait for, with no lock and no event loop.
 *
 * A thread that has found no work for a while writes a *wait record* into the store, under an id
 * that the rank never uses again. It then counts each full poll that finds nothing. It clears the
 * record as soon as it finds work or leaves the call. None of this is journalled.
 */
import { closeView, type Region, viewRegion } from "../mailbox/region.js";
import type { Store } from "../mailbox/store.js";
import {
  Capacity,
  waitRecordAt,
  peerEntry,
  PeerWord,
  StoreWord,
  threadEntry,
  ThreadWord,
} from "../mailbox/store-layout.js";
import { Slot } from "../mailbox/threads.js";
import type { CallSite } from "./call-site.js";

/** What a thread that has waited long says about its wait. */
export interface WaitRecord extends CallSite {
  /** The text that follows "waits for" in a report. Absent if the thread cannot say. */
  waitsFor?: string;
  /** The communicator, if it waits for a step of a collective. */
  collective?: string;
  nearMisses: string[];
  /** The endpoints that the call itself waits for, as ranges: pairs of first and last. */
  awaited: number[];
  /** The endpoints that the thread's background operations wait for, in the same form. */
  background: number[];
  /** The wait may end even if no rank does anything. */
  free: boolean;
  /** Everything that it waits for is on the world of a pool's call. */
  withinCall: boolean;
  /** It is a pool's rank whose function has returned. */
  returned?: boolean;
  /** It does not wait, but has polled for a while. It may have stopped polling since. */
  polling?: boolean;
}

/** One thread's state, as its host reads it. */
export interface ThreadSnapshot {
  slot: number;
  /** The id of its wait record. It is 0 if the thread has none, and so counts as running. */
  waitId: number;
  polls: number;
  wait?: WaitRecord;
}

/** The cells that a rank has sent to a peer and taken from it, modulo 2^32. */
export type CellCount = [peer: number, sent: number, taken: number];

/** One rank's state, as its host reads it. It is plain data. */
export interface RankSnapshot {
  rank: number;
  threads: ThreadSnapshot[];
  /** Changes whenever a thread joins the rank. */
  lastToken: number;
  /** A thread is starting, or a handle exists with which one could attach. */
  expectsThreads: boolean;
  hasBacklog: boolean;
  /** Present if they were asked for. Peers whose counts are both zero are left out. */
  cellCounts?: CellCount[];
}

const WAIT_RECORD_BYTES = Capacity.WaitRecordWords * 4;
const MOST_SPANS = 64;
const LONGEST_TEXT = 200;

/**
 * Packs endpoints into ranges: pairs of first and last. Too many ranges are merged into one, which
 * then includes extra endpoints.
 */
export function spansOf(endpoints: Iterable<number>): number[] {
  const spans: number[] = [];
  for (const endpoint of [...endpoints].sort((one, other) => one - other)) {
    if (spans.at(-1) === endpoint - 1) spans[spans.length - 1] = endpoint;
    else spans.push(endpoint, endpoint);
  }
  return spans.length > 2 * MOST_SPANS ? [spans[0], spans.at(-1)!] : spans;
}

/** The inverse of `spansOf`. */
export function* endpointsIn(spans: readonly number[]): Generator<number> {
  for (let index = 0; index < spans.length; index += 2) {
    for (let endpoint = spans[index]; endpoint <= spans[index + 1]; endpoint++) yield endpoint;
  }
}

/** Writes one thread's wait record. */
export class WaitRecordWriter {
  private readonly entry: number;
  private posted: string | undefined = undefined;

  constructor(
    private readonly store: Store,
    private readonly slot: number,
  ) {
    this.entry = threadEntry(slot);
  }

  /** Publishes a wait record. One that is equal to the current record keeps its id. */
  post(record: WaitRecord): void {
    const { words, memory } = this.store;
    const text = JSON.stringify(record);
    if (text === this.posted) return;
    let bytes = Buffer.from(text);
    if (bytes.length > WAIT_RECORD_BYTES) {
      const call = record.call.slice(0, LONGEST_TEXT);
      const place = record.place?.slice(-LONGEST_TEXT);
      const brief = { ...record, call, place, waitsFor: undefined, nearMisses: [] };
      bytes = Buffer.from(JSON.stringify(brief));
    }
    this.clear();
    // On arm64, only a load keeps the plain stores below from passing that atomic store.
    Atomics.load(words, this.entry + ThreadWord.WaitId);
    memory.u8.set(bytes, waitRecordAt(this.slot) * 4);
    words[this.entry + ThreadWord.WaitRecordBytes] = bytes.length;
    const waitId = (Atomics.add(words, StoreWord.LastWaitId, 1) & 0x3fffffff) + 1;
    Atomics.store(words, this.entry + ThreadWord.WaitId, waitId);
    this.posted = text;
  }

  countPoll(): void {
    Atomics.add(this.store.words, this.entry + ThreadWord.Polls, 1);
  }

  clear(): void {
    Atomics.store(this.store.words, this.entry + ThreadWord.WaitId, 0);
    this.posted = undefined;
  }
}

/** Reads one rank's wait records, from any thread of its process. */
export class WaitRecordReader {
  private readonly words: Int32Array;
  private readonly bytes: Uint8Array;

  /** `size` is that of the rank's world. */
  constructor(
    store: Region,
    private readonly rank: number,
    private readonly size: number,
  ) {
    ({ i32: this.words, u8: this.bytes } = viewRegion(store, 0, StoreWord.Heap * 4));
  }

  close(): void {
    closeView(this.words);
  }

  /**
   * The cell counts are read last, so that they include every cell sent before the counted polls.
   */
  snapshot(withCellCounts: boolean): RankSnapshot {
    const lastToken = this.load(StoreWord.LastToken);
    const expectsThreads = this.load(StoreWord.ThreadsExpected) !== 0;
    const threads: ThreadSnapshot[] = [];
    for (let slot = 0; slot < this.load(StoreWord.ThreadLimit); slot++) {
      const lives = this.load(threadEntry(slot) + ThreadWord.Token) > 0;
      if (lives || slot === Slot.Main) threads.push(this.threadSnapshot(slot));
    }
    const hasBacklog = this.load(StoreWord.Backlogged) !== 0;
    const cellCounts =
      withCellCounts && threads.some(({ waitId }) => waitId) ? this.cellCounts() : undefined;
    return { rank: this.rank, threads, lastToken, expectsThreads, hasBacklog, cellCounts };
  }

  private load(index: number): number {
    return Atomics.load(this.words, index);
  }

  private threadSnapshot(slot: number): ThreadSnapshot {
    const entry = threadEntry(slot);
    const running = { slot, waitId: 0, polls: 0 };
    const waitId = this.load(entry + ThreadWord.WaitId);
    if (waitId === 0) return running;
    const start = waitRecordAt(slot) * 4;
    const bytes = Buffer.from(
      this.bytes.subarray(start, start + this.load(entry + ThreadWord.WaitRecordBytes)),
    );
    const polls = this.load(entry + ThreadWord.Polls);
    // If the id is still the same, the bytes did not change while they were read. On arm64 the plain
    // loads of the bytes could pass an atomic load, but not an update.
    if (Atomics.add(this.words, entry + ThreadWord.WaitId, 0) !== waitId) return running;
    return { slot, waitId, polls, wait: JSON.parse(bytes.toString()) };
  }

  private cellCounts(): CellCount[] {
    const cellCounts: CellCount[] = [];
    for (let peer = 0; peer < this.size; peer++) {
      const sent = this.load(peerEntry(peer) + PeerWord.SentCells);
      const taken = this.load(peerEntry(peer) + PeerWord.TakenCells);
      if (sent !== 0 || taken !== 0) cellCounts.push([peer, sent, taken]);
    }
    return cellCounts;
  }
}
