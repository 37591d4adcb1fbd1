import type { Memory } from "../../datatypes/memory.js";
import { CellWord, type Envelope } from "./envelope.js";
import { ringPayloadStart, type RingShape, RingWord } from "./inbox-layout.js";
import { loadAcquire } from "./ordering.js";
import { countAfterPayload, payloadOffset } from "./outbound-ring.js";
import type { Store } from "./store.js";
import { peerEntry, PeerWord } from "./store-layout.js";

/** The receiving end of a ring. */
export class InboundRing {
  readonly words: Int32Array;
  private readonly counts: Int32Array;
  private readonly entry: number;
  private readonly cells: number;
  private readonly capacity: number;
  private readonly payloadStart: number;
  private bytesAfterOpen = 0;

  constructor(
    private readonly store: Store,
    private readonly memory: Memory,
    readonly peer: number,
    shape: RingShape,
  ) {
    this.words = memory.i32;
    this.counts = store.words;
    this.entry = peerEntry(peer);
    this.cells = shape.cells;
    this.capacity = shape.payloadBytes;
    this.payloadStart = ringPayloadStart(shape);
  }

  hasCell(): boolean {
    return this.isStamped(this.counts[this.entry + PeerWord.TakenCells]);
  }

  /**
   * Counts the cells that wait, up to `most`. This also makes the processor fetch their cache lines
   * in parallel.
   */
  countCells(most: number): number {
    const first = this.counts[this.entry + PeerWord.TakenCells];
    let count = 0;
    while (count < most && this.isStamped((first + count) | 0)) count++;
    return count;
  }

  /** Points `envelope` at the cell that `hasCell` found. */
  open(envelope: Envelope): void {
    const { counts, entry, capacity } = this;
    envelope.point(this.memory, this.cellAt(counts[entry + PeerWord.TakenCells]), this.peer);
    const bytes = envelope.payloadBytes;
    let count = counts[entry + PeerWord.TakenBytes];
    if (envelope.hasPayloadOutside) {
      count = countAfterPayload(count, bytes, capacity);
      envelope.payloadAt = this.payloadStart + payloadOffset(count, bytes, capacity);
    }
    this.bytesAfterOpen = count;
  }

  /** Moves past the open cell. */
  take(): void {
    this.store.add(this.entry + PeerWord.TakenCells, 1);
    this.store.set(this.entry + PeerWord.TakenBytes, this.bytesAfterOpen);
  }

  /**
   * Whether to call `release`, which is when a quarter of the ring is taken but not released. That
   * is often enough: a sender that finds no room has more than a quarter in use, since the largest
   * payload and the gap before it fill half a ring at most.
   */
  get owesRoom(): boolean {
    const { counts, words, entry } = this;
    const cells = (counts[entry + PeerWord.TakenCells] - words[RingWord.ReleasedCells]) | 0;
    const bytes = (counts[entry + PeerWord.TakenBytes] - words[RingWord.ReleasedBytes]) | 0;
    return cells >= this.cells >> 2 || bytes >= this.capacity >> 2;
  }

  /**
   * Returns the room of the taken cells to the sender. Call it only after the commit. Returns
   * whether the sender is waiting for room.
   */
  release(): boolean {
    const { counts, words, entry } = this;
    Atomics.store(words, RingWord.ReleasedBytes, counts[entry + PeerWord.TakenBytes]);
    Atomics.store(words, RingWord.ReleasedCells, counts[entry + PeerWord.TakenCells]);
    return (
      Atomics.load(words, RingWord.Starved) !== 0 &&
      Atomics.exchange(words, RingWord.Starved, 0) !== 0
    );
  }

  setWatched(watched: boolean): void {
    Atomics.store(this.words, RingWord.Watched, watched ? 1 : 0);
  }

  /**
   * Tells the sender to stop or resume eager sends. It is only a hint, so the store needs no
   * ordering.
   */
  setCongested(congested: boolean): void {
    this.words[RingWord.Congested] = congested ? 1 : 0;
  }

  private isStamped(cell: number): boolean {
    return loadAcquire(this.words, this.cellAt(cell) + CellWord.Stamp) === ((cell + 1) | 0);
  }

  private cellAt(cell: number): number {
    return RingWord.Cells + (cell & (this.cells - 1)) * CellWord.Size;
  }
}
