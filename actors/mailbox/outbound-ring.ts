import type { Memory } from "../../datatypes/memory.js";
import { type Link, Reach } from "../transport/transport.js";
import { CellWord, type Envelope, isInline, type Kind } from "./envelope.js";
import { ringPayloadStart, RingWord } from "./inbox-layout.js";
import { fence, storeRelease } from "./ordering.js";
import type { Store } from "./store.js";
import { peerEntry, PeerWord } from "./store-layout.js";

/**
 * A ring's running count of payload bytes, after a payload of `bytes` is added at `count`. A
 * payload takes whole cache lines and never wraps around. Sender and receiver both apply this rule,
 * so a cell need not say where its payload is.
 */
export function countAfterPayload(count: number, bytes: number, capacity: number): number {
  const padded = (bytes + 63) & ~63;
  const left = capacity - (count & (capacity - 1));
  return (count + (padded > left ? left : 0) + padded) | 0;
}

/** Where in the payload area a payload lies, given the count after it. */
export function payloadOffset(countAfter: number, bytes: number, capacity: number): number {
  return (countAfter - ((bytes + 63) & ~63)) & (capacity - 1);
}

const enum Ahead {
  Cells = 8,
  PayloadBytes = 2048,
}

/** The sending end of a ring. */
export class OutboundRing {
  /** Whether cells were added that `publish` has not stamped. */
  dirty = false;
  private readonly memory: Memory;
  private readonly words: Int32Array;
  private readonly entry: number;
  private readonly cells: number;
  private readonly capacity: number;
  private readonly payloadStart: number;
  private firstUnstamped = 0;
  private lastPayload = 0;

  constructor(
    private readonly store: Store,
    readonly link: Link,
    readonly peer: number,
  ) {
    const { shape } = link;
    this.memory = link.ring;
    this.words = link.ring.i32;
    this.entry = peerEntry(peer);
    this.cells = shape.cells;
    this.capacity = shape.payloadBytes;
    this.payloadStart = ringPayloadStart(shape);
  }

  get congested(): boolean {
    return this.words[RingWord.Congested] !== 0;
  }

  /**
   * Over a network the receiver cannot write to this ring, so its Pressure envelopes are applied
   * here.
   */
  set congested(congested: boolean) {
    this.words[RingWord.Congested] = congested ? 1 : 0;
  }

  /**
   * Takes the next cell and points `envelope` at it, to be filled and then published. When the
   * ring is full it returns false, and the doorbell rings once there is room.
   */
  reserve(kind: Kind, payloadBytes: number, envelope: Envelope): boolean {
    const { store, entry, capacity } = this;
    const cell = store.words[entry + PeerWord.SentCells];
    const before = store.words[entry + PeerWord.SentBytes];
    const inline = isInline(kind, payloadBytes);
    const after = inline ? before : countAfterPayload(before, payloadBytes, capacity);
    if (!this.fits(cell, after) && !this.fitsNow(cell, after)) return false;

    this.lastPayload = inline ? 0 : payloadBytes;
    envelope.point(this.memory, this.cellAt(cell), this.peer);
    if (!inline) {
      envelope.payloadAt = this.payloadStart + payloadOffset(after, payloadBytes, capacity);
      store.set(entry + PeerWord.SentBytes, after);
    }
    store.set(entry + PeerWord.SentCells, cell + 1);
    envelope.setHeader(kind, payloadBytes);
    if (!this.dirty) this.firstUnstamped = cell;
    this.dirty = true;
    return true;
  }

  /** Stamps the reserved cells, which makes them visible to the receiver, and wakes it. */
  publish(): void {
    this.dirty = false;
    this.stampFrom(this.firstUnstamped);
    this.link.announce();
    if (this.link.reach !== Reach.Network) this.claimAhead();
  }

  /** Publishes the cells that a dead thread committed. Stamping a cell twice does no harm. */
  republish(): void {
    this.refresh();
    this.stampFrom(this.store.words[this.entry + PeerWord.ReleasedCells]);
    this.link.announceAgain();
  }

  /**
   * Writes to the free cells and payload room that the next messages will use, so that this core
   * owns their cache lines in time. Fetching one line from the receiver's core takes longer than
   * all the rest of a send, and this way several are fetched at once.
   */
  private claimAhead(): void {
    const { words, entry, capacity, lastPayload } = this;
    const cell = this.store.words[entry + PeerWord.SentCells];
    const count = this.store.words[entry + PeerWord.SentBytes];
    if ((cell & (Ahead.Cells - 1)) === 0 && this.fits(cell + 2 * Ahead.Cells, count)) {
      for (let next = Ahead.Cells; next < 2 * Ahead.Cells; next++)
        words[this.cellAt(cell + next) + CellWord.Header] = 0;
    }
    if (lastPayload === 0 || lastPayload > Ahead.PayloadBytes) return;
    const after = countAfterPayload(count, lastPayload, capacity);
    if (!this.fits(cell, after)) return;
    const start = this.payloadStart + payloadOffset(after, lastPayload, capacity);
    for (let at = start; at < start + lastPayload; at += 64) words[at >> 2] = 0;
  }

  private stampFrom(first: number): void {
    const end = this.store.words[this.entry + PeerWord.SentCells];
    for (let cell = first; cell !== end; cell = (cell + 1) | 0) {
      storeRelease(this.words, this.cellAt(cell) + CellWord.Stamp, (cell + 1) | 0);
    }
    fence();
  }

  private cellAt(cell: number): number {
    return RingWord.Cells + (cell & (this.cells - 1)) * CellWord.Size;
  }

  private fits(cell: number, bytesAfter: number): boolean {
    const { words } = this.store;
    return (
      ((cell - words[this.entry + PeerWord.ReleasedCells]) | 0) < this.cells &&
      ((bytesAfter - words[this.entry + PeerWord.ReleasedBytes]) | 0) <= this.capacity
    );
  }

  private fitsNow(cell: number, bytesAfter: number): boolean {
    this.refresh();
    if (this.fits(cell, bytesAfter)) return true;
    if (Atomics.load(this.words, RingWord.Starved) === 0)
      Atomics.store(this.words, RingWord.Starved, 1);
    this.refresh();
    return this.fits(cell, bytesAfter);
  }

  private refresh(): void {
    const { words } = this.store;
    words[this.entry + PeerWord.ReleasedCells] = Atomics.load(this.words, RingWord.ReleasedCells);
    words[this.entry + PeerWord.ReleasedBytes] = Atomics.load(this.words, RingWord.ReleasedBytes);
  }
}
