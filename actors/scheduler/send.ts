import type { Span } from "../../datatypes/span.js";
import { addon } from "../../native/addon.js";
import { CellDouble, Envelope, Kind, Reason } from "../mailbox/envelope.js";
import { Limit } from "../mailbox/inbox-layout.js";
import { RecordState, RecordWord } from "../mailbox/store-layout.js";
import type { Route } from "../route.js";
import { Reach } from "../transport/transport.js";
import type { Need } from "../waiting/need.js";
import type { FragmentSends } from "./fragment-sends.js";
import type { RequestTable } from "./request-table.js";
import { helpWithLoan } from "./single-copy.js";
import { bufferLost, Transfer } from "./transfer.js";

const fragment = new Envelope();

/**
 * A send that cannot complete at once, because it waits for room in the ring or for a receive.
 *
 * One that waits for a receive uses the rendezvous protocol, and starts with a RequestToSend. A
 * small message travels in that envelope. A large one is lent, so that the receiver can copy it
 * straight from the array. Where that is impossible, the receiver answers with a ClearToSend, and
 * the message follows in fragments.
 */
export class Send extends Transfer {
  private requestedToSend = false;
  private withdrawing = false;
  /**
   * From the ClearToSend: the id of the receiver's request, and how many bytes it wants. Then how
   * many are sent.
   */
  private reply = 0;
  private wanted = 0;
  private position = 0;

  constructor(
    requests: RequestTable,
    private readonly fragmentSends: FragmentSends,
    route: Route,
    dest: number,
    tag: number,
    span: Span,
  ) {
    super(requests);
    this.peer = route.endpoints[dest];
    this.peerRank = dest | 0;
    this.route = route;
    this.wantedTag = tag | 0;
    this.span.assign(span);
  }

  get peerMayWait(): boolean {
    return true;
  }

  get underway(): boolean {
    return this.reply !== 0;
  }

  override needs(): Need[] {
    const { route, peerRank: rank, wantedTag: tag, span } = this;
    return [{ kind: "receipt", route: route!, rank, tag, bytes: span.bytes }];
  }

  /** Sends the first envelope: the whole message, or a RequestToSend. The lock is held. */
  start(synchronous: boolean): void {
    const { requests, span, peer } = this;
    const { outbox, handle } = requests.mailbox;
    const carried = span.bytes <= Limit.PayloadBytes && outbox.takesPayload(peer);
    const { reach } = outbox.ring(peer).link;
    const id = requests.idOf(requests.create(this, RecordState.Active));
    if (carried && !synchronous) {
      this.address(outbox.open(peer, Kind.Eager, span.bytes));
      if (outbox.close(id)) this.settle(undefined);
      return;
    }
    if (!carried) {
      if (span.contiguous && reach !== Reach.None) this.lend();
      if (this.ownLoan === 0 && handle.settings.progressThread) this.park();
    }
    const envelope = this.address(outbox.open(peer, Kind.RequestToSend, carried ? span.bytes : 0));
    envelope.set(CellDouble.Length, span.bytes);
    envelope.set(CellDouble.Reply, id);
    envelope.set(CellDouble.Loan, this.ownLoan);
    if (reach === Reach.Process && this.ownLoan !== 0) {
      envelope.set(CellDouble.Place, addon!.stateAddressOfLoan(this.ownLoan));
      envelope.set(CellDouble.Address, addon!.addressOfLoan(this.ownLoan));
    }
    outbox.close();
    this.requestedToSend = true;
  }

  /** Becomes the holder of a loan that the fast path has made of the span. */
  holdLoan(loan: number): void {
    this.ownLoan = loan;
  }

  /** In place of `start`: goes on with a RequestToSend that the fast path has sent under `id`. */
  resume(id: number): void {
    const { requests } = this;
    requests.setAlias(requests.create(this, RecordState.Active), id);
    requests.mailbox.store.doubles[(this.request >> 1) + CellDouble.Loan] = this.ownLoan;
    this.requestedToSend = true;
  }

  accept(envelope: Envelope): void {
    switch (envelope.kind) {
      case Kind.ShareCopy:
        return this.requests.defer(this);
      case Kind.ClearToSend:
        this.reply = envelope.get(CellDouble.Reply);
        this.wanted = Math.min(envelope.get(CellDouble.Length), this.span.bytes);
        this.requests.setPeerRequest(this.request, this.peer, this.reply);
        return this.fragmentSends.add(this);
      case Kind.Withdrawn:
        this.cancelled = true;
        return this.settle(undefined);
      case Kind.Abort: {
        const reason: Reason = envelope.get(CellDouble.Length);
        this.cancelled = this.withdrawing && reason === Reason.Refused;
        return this.settle(this.cancelled ? undefined : this.abortedBy(reason));
      }
      default:
        return this.settle(undefined);
    }
  }

  work(): void {
    if (this.ownLoan !== 0)
      helpWithLoan(this.requests.mailbox.outbox.ring(this.peer).link, this.ownLoan);
  }

  /** Writes fragments while the ring has room. Returns whether anything happened. */
  stream(): boolean {
    const { requests, span, peer, reply } = this;
    const { mailbox } = requests;
    const { outbox } = mailbox;
    if (!span.intact()) {
      requests.abort(peer, reply, Reason.BufferLost);
      this.settle(bufferLost());
      return true;
    }
    const before = this.position;
    while (this.position < this.wanted) {
      const bytes = Math.min(Limit.PayloadBytes, this.wanted - this.position);
      if (!outbox.tryOpen(outbox.ring(peer), Kind.Fragment, bytes)) return this.position > before;
      outbox.envelope.set(CellDouble.Request, reply);
      span.pack(this.position, bytes, outbox.envelope.memory, outbox.envelope.payloadAt);
      outbox.close();
      mailbox.commit();
      this.position += bytes;
      // A fast receiver would otherwise keep this thread, and the lock, for the whole message.
      if (this.position - before >= 64 * Limit.PayloadBytes && this.position < this.wanted)
        return true;
    }
    this.settle(undefined);
    return true;
  }

  override cancel(): void {
    if (this.done || !this.requestedToSend || this.withdrawing) return;
    this.withdrawing = true;
    const { outbox } = this.requests.mailbox;
    this.requests.mailbox.locked(() => {
      const envelope = this.address(outbox.open(this.peer, Kind.Withdraw, 0));
      envelope.set(CellDouble.Reply, this.requests.idOf(this.request));
      outbox.close();
    });
  }

  override abandon(error: Error): void {
    if (!this.withdrawing) return super.abandon(error);
    this.requests.mailbox.locked(() => this.requests.tell(this.request, Kind.Withdrawn));
    this.notify();
  }

  private address(envelope: Envelope): Envelope {
    const route = this.route!;
    envelope.address(route.contexts[this.peerRank], route.rank, this.wantedTag);
    this.span.pack(0, envelope.payloadBytes, envelope.memory, envelope.payloadAt);
    return envelope;
  }

  /**
   * Parks a copy of the message in the store, from which the progress thread can answer the
   * ClearToSend.
   */
  private park(): void {
    const { span, request } = this;
    const { mailbox } = this.requests;
    const { records } = mailbox;
    if (!records.canStage(span.bytes)) return;
    for (let position = 0; position < span.bytes; position += Limit.PayloadBytes) {
      const bytes = Math.min(Limit.PayloadBytes, span.bytes - position);
      const record = records.allocate(RecordState.Queued, 0, Kind.Fragment, bytes);
      span.pack(position, bytes, records.open(record, fragment).memory, fragment.payloadAt);
      records.append(request + RecordWord.Parked, record);
      mailbox.commit();
    }
  }
}
