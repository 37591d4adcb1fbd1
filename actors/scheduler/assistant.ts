import { addon } from "../../native/addon.js";
import { CellDouble, Envelope, Kind, Reason } from "../mailbox/envelope.js";
import { Limit } from "../mailbox/inbox-layout.js";
import { RecordState, RecordWord } from "../mailbox/store-layout.js";
import type { Desk } from "./desk.js";

/** A lent message that the progress thread is to copy for another thread's receive. */
interface Errand {
  readonly ticket: number;
  readonly offer: Envelope;
  /** The loan of the receive's array, or 0 if the message must wait in the store. */
  readonly into: number;
  readonly bytes: number;
}

/** Moves large messages for threads that are not in the library. This is guaranteed progression. */
export class Assistant {
  private readonly errands: Errand[] = [];
  private readonly scratch = new Envelope();

  constructor(private readonly desk: Desk) {}

  get hasErrands(): boolean {
    return this.errands.length !== 0;
  }

  /** Takes on an offer that matched another thread's receive. The lock is held. */
  serve(ticket: number, offer: Envelope): void {
    const { desk, scratch } = this;
    const { records } = desk.mailbox;
    const capacity = records.open(ticket, scratch).get(CellDouble.Length);
    const bytes = Math.min(capacity, offer.messageBytes);
    if (offer.get(CellDouble.Loan) === 0) {
      this.pass(ticket, offer, Kind.Granted);
      desk.pull(offer.peer, offer.get(CellDouble.Reply), ticket, bytes);
      return;
    }
    const into = scratch.get(CellDouble.Loan);
    if (into === 0 && !records.canStage(bytes)) return desk.deliver(ticket, offer);
    const copy = new Envelope();
    copy.peer = offer.peer;
    copy.copyFrom(offer);
    this.errands.push({ ticket: desk.numberOf(ticket), offer: copy, into, bytes });
    if (into !== 0) desk.answer(offer.peer, Kind.Help, offer.get(CellDouble.Reply));
  }

  /** Answers a pull from the copy that the sender parked on its ticket. The lock is held. */
  unpark(ticket: number, pull: Envelope): void {
    const { desk, scratch } = this;
    const { mailbox } = desk;
    const { records, outbox, store } = mailbox;
    const list = ticket + RecordWord.Parked;
    for (let record; (record = store.words[list]) !== 0;) {
      records.shift(list);
      records.open(record, scratch).set(CellDouble.Ticket, pull.get(CellDouble.Reply));
      const last = store.words[list] === 0;
      records.setConcern(record, last ? desk.numberOf(ticket) : 0);
      outbox.addToBacklog(pull.peer, record);
      // The last commit must also take the pull from its ring.
      if (!last) mailbox.commit();
    }
  }

  /** Does the copying that `serve` put off. The lock is not held. */
  runErrands(): void {
    for (let errand; (errand = this.errands.shift());) {
      const { offer, into, bytes } = errand;
      const copied =
        into === 0 ? this.stage(errand) : addon!.pourLoan(offer.get(CellDouble.Loan), into, bytes);
      this.withTicket(errand, (ticket) => {
        if (!copied) this.desk.tell(ticket, Kind.Abort, Reason.ThreadEnded);
        else if (into !== 0) this.pass(ticket, offer, Kind.Delivered);
      });
      this.desk.locked(() => this.desk.answer(offer.peer, Kind.Done, offer.get(CellDouble.Reply)));
    }
  }

  /** Copies a loan into fragments in the owner's queue. Returns false if the loan was reclaimed. */
  private stage(errand: Errand): boolean {
    const { desk, scratch } = this;
    const { records } = desk.mailbox;
    const loan = errand.offer.get(CellDouble.Loan);
    let copied = true;
    this.withTicket(errand, (ticket) => this.pass(ticket, errand.offer, Kind.Granted));
    for (let position = 0; copied && position < errand.bytes; position += Limit.PayloadBytes) {
      const bytes = Math.min(Limit.PayloadBytes, errand.bytes - position);
      this.withTicket(errand, (ticket) => {
        const owner = records.ownerOf(ticket);
        const record = records.allocate(RecordState.Queued, owner, Kind.Fragment, bytes);
        records.open(record, scratch);
        copied = addon!.readLoan(loan, position, scratch.memory.u8, scratch.payloadAt, bytes);
        if (copied) desk.enqueue(owner, ticket, record);
        else records.free(record);
      });
    }
    return copied;
  }

  private withTicket(errand: Errand, action: (ticket: number) => void): void {
    this.desk.locked(() => {
      const ticket = this.desk.find(errand.ticket);
      if (ticket !== 0) action(ticket);
    });
  }

  private pass(ticket: number, offer: Envelope, kind: Kind): void {
    const owner = this.desk.mailbox.records.ownerOf(ticket);
    this.desk.forward(owner, ticket, offer).setHeader(kind, 0);
  }
}
