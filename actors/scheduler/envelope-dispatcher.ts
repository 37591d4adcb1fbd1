import { CellDouble, Envelope, Kind, Reason } from "../mailbox/envelope.js";
import type { InboundRing } from "../mailbox/inbound-ring.js";
import type { Mailbox } from "../mailbox/mailbox.js";
import {
  peerEntry,
  PeerWord,
  RecordDouble,
  RecordState,
  RecordWord,
  StoreDouble,
  StoreWord,
  threadEntry,
  ThreadWord,
} from "../mailbox/store-layout.js";
import { Slot } from "../mailbox/threads.js";
import { Special } from "../route.js";
import { Reach } from "../transport/transport.js";
import { AsyncProgress } from "./async-progress.js";
import { DeadThreadCleanup } from "./dead-thread-cleanup.js";
import type { Receive } from "./receive.js";
import type { RequestTable } from "./request-table.js";

const enum Bound {
  /** Cells taken from one ring in a pass, so that a busy sender cannot starve the others. */
  Batch = 64,
  Burst = 32,
  /**
   * How many unexpected bytes a rank holds, over all senders, before it tells them to stop sending
   * eagerly.
   */
  HeldBytes = 32 << 20,
  LeastHeldBytesOfPeer = 256 << 10,
}

const enum Outcome {
  Handled,
  Unexpected,
  /** The envelope stays in its ring, to be taken by a later pass or by another thread. */
  Left,
}

/**
 * Takes envelopes from the rings, and gives each to a matching receive, to the unexpected queue, or
 * to the request that it names. The lock is held throughout.
 */
export class EnvelopeDispatcher {
  readonly deadThreadCleanup: DeadThreadCleanup;
  readonly asyncProgress: AsyncProgress;
  private readonly mailbox: Mailbox;
  private readonly words: Int32Array;
  private readonly heldLimit: number;
  private readonly arrival = new Envelope();
  private readonly posting = new Envelope();
  private readonly stored = new Envelope();
  private readonly scratch = new Envelope();

  constructor(private readonly requests: RequestTable) {
    this.mailbox = requests.mailbox;
    this.words = requests.mailbox.store.words;
    const { store, handle } = requests.mailbox;
    this.heldLimit = Math.max(
      Math.min(Bound.HeldBytes, store.heapBytes / 8) / handle.size,
      Bound.LeastHeldBytesOfPeer,
    );
    this.deadThreadCleanup = new DeadThreadCleanup(requests, this);
    this.asyncProgress = new AsyncProgress(requests);
  }

  /**
   * Handles the envelopes that other threads have queued for this one. Returns whether there were
   * any.
   */
  drainQueue(): boolean {
    const { requests, mailbox, stored, words } = this;
    const { records } = mailbox;
    const queue = threadEntry(requests.slot) + ThreadWord.QueueHead;
    if (words[queue] === 0) return false;
    for (let record; (record = words[queue]) !== 0; mailbox.commit()) {
      const request = requests.find(records.requestIdOf(record));
      records.open(record, stored);
      if (request === 0) this.refuse(stored, Reason.ThreadEnded);
      else if (records.ownerOf(request) === requests.slot) requests.deliver(request, stored);
      else this.asyncProgress.serve(request, stored);
      records.shift(queue);
      records.free(record);
    }
    return true;
  }

  /** Takes cells from the watched rings. Returns whether there were any. */
  drainRings(): boolean {
    const { inbox } = this.mailbox;
    if (inbox.hasPendingRings) inbox.watchPendingRings();
    let worked = this.takeHeld();
    for (let position = 0; position < inbox.watchedCount; position++) {
      if (this.drainRing(inbox.watched(position))) worked = true;
    }
    inbox.trim();
    return worked;
  }

  /**
   * Gives a new receive the oldest unexpected message that fits, or else posts it. `claimed` is the
   * record of a message that a matched probe has claimed for it, or 0.
   */
  post(receive: Receive, claimed: number, assisted: boolean): void {
    const { mailbox, requests, posting } = this;
    const { matching, records } = mailbox;
    if (mailbox.store.shared) this.deadThreadCleanup.sweep(false);
    requests.fastPath?.requests.handOver();
    this.takeHeld();
    const { route, peerRank, wantedTag } = receive;
    const record = claimed || matching.findUnexpected(route!.context, peerRank, wantedTag);
    if (record === 0) return matching.post(receive.openRequest(assisted));
    const eager = records.open(record, posting).kind === Kind.Eager;
    const request = eager ? 0 : receive.openRequest(assisted);
    if (claimed === 0) this.release(record, posting);
    if (eager) receive.accept(posting);
    else this.assign(request, posting);
    records.free(record);
  }

  /** Gives a message to the oldest receive that fits. Returns false if there is none. */
  match(message: Envelope): boolean {
    if (this.matchPosted(message)) return true;
    const newer = this.requests.fastPath?.requests;
    if (newer === undefined || newer.empty) return false;
    newer.handOver();
    return this.matchPosted(message);
  }

  /** Takes over the unexpected messages that the fast path holds. Returns whether there were any. */
  takeHeld(): boolean {
    const { fastPath } = this.requests;
    if (!fastPath?.holdsMessages) return false;
    fastPath.releaseHeld((message) => this.match(message) || this.hold(message));
    return true;
  }

  /** Hands a matched message to the receive `request`, which must not be in the posted queue. */
  assign(request: number, message: Envelope): void {
    const { records } = this.mailbox;
    records.setState(request, RecordState.Active, records.ownerOf(request));
    const large =
      message.kind === Kind.RequestToSend && message.get(CellDouble.Length) > message.payloadBytes;
    if (large && this.words[request + RecordWord.Assisted] !== 0)
      this.requests.forward(Slot.Progress, request, message);
    else this.requests.deliver(request, message);
  }

  /**
   * Adds a message to the unexpected queue. A nonzero `sequence` puts it back at the place that it
   * had before.
   */
  hold(message: Envelope, sequence = 0): void {
    const { records, matching, store } = this.mailbox;
    if (this.isUnwanted(message.context)) return this.refuse(message, Reason.Refused);
    const record = records.keep(message, RecordState.Unexpected, 0, this.scratch);
    if (sequence !== 0) store.doubles[(record >> 1) + RecordDouble.Sequence] = sequence;
    matching.addUnexpected(record);
    this.account(message, 1);
    // A probe may be waiting for it, in another thread or in the event loop.
    if (message.tag === Special.Alarm) this.mailbox.inbox.header.raiseAlarm();
    else this.mailbox.inbox.header.ring();
  }

  /** Takes a message out of the unexpected queue. The caller frees or claims its record. */
  release(record: number, envelope: Envelope): Envelope {
    this.mailbox.matching.removeUnexpected(record);
    this.account(this.mailbox.records.open(record, envelope), -1);
    return envelope;
  }

  /** Drops the unexpected messages of a rank that is closing, or of pool calls that are over. */
  dropUnwanted(): void {
    this.dropWhere((message) => {
      if (!this.isUnwanted(message.context)) return false;
      this.refuse(message, Reason.Refused);
      return true;
    });
  }

  /** Drops the unexpected messages that `drops` picks. */
  dropWhere(drops: (message: Envelope) => boolean): void {
    const { mailbox, stored } = this;
    const { records } = mailbox;
    this.takeHeld();
    if (!mailbox.matching.hasUnexpected) return;
    for (const record of records.all()) {
      if (
        records.stateOf(record) !== RecordState.Unexpected ||
        !drops(records.open(record, stored))
      )
        continue;
      this.release(record, stored);
      records.free(record);
      mailbox.commit();
    }
  }

  /** Drops an envelope, and tells its sender if that waits for an answer. */
  refuse(envelope: Envelope, reason: Reason): void {
    if (
      envelope.kind === Kind.RequestToSend ||
      envelope.kind === Kind.ClearToSend ||
      envelope.kind === Kind.Put
    ) {
      this.requests.abort(envelope.peer, envelope.get(CellDouble.Reply), reason);
    }
  }

  private matchPosted(message: Envelope): boolean {
    const { requests, mailbox } = this;
    const { matching, records } = mailbox;
    while (matching.hasPosted) {
      const request = matching.findPosted(message.context, message.source, message.tag);
      if (request === 0) break;
      const owner = records.ownerOf(request);
      if (owner !== requests.slot && mailbox.threads.isDead(owner)) {
        this.deadThreadCleanup.reap(owner);
        continue;
      }
      if (owner !== requests.slot) records.ensureRoomFor(message);
      matching.unpost(request);
      this.assign(request, message);
      return true;
    }
    return false;
  }

  private isUnwanted(context: number): boolean {
    const retired =
      context < 0 && context >= this.mailbox.store.doubles[StoreDouble.RetiredContext];
    return retired || this.words[StoreWord.Closing] !== 0;
  }

  private drainRing(ring: InboundRing): boolean {
    const { arrival, mailbox } = this;
    let handled = false;
    let taken = 0;
    for (let known = 0; taken < Bound.Batch; taken++, known--) {
      // Count only one cell at first, so that a lone message is handled before the next cell's
      // cache line is fetched.
      if (known === 0 && (known = ring.countCells(taken === 0 ? 1 : Bound.Burst)) === 0) break;
      ring.open(arrival);
      // Once one envelope is handled, the caller may have what it waited for. A further message
      // then stays in the ring, from which the caller's next receive can take it without a copy in
      // the store.
      const outcome = this.dispatch(arrival, !handled);
      if (outcome === Outcome.Left) break;
      if (outcome === Outcome.Handled) handled = true;
      mailbox.take(ring);
    }
    return taken > 0;
  }

  private dispatch(envelope: Envelope, mayHold: boolean): Outcome {
    const { kind } = envelope;
    if (kind === Kind.Eager || kind === Kind.RequestToSend) {
      if (mayHold ? this.match(envelope) : this.matchPosted(envelope)) return Outcome.Handled;
      if (!mayHold) return Outcome.Left;
      this.hold(envelope);
      return Outcome.Unexpected;
    }
    if (kind === Kind.Withdraw) this.withdraw(envelope);
    else if (kind === Kind.Pressure)
      this.mailbox.outbox.ring(envelope.peer).congested = envelope.get(CellDouble.Length) !== 0;
    else if (!this.passOn(envelope)) return Outcome.Left;
    return Outcome.Handled;
  }

  private passOn(envelope: Envelope): boolean {
    const { requests } = this;
    const { records } = this.mailbox;
    const request = requests.find(envelope.get(CellDouble.Request));
    if (request === 0) {
      this.refuse(envelope, Reason.ThreadEnded);
    } else if (!this.asyncProgress.answerForOwner(request, envelope)) {
      const foreign = envelope.kind === Kind.Fragment && records.ownerOf(request) !== requests.slot;
      if (foreign && !records.canStage(envelope.payloadBytes)) return false;
      requests.deliver(request, envelope);
    }
    return true;
  }

  private withdraw(request: Envelope): void {
    const { matching, records } = this.mailbox;
    const reply = request.get(CellDouble.Reply);
    const record = matching.findRequestToSend(request.context, request.source, request.tag, reply);
    if (record === 0) return;
    this.requests.answer(request.peer, Kind.Withdrawn, reply);
    this.release(record, this.scratch);
    records.free(record);
  }

  /**
   * Flow control. Counts a peer's unexpected bytes, and tells it to use the rendezvous protocol
   * while they are over the limit.
   */
  private account(message: Envelope, sign: number): void {
    const entry = peerEntry(message.peer);
    this.mailbox.store.add(
      entry + PeerWord.HeldBytes,
      sign * (message.payloadBytes + RecordWord.Size * 4),
    );
    const held = this.words[entry + PeerWord.HeldBytes];
    const congested = this.words[entry + PeerWord.Congested] !== 0;
    if (congested ? held < this.heldLimit / 2 : held > this.heldLimit)
      this.setCongested(message.peer, !congested);
  }

  private setCongested(peer: number, congested: boolean): void {
    const { store, inbox, outbox } = this.mailbox;
    store.set(peerEntry(peer) + PeerWord.Congested, congested ? 1 : 0);
    if (outbox.ring(peer).link.reach !== Reach.Network)
      return inbox.ring(peer).setCongested(congested);
    outbox.open(peer, Kind.Pressure, 0).set(CellDouble.Length, congested ? 1 : 0);
    outbox.close();
  }
}
