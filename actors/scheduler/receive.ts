import { MpiError } from "../../datatypes/errors.js";
import type { Span } from "../../datatypes/span.js";
import { attachStatus } from "../../datatypes/status.js";
import { addon, RemoteRead } from "../../native/addon.js";
import { CellDouble, Envelope, Kind, Reason } from "../mailbox/envelope.js";
import { Limit } from "../mailbox/inbox-layout.js";
import { RecordState, RecordWord } from "../mailbox/store-layout.js";
import type { Route } from "../route.js";
import { Reach } from "../transport/transport.js";
import type { Need } from "../waiting/need.js";
import type { ArrivalListener } from "./observer.js";
import {
  canReduceInPlace,
  copyLoan,
  type InPlaceReduce,
  leastSharedBytes,
  reduceLoan,
  type Loan,
} from "./single-copy.js";
import { bufferLost, Transfer } from "./transfer.js";

export type { InPlaceReduce };

/** What a finished receive found. */
export interface Receipt {
  readonly source: number;
  readonly tag: number;
  /** The bytes received. */
  readonly bytes: number;
  /** The message, in a new array of its exact size, if the receive was given no span. */
  readonly payload: Uint8Array | undefined;
  /** True if the `InPlaceReduce` was carried out, and the receive's own span left untouched. */
  readonly reducedInPlace: boolean;
}

const requestCell = new Envelope();

/**
 * A receive. Blocking calls reuse one object, so `prepare` resets every field that has a default.
 */
export class Receive extends Transfer implements Receipt {
  source = 0;
  tag = 0;
  bytes = 0;
  payload: Uint8Array | undefined = undefined;
  reducedInPlace = false;
  private anySize = false;
  private inPlaceReduce: InPlaceReduce | undefined = undefined;
  /** The error to end with, once the sender has been answered. */
  private problem: Error | undefined = undefined;
  private reply = 0;
  /** The sender's loan, from the match until it is copied. */
  private loan: Loan | undefined = undefined;
  private position = 0;

  get peerMayWait(): boolean {
    const { request } = this;
    return request !== 0 && this.requests.mailbox.records.stateOf(request) === RecordState.Active;
  }

  get underway(): boolean {
    return this.peerMayWait;
  }

  override needs(): Need[] {
    return [{ kind: "message", route: this.route!, rank: this.peerRank, tag: this.wantedTag }];
  }

  /** Whether `work` has a loan to copy. */
  get hasLoan(): boolean {
    return this.loan !== undefined;
  }

  prepare(span: Span | null, inPlaceReduce: InPlaceReduce | undefined): this {
    this.done = this.cancelled = this.reducedInPlace = false;
    this.error = this.problem = this.payload = undefined;
    this.anySize = span === null;
    if (span !== null) this.span.assign(span);
    this.inPlaceReduce = inPlaceReduce;
    return this;
  }

  /** Sets which messages it matches. */
  setPattern(route: Route, source: number, tag: number): void {
    this.route = route;
    this.tag = this.wantedTag = tag | 0;
    this.bytes = 0;
    this.peerRank = source | 0;
    this.peer = source < 0 ? -1 : route.endpoints[source];
  }

  /**
   * Creates its request record. With `assisted`, the progress thread may receive a large message
   * for it. The lock is held.
   */
  openRequest(assisted: boolean): number {
    const { requests, span, route, peerRank, wantedTag } = this;
    const request = requests.create(this, RecordState.Posted);
    requests.mailbox.records
      .open(request, requestCell)
      .address(route!.context, peerRank, wantedTag);
    if (assisted && (this.anySize || span.bytes > Limit.PayloadBytes)) {
      if (addon && !this.anySize && span.contiguous) this.lend();
      requestCell.set(CellDouble.Length, this.anySize ? Infinity : span.bytes);
      requests.mailbox.store.words[request + RecordWord.Assisted] = 1;
    }
    return request;
  }

  /** Tells an observer's listener how the receive ends, at once if it has ended already. */
  reportTo(listener: ArrivalListener): void {
    this.listener = () => {
      if (!this.cancelled) this.error = listener(this, this.error) ?? this.error;
    };
    if (this.done) this.notify();
  }

  /** Records the status of a receive that the fast path has completed. */
  complete(source: number, tag: number, bytes: number): void {
    this.source = source;
    this.tag = tag;
    this.bytes = bytes;
    this.settle(undefined);
  }

  accept(envelope: Envelope): void {
    switch (envelope.kind) {
      case Kind.Eager:
        this.begin(envelope);
        this.unpack(envelope);
        return this.settle(this.problem);
      case Kind.RequestToSend:
        return this.acceptRequestToSend(envelope);
      case Kind.Granted:
        this.begin(envelope);
        return this.bytes === 0 ? this.settle(this.problem) : undefined;
      case Kind.Put:
        if (envelope.get(CellDouble.Length) === 0)
          return this.settle(this.abortedBy(Reason.ThreadEnded));
        this.intact();
        this.reply = envelope.get(CellDouble.Reply);
        return this.sendFinish();
      case Kind.Delivered:
        this.begin(envelope);
        this.intact();
        return this.settle(this.problem);
      case Kind.Fragment:
        this.unpack(envelope);
        return this.position < this.bytes ? undefined : this.settle(this.problem);
      case Kind.Abort:
        return this.settle(this.abortedBy(envelope.get(CellDouble.Length)));
      default:
        return this.settle(this.problem);
    }
  }

  work(): void {
    if (this.loan === undefined) return;
    const { mailbox } = this.requests;
    const outcome = this.copyLoan(this.loan);
    this.loan = undefined;
    mailbox.enter();
    try {
      if (outcome === RemoteRead.Done) this.sendFinish();
      else if (outcome === RemoteRead.Denied) this.clearToSend();
      else this.settle(this.unreadable());
    } finally {
      mailbox.leave();
    }
  }

  /** Sends the ClearToSend that asks for the message's bytes. The lock is held. */
  clearToSend(): void {
    this.requests.clearToSend(this.peer, this.reply, this.request, this.bytes, this.ownLoan);
  }

  override cancel(): void {
    if (this.done) return;
    this.requests.mailbox.locked(() => {
      if (this.peerMayWait) return;
      this.cancelled = true;
      this.settle(undefined);
    });
    if (this.done) this.notify();
  }

  protected override settle(error: Error | undefined): void {
    if (error !== undefined) attachStatus(error, this.peerRank, this.tag, this.bytes);
    this.loan = undefined;
    this.inPlaceReduce = undefined;
    const live = this.request !== 0;
    super.settle(error);
    if (live) this.requests.rendezvousLimit.leave(this);
  }

  /** Records the matched message's source and tag, and how many of its bytes fit. */
  private begin(envelope: Envelope): void {
    const length = envelope.messageBytes;
    this.peer = envelope.peer;
    this.source = this.peerRank = envelope.source;
    this.tag = envelope.tag;
    this.position = 0;
    this.bytes = 0;
    if (this.anySize && !this.allocate(length)) return;
    this.bytes = Math.min(length, this.span.bytes);
    if (length > this.bytes) {
      this.problem = new MpiError(
        "MPI_ERR_TRUNCATE",
        `rank ${this.source} sent ${length} bytes with tag ${this.tag}, but the receive has room for ${this.bytes}`,
      );
    }
  }

  private allocate(bytes: number): boolean {
    try {
      this.payload = Buffer.allocUnsafe(bytes);
    } catch (cause) {
      this.problem = new MpiError(
        "MPI_ERR_NO_MEM",
        `no array can hold a message of ${bytes} bytes`,
        { cause },
      );
      return false;
    }
    this.span.setBytes(this.payload, 0, bytes);
    return true;
  }

  private unpack(envelope: Envelope): void {
    const bytes = Math.min(envelope.payloadBytes, this.bytes - this.position);
    if (this.intact()) this.span.unpack(this.position, bytes, envelope.memory, envelope.payloadAt);
    this.position += bytes;
  }

  private intact(): boolean {
    if (this.span.intact()) return true;
    this.problem ??= bufferLost();
    return false;
  }

  private acceptRequestToSend(envelope: Envelope): void {
    const { requests } = this;
    this.begin(envelope);
    this.reply = envelope.get(CellDouble.Reply);
    requests.setPeerRequest(this.request, this.peer, this.reply);
    this.unpack(envelope);
    if (this.position === this.bytes) return this.sendFinish();
    const { reach } = requests.mailbox.outbox.ring(this.peer).link;
    const id = envelope.get(CellDouble.Loan);
    if (reach === Reach.Network) {
      if (id !== 0 && this.ownLoan === 0 && this.span.contiguous && this.intact()) this.lend();
      return requests.rendezvousLimit.enter(this);
    }
    if (reach === Reach.None || id === 0) return this.clearToSend();
    const place = envelope.get(CellDouble.Place);
    this.loan = { id, place, address: envelope.get(CellDouble.Address) };
    if (this.sharesCopy(reach)) requests.answer(this.peer, Kind.ShareCopy, this.reply);
    requests.defer(this);
  }

  private sharesCopy(reach: Reach): boolean {
    const { settings } = this.requests.mailbox.handle;
    return this.bytes >= leastSharedBytes(reach, settings) && this.span.contiguous;
  }

  /**
   * Sends Finish. If that goes into the backlog, the receive completes only when it has left, since
   * the sender could otherwise wait for ever.
   */
  private sendFinish(): void {
    const { requests } = this;
    if (requests.answer(this.peer, Kind.Finish, this.reply, requests.idOf(this.request)))
      this.settle(this.problem);
  }

  private copyLoan(loan: Loan): RemoteRead {
    const { span, bytes, inPlaceReduce } = this;
    if (!this.intact()) return RemoteRead.Done;
    const { link } = this.requests.mailbox.outbox.ring(this.peer);
    // The kernel may have refused another single copy from this peer since this receive was
    // matched.
    if (link.reach === Reach.None) return RemoteRead.Denied;
    if (
      link.reach === Reach.Thread &&
      inPlaceReduce !== undefined &&
      canReduceInPlace(inPlaceReduce, bytes)
    ) {
      this.reducedInPlace = true;
      return reduceLoan(loan.id, inPlaceReduce, bytes);
    }
    const ring = this.sharesCopy(link.reach)
      ? this.requests.mailbox.inbox.ring(this.peer).words
      : undefined;
    return copyLoan(link, loan, span, bytes, ring);
  }
}
