import type { Span } from "../../datatypes/span.js";
import type { Route } from "../route.js";
import type { Transport } from "../transport/transport.js";
import { CellWord, Envelope, Kind } from "./envelope.js";
import { OutboundRing } from "./outbound-ring.js";
import type { Records } from "./records.js";
import type { Store } from "./store.js";
import { peerEntry, PeerWord, RecordState, StoreWord } from "./store-layout.js";

const enum Backlog {
  /** The most payload that is queued for one peer. Beyond it, sends use the rendezvous protocol. */
  MostBytes = 1 << 22,
  /** Envelopes moved to one ring in a pass, which bounds the journal. */
  Batch = 256,
}

/**
 * Sends envelopes. Each goes into the peer's ring or, when that is full, into the peer's *backlog*:
 * a queue in the store, which any thread of the rank later moves into the ring, in order.
 */
export class Outbox {
  /** The envelope being written. */
  readonly envelope = new Envelope();
  private readonly stored = new Envelope();
  private readonly words: Int32Array;
  private readonly rings: (OutboundRing | undefined)[];
  private readonly unpublished: OutboundRing[] = [];
  /** The ring that `envelope` lies in, or undefined when it lies in a backlog. */
  private openRing: OutboundRing | undefined = undefined;

  constructor(
    private readonly store: Store,
    private readonly records: Records,
    private readonly transport: Transport,
    slots: number,
  ) {
    this.words = store.words;
    this.rings = new Array(slots).fill(undefined);
  }

  get hasBacklog(): boolean {
    return this.words[StoreWord.Backlogged] !== 0;
  }

  ring(peer: number): OutboundRing {
    return this.rings[peer] ?? this.connect(peer);
  }

  hasBacklogFor(peer: number): boolean {
    return this.words[peerEntry(peer) + PeerWord.BacklogHead] !== 0;
  }

  /** Forgets this thread's links to the endpoints from `first` on. */
  dropLinks(first: number): void {
    this.rings.fill(undefined, first);
  }

  /** Whether a message to `peer` may be sent eagerly, that is, before a receive has matched it. */
  takesPayload(peer: number): boolean {
    const backlog = this.words[peerEntry(peer) + PeerWord.BacklogBytes];
    return backlog < Backlog.MostBytes && this.records.canStage(0) && !this.ring(peer).congested;
  }

  /**
   * Reserves a cell in the ring and points `envelope` at it. Returns false if the ring is full or
   * has a backlog.
   */
  tryOpen(ring: OutboundRing, kind: Kind, payloadBytes: number): boolean {
    if (this.hasBacklogFor(ring.peer)) return false;
    return this.reserve(ring, kind, payloadBytes);
  }

  /** Writes a whole message into the ring. Returns false, having changed nothing, if it cannot. */
  trySend(route: Route, dest: number, tag: number, span: Span): boolean {
    const ring = this.ring(route.endpoints[dest]);
    if (ring.congested || !this.tryOpen(ring, Kind.Eager, span.bytes)) return false;
    const { envelope } = this;
    envelope.address(route.contexts[dest], route.rank, tag);
    span.pack(0, span.bytes, envelope.memory, envelope.payloadAt);
    return this.close();
  }

  /** Points `envelope` at a new cell in the ring, or else at a new record in the backlog. */
  open(peer: number, kind: Kind, payloadBytes: number): Envelope {
    if (this.tryOpen(this.ring(peer), kind, payloadBytes)) return this.envelope;
    const record = this.records.allocate(RecordState.Queued, 0, kind, payloadBytes);
    this.records.setRequestId(record, 0);
    this.addToBacklog(peer, record);
    this.openRing = undefined;
    return this.records.open(record, this.envelope);
  }

  /**
   * Sends the envelope that was opened. Returns false if it is in the backlog. The request
   * `requestId` is then told when it has left.
   */
  close(requestId = 0): boolean {
    const ring = this.openRing;
    if (ring === undefined) {
      this.records.setRequestId(this.envelope.cell, requestId);
      return false;
    }
    if (!this.store.shared) ring.publish();
    return true;
  }

  addToBacklog(peer: number, record: number): void {
    const { store, words } = this;
    const entry = peerEntry(peer);
    if (words[entry + PeerWord.BacklogHead] === 0) {
      store.set(entry + PeerWord.NextBacklogged, words[StoreWord.Backlogged]);
      store.set(StoreWord.Backlogged, peer + 1);
    }
    this.records.append(entry + PeerWord.BacklogHead, record);
    store.add(entry + PeerWord.BacklogBytes, words[record + CellWord.Header] >>> 8);
  }

  /** Moves backlogged envelopes into rings that have room. Returns whether any moved. */
  flush(onFlushed: (requestId: number, arrived: boolean) => void): boolean {
    const { store, words } = this;
    let moved = false;
    for (let link: number = StoreWord.Backlogged; words[link] !== 0 && !store.journalIsLong;) {
      const peer = words[link] - 1;
      const entry = peerEntry(peer);
      if (this.flushPeer(this.ring(peer), onFlushed)) moved = true;
      if (words[entry + PeerWord.BacklogHead] !== 0) link = entry + PeerWord.NextBacklogged;
      else store.set(link, words[entry + PeerWord.NextBacklogged]);
    }
    return moved;
  }

  /** With several threads, cells are published only after the commit that accounts for them. */
  publishCommitted(): void {
    while (this.unpublished.length > 0) this.unpublished.pop()!.publish();
  }

  private flushPeer(
    ring: OutboundRing,
    onFlushed: (requestId: number, arrived: boolean) => void,
  ): boolean {
    const { store, words, records, stored } = this;
    const entry = peerEntry(ring.peer);
    let moved = 0;
    for (; moved < Backlog.Batch && words[entry + PeerWord.BacklogHead] !== 0; moved++) {
      const record = words[entry + PeerWord.BacklogHead];
      const bytes = records.open(record, stored).payloadBytes;
      const arrived = this.reserve(ring, stored.kind, bytes);
      if (arrived) {
        this.envelope.copyFrom(stored);
        this.close();
      } else if (!ring.link.ended) {
        break;
      }
      const requestId = records.requestIdOf(record);
      records.shift(entry + PeerWord.BacklogHead);
      store.add(entry + PeerWord.BacklogBytes, -bytes);
      records.free(record);
      if (requestId !== 0) onFlushed(requestId, arrived);
    }
    return moved > 0;
  }

  private reserve(ring: OutboundRing, kind: Kind, payloadBytes: number): boolean {
    const listed = ring.dirty;
    if (!ring.reserve(kind, payloadBytes, this.envelope)) return false;
    if (this.store.shared && !listed) this.unpublished.push(ring);
    this.openRing = ring;
    return true;
  }

  private connect(peer: number): OutboundRing {
    const link = this.transport.connect(peer);
    return (this.rings[peer] = new OutboundRing(this.store, link, peer));
  }
}
