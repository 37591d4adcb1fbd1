import type { FastPath } from "../fast-path/fast-path.js";
import { CellDouble, Envelope, Kind, type Reason } from "../mailbox/envelope.js";
import type { Mailbox } from "../mailbox/mailbox.js";
import type { Records } from "../mailbox/records.js";
import {
  RecordDouble,
  RecordState,
  RecordWord,
  StoreWord,
  threadEntry,
  ThreadWord,
} from "../mailbox/store-layout.js";
import { Slot } from "../mailbox/threads.js";
import { RendezvousLimit } from "./rendezvous-limit.js";
import type { Transfer } from "./transfer.js";

const enum RequestId {
  /**
   * A request id is the index of its record, with the low bits of the record's sequence number
   * above that.
   */
  Records = 1 << 23,
  Sequences = 1 << 29,
}

/**
 * One thread's pending sends and receives. Each has a *request record* in the store, so that any
 * thread of the rank can match it. Its array and its callback cannot leave this thread, so an
 * envelope for a request is passed to the thread that owns the request.
 */
export class RequestTable {
  readonly slot: number;
  /** It has further transfers, which have no request record until it hands them over. */
  fastPath: FastPath | undefined = undefined;
  readonly rendezvousLimit: RendezvousLimit;
  private readonly records: Records;
  private readonly words: Int32Array;
  private readonly transfers: (Transfer | undefined)[] = [];
  private readonly freeHandles: number[] = [];
  /** This thread's request records by their aliases. */
  private readonly aliases = new Map<number, number>();
  private readonly deferred: Transfer[] = [];
  private deferredRun = 0;
  private readonly copy = new Envelope();
  private readonly local = new Envelope();

  constructor(readonly mailbox: Mailbox) {
    this.slot = mailbox.threads.slot;
    this.rendezvousLimit = new RendezvousLimit(mailbox.handle.settings.networkReceiveLimit);
    this.records = mailbox.records;
    this.words = mailbox.store.words;
  }

  /** Creates the request record of a transfer, and returns it. */
  create(transfer: Transfer, state: RecordState): number {
    const { words } = this;
    const request = this.records.allocate(state, this.slot, Kind.RequestToSend, 0);
    const handle = this.freeHandles.pop() ?? this.transfers.length;
    this.transfers[handle] = transfer;
    words[request + RecordWord.Handle] = handle;
    words[request + RecordWord.Assisted] = 0;
    words[request + RecordWord.Parked] = 0;
    this.mailbox.store.doubles[(request >> 1) + CellDouble.Reply] = 0;
    this.mailbox.store.doubles[(request >> 1) + CellDouble.Loan] = 0;
    this.mailbox.store.doubles[(request >> 1) + RecordDouble.Alias] = 0;
    return (transfer.request = request);
  }

  /** Gives a new request the negative id under which the fast path has announced it. */
  setAlias(request: number, id: number): void {
    this.mailbox.store.doubles[(request >> 1) + RecordDouble.Alias] = id;
    this.aliases.set(id, request);
  }

  /**
   * Records the peer and the id of its request, so that the peer can be told if this thread dies.
   */
  setPeerRequest(request: number, peer: number, reply: number): void {
    this.mailbox.store.set(request + RecordWord.Peer, peer);
    this.mailbox.store.setDouble((request >> 1) + CellDouble.Reply, reply);
  }

  retire(transfer: Transfer): void {
    const handle = this.words[transfer.request + RecordWord.Handle];
    this.transfers[handle] = undefined;
    this.freeHandles.push(handle);
    if (this.aliases.size !== 0) this.aliases.delete(this.idOf(transfer.request));
    this.destroy(transfer.request);
    transfer.request = 0;
  }

  discardParked(request: number): void {
    const { mailbox, records, words } = this;
    for (let fragment; (fragment = words[request + RecordWord.Parked]) !== 0; mailbox.commit()) {
      records.shift(request + RecordWord.Parked);
      records.free(fragment);
    }
  }

  /**
   * Frees a request record of any thread, with its parked fragments and its place in the posted
   * queue.
   */
  destroy(request: number): void {
    const { mailbox, records } = this;
    this.discardParked(request);
    if (records.stateOf(request) === RecordState.Posted) mailbox.matching.unpost(request);
    records.free(request);
  }

  /**
   * The id by which envelopes name a request. It is never 0, and `find` rejects it once the record
   * is freed.
   */
  idOf(request: number): number {
    const alias = this.mailbox.store.doubles[(request >> 1) + RecordDouble.Alias];
    if (alias !== 0) return alias;
    const sequence = this.records.sequenceOf(request) % RequestId.Sequences;
    return sequence * RequestId.Records + request / RecordWord.Size;
  }

  /** The active request record with this id, or 0 if there is none any more. */
  find(id: number): number {
    if (id < 0) return this.findAlias(id);
    const request = (id % RequestId.Records) * RecordWord.Size;
    const inHeap =
      request >= StoreWord.Heap && request < StoreWord.Heap + this.words[StoreWord.RecordWords];
    const engaged = inHeap && this.records.stateOf(request) === RecordState.Active;
    return engaged && this.idOf(request) === id ? request : 0;
  }

  /** The transfers of this thread that are not done. */
  pending(): Transfer[] {
    this.fastPath?.requests.handOver();
    return this.transfers.filter((transfer) => transfer !== undefined);
  }

  /** Hands an envelope to the owner of `request`. */
  deliver(request: number, envelope: Envelope): void {
    const owner = this.records.ownerOf(request);
    if (owner === this.slot)
      this.transfers[this.words[request + RecordWord.Handle]]!.accept(envelope);
    else this.forward(owner, request, envelope);
  }

  /**
   * Queues a copy of an envelope about `request` for the thread in `slot`, and returns the copy.
   */
  forward(slot: number, request: number, envelope: Envelope): Envelope {
    this.enqueue(slot, request, this.records.keep(envelope, RecordState.Queued, slot, this.copy));
    return this.copy;
  }

  enqueue(slot: number, request: number, record: number): void {
    this.records.setRequestId(record, this.idOf(request));
    this.records.append(threadEntry(slot) + ThreadWord.QueueHead, record);
    this.mailbox.inbox.header.ring();
  }

  /** Hands the owner of `request` an envelope that is made here, and comes from no peer. */
  tell(request: number, kind: Kind, reason = 0): void {
    this.local.setHeader(kind, 0);
    this.local.set(CellDouble.Length, reason);
    this.deliver(request, this.local);
  }

  /**
   * Sends an envelope with no payload to a peer's request. Returns false if it went into the
   * backlog.
   */
  answer(peer: number, kind: Kind, request: number, requestId = 0): boolean {
    this.mailbox.outbox.open(peer, kind, 0).set(CellDouble.Request, request);
    return this.mailbox.outbox.close(requestId);
  }

  /**
   * Asks the peer's request `request` for `bytes` of its message, on behalf of the local request
   * record `reply`. `into` is the receive's loan, or 0.
   */
  clearToSend(peer: number, request: number, reply: number, bytes: number, into: number): void {
    const envelope = this.mailbox.outbox.open(peer, Kind.ClearToSend, 0);
    envelope.set(CellDouble.Request, request);
    envelope.set(CellDouble.Reply, this.idOf(reply));
    envelope.set(CellDouble.Length, bytes);
    envelope.set(CellDouble.Loan, into);
    this.mailbox.outbox.close();
  }

  /** Tells a peer's request that its transfer has failed. */
  abort(peer: number, request: number, reason: Reason): void {
    const envelope = this.mailbox.outbox.open(peer, Kind.Abort, 0);
    envelope.set(CellDouble.Request, request);
    envelope.set(CellDouble.Length, reason);
    this.mailbox.outbox.close();
  }

  /** Aborts the peer's side of a local request, if the peer's request is known yet. */
  abortPeerOf(request: number, reason: Reason): void {
    const reply = this.mailbox.store.doubles[(request >> 1) + CellDouble.Reply];
    if (reply !== 0) this.abort(this.words[request + RecordWord.Peer], reply, reason);
  }

  /** Whether other threads have left envelopes for this one. */
  get hasQueued(): boolean {
    return this.words[threadEntry(this.slot) + ThreadWord.QueueHead] !== 0;
  }

  /**
   * Puts off a transfer's `work` until the lock is released. If the transfer is done by then, its
   * listener runs instead.
   */
  defer(transfer: Transfer): void {
    this.deferred.push(transfer);
    this.fastPath?.suspend(true);
  }

  get hasDeferred(): boolean {
    return this.deferred.length !== 0;
  }

  /** A listener may call the scheduler again, so the position in the list is a field. */
  runDeferred(): void {
    const { deferred } = this;
    while (this.deferredRun < deferred.length) {
      const transfer = deferred[this.deferredRun++];
      if (transfer.done) transfer.notify();
      else transfer.work();
    }
    // Setting the length to 0 would drop the array's storage, to be allocated again.
    while (deferred.length > 0) deferred.pop();
    this.deferredRun = 0;
  }

  private findAlias(id: number): number {
    const { aliases, records } = this;
    if (!aliases.has(id)) this.fastPath?.requests.handOver();
    if (aliases.has(id) || this.slot === Slot.Main) return aliases.get(id) ?? 0;
    // The main thread started this send before the rank had a second thread, which is rare.
    for (const record of records.all()) {
      if (records.stateOf(record) === RecordState.Active && this.idOf(record) === id) return record;
    }
    return 0;
  }
}
