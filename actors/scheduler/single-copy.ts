import type { Reducer } from "../../datatypes/reducers.js";
import type { Span } from "../../datatypes/span.js";
import { addon, RemoteRead } from "../../native/addon.js";
import { RingWord } from "../mailbox/inbox-layout.js";
import type { Settings } from "../settings.js";
import { type Link, Reach } from "../transport/transport.js";

/**
 * Lets a lent message be reduced straight from the sender's array: `target` becomes the incoming
 * data combined with `operand`. Any other message lands in the receive's span as usual. The object
 * and its spans must stay as they are until the receive is done.
 */
export interface InPlaceReduce {
  readonly reducer: Reducer;
  readonly operand: Span;
  readonly target: Span;
  readonly incomingFirst: boolean;
}

/**
 * A *loan* is an array that a peer has pinned, so that this thread can read it directly. `place`
 * and `address` locate the loan's state and bytes in another process, and are unused within one.
 */
export interface Loan {
  readonly id: number;
  readonly place: number;
  readonly address: number;
}

const enum Bounce {
  Bytes = 64 * 1024,
}

/** From which size on the sender is asked to copy part of a loan. */
const enum SharedBytes {
  OfThread = 192 * 1024,
  OfProcess = 512 * 1024,
  Never = 0x7fffffff,
}

const SHARED_COPY_OFFSET = RingWord.SharedCopy * 4;
let bounce: Uint8Array | undefined;

function outcome(held: boolean): RemoteRead {
  return held ? RemoteRead.Done : RemoteRead.Reclaimed;
}

/**
 * The size from which a receiver asks the sender to share the copy. With more ranks than cores,
 * waiting for a sender that lost its core costs more than its help saves.
 */
export function leastSharedBytes(reach: Reach, { crowded }: Settings): number {
  if (crowded) return SharedBytes.Never;
  return reach === Reach.Thread ? SharedBytes.OfThread : SharedBytes.OfProcess;
}

/** Whether a native kernel can do the reduction, on a message of this size. */
export function canReduceInPlace(
  { reducer, operand, target }: InPlaceReduce,
  bytes: number,
): boolean {
  const fits = (span: Span): boolean => span.contiguous && span.bytes === bytes && span.intact();
  return reducer.kernel >= 0 && fits(operand) && fits(target);
}

/** Reduces straight from a loan of this process. */
export function reduceLoan(
  loan: number,
  { target, operand, reducer, incomingFirst }: InPlaceReduce,
  bytes: number,
): RemoteRead {
  return outcome(
    addon!.reduceLoan(
      loan,
      target.array,
      target.start,
      bytes,
      operand.array,
      operand.start,
      reducer.kernel,
      incomingFirst,
    ),
  );
}

/**
 * Copies a peer's loan into `span`. If the peer was asked to share the copy, `ring` is its ring in
 * this rank's inbox. If the kernel refuses, the link stops using single copy.
 */
export function copyLoan(
  link: Link,
  { id, place, address }: Loan,
  span: Span,
  bytes: number,
  ring: Int32Array | undefined,
): RemoteRead {
  const { array, start } = span;
  const { pid } = link;
  const local = link.reach === Reach.Thread;
  let result = RemoteRead.Done;
  if (span.contiguous) {
    if (local) return outcome(addon!.copyLoan(id, array, start, bytes));
    result = ring
      ? addon!.copyRemoteLoan(
          pid,
          id,
          place,
          address,
          array,
          start,
          bytes,
          ring,
          SHARED_COPY_OFFSET,
        )
      : addon!.readRemoteLoan(pid, id, place, address, 0, array, start, bytes);
  } else {
    bounce ??= new Uint8Array(Bounce.Bytes);
    for (let at = 0; at < bytes && result === RemoteRead.Done; at += Bounce.Bytes) {
      const piece = Math.min(Bounce.Bytes, bytes - at);
      result = local
        ? outcome(addon!.readLoan(id, at, bounce, 0, piece))
        : addon!.readRemoteLoan(pid, id, place, address, at, bounce, 0, piece);
      if (result === RemoteRead.Done) span.unpackFrom(at, piece, bounce, 0);
    }
  }
  if (result === RemoteRead.Denied) link.reach = Reach.None;
  return result;
}

/** The sender's share of `copyLoan`. */
export function helpWithLoan(link: Link, loan: number): void {
  const { reach, pid, ring } = link;
  if (reach === Reach.Thread) addon!.helpCopyLoan(loan);
  // If the receiver was killed, its process id may belong to another process by now.
  else if (reach === Reach.Process && !link.ended)
    addon!.helpCopyRemoteLoan(pid, loan, ring.i32, SHARED_COPY_OFFSET);
}
