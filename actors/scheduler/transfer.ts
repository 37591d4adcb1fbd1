import { MpiError } from "../../datatypes/errors.js";
import { Span } from "../../datatypes/span.js";
import { addon } from "../../native/addon.js";
import { CellDouble, type Envelope, Reason } from "../mailbox/envelope.js";
import type { Route } from "../route.js";
import { BareOperation } from "./operation.js";
import type { RequestTable } from "./request-table.js";

/** A send or a receive that could not finish at once. */
export abstract class Transfer extends BareOperation {
  done = false;
  error: Error | undefined = undefined;
  listener: (() => void) | undefined = undefined;
  cancelled = false;
  /** Its request record in the store, or 0 if it has none. */
  request = 0;
  /** The communicator's route, and the tag. A receive's tag may be a wildcard. */
  route: Route | undefined = undefined;
  wantedTag = 0;
  protected readonly span = new Span();
  /** The endpoint at the other end, or -1 while a wildcard leaves it open. */
  peer = -1;
  /** The other end's rank in the communicator. */
  peerRank = -1;
  /** The loan of `span`, or 0. */
  protected ownLoan = 0;

  constructor(protected readonly requests: RequestTable) {
    super();
  }

  /** Handles an envelope about this transfer. The lock is held. */
  abstract accept(envelope: Envelope): void;

  /** Does the copying that `accept` deferred. The lock is not held. */
  abstract work(): void;

  /** Whether another rank may be waiting for this transfer to go on. */
  abstract get peerMayWait(): boolean;

  /** Whether it is matched, so that only the bytes are left to move. */
  abstract get underway(): boolean;

  override endedPeer(): number {
    const { peer } = this;
    return peer >= 0 && this.requests.mailbox.outbox.ring(peer).link.ended ? this.peerRank : -1;
  }

  /** Called after an alarm. If the transfer must fail, returns a function that makes its error. */
  failure(): (() => Error) | undefined {
    const { peer, peerRank } = this;
    const failed = peer >= 0 && this.requests.mailbox.outbox.ring(peer).link.failed;
    return this.route?.failure?.(peerRank) ?? (failed ? () => rankFailed(peerRank) : undefined);
  }

  /**
   * Whether the peer has failed but left unread envelopes, which may still complete the transfer.
   */
  hasUnreadEnvelopes(): boolean {
    const { peer, requests } = this;
    const { inbox, outbox } = requests.mailbox;
    return (
      peer >= 0 &&
      outbox.ring(peer).link.failed &&
      (inbox.ring(peer).hasCell() || requests.hasQueued)
    );
  }

  override abandon(error: Error): void {
    this.requests.mailbox.locked(() => {
      if (this.done) return;
      if (this.request !== 0) this.requests.abortPeerOf(this.request, Reason.GaveUp);
      this.settle(error);
    });
    this.notify();
  }

  /** Ends the transfer without touching the mailbox, which was revoked. */
  drop(error: Error): void {
    this.request = 0;
    this.settle(error);
  }

  /** Ends the transfer. The lock is held, so the listener runs later. */
  protected settle(error: Error | undefined): void {
    if (this.ownLoan !== 0) addon!.reclaimLoan(this.ownLoan);
    if (this.request !== 0) this.requests.retire(this);
    this.ownLoan = 0;
    this.span.release();
    this.error = error;
    this.done = true;
    if (this.listener !== undefined) this.requests.defer(this);
  }

  /**
   * Lends the span if its array can be pinned, and writes the loan into the request record for
   * other threads.
   */
  protected lend(): void {
    const { array, start, bytes } = this.span;
    this.ownLoan = addon!.lend(array, start, bytes);
    this.requests.mailbox.store.doubles[(this.request >> 1) + CellDouble.Loan] = this.ownLoan;
  }

  /** The error for a loan that is gone. A C program may also lend memory that it does not have. */
  protected unreadable(): MpiError {
    const problem = `the thread of rank ${this.peerRank} ended in mid-transfer`;
    return new MpiError("MPI_ERR_EXITED", `${problem}, or its buffer is not valid memory`);
  }

  protected abortedBy(reason: Reason): MpiError {
    const rank = `rank ${this.peerRank}`;
    switch (reason) {
      case Reason.ThreadEnded:
        return new MpiError("MPI_ERR_EXITED", `the thread of ${rank} ended in mid-transfer`);
      case Reason.BufferLost:
        return new MpiError(
          "MPI_ERR_BUFFER",
          `the array of ${rank} was transferred or resized in mid-transfer`,
        );
      case Reason.GaveUp:
        return new MpiError("MPI_ERR_EXITED", `${rank} gave up the transfer after a failure`);
      case Reason.Refused:
        return new MpiError("MPI_ERR_EXITED", `${rank} ended without receiving the message`);
    }
  }
}

/** The error of a transfer whose own array went away. */
export function bufferLost(): MpiError {
  return new MpiError("MPI_ERR_BUFFER", "the array was transferred or resized while in use");
}

/** The error of a call that involves a rank that has died. */
export function rankFailed(rank: number): MpiError {
  return new MpiError("MPI_ERR_EXITED", `rank ${rank} has failed`);
}
