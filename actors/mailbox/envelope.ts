import { ArrayKind, unboxed } from "../../datatypes/arrays.js";
import { Memory } from "../../datatypes/memory.js";

/*
 * A cell is one envelope in 64 bytes, the same in a ring and in a stored record.
 *
 *   byte 0     4               8         16    20       24
 *        | stamp | bytes, kind | context | tag | source | up to 40 bytes of an Eager message |
 *                                                       | length | request | reply | loan | place |
 *
 * A longer payload lies outside the cell: in the ring's payload area, or in a block of the store.
 * native/ring-format.h has the same layout for the addon.
 */

/** Offsets in a cell, in 32-bit words. */
export const enum CellWord {
  /** The cell's number in its ring, from 1. Storing it publishes the cell. */
  Stamp = 0,
  Header = 1,
  Tag = 4,
  Source = 5,
  Inline = 6,
  Size = 16,
}

/** Offsets in a cell, in doubles, which hold every size exactly. */
export const enum CellDouble {
  Context = 1,
  Length = 3,
  Request = 4,
  /**
   * Shares the word of `Request`, which a RequestToSend does not use: the address of the lent bytes
   * in the sender's process.
   */
  Address = 4,
  Reply = 5,
  Loan = 6,
  /**
   * The address of the loan's state in the sender's process. In a Put, the receiver's loan to write
   * into.
   */
  Place = 7,
}

/**
 * The kinds of envelope. A small message is sent *eagerly*, as one Eager envelope. A large or
 * synchronous one uses the *rendezvous* protocol, which starts with a RequestToSend.
 *
 * The first three kinds are addressed by context, source and tag, and go through matching. The
 * others are addressed to one request record, whose id is in `request`.
 */
export const enum Kind {
  /** A whole message. The send is complete once this is in the ring. */
  Eager,
  /**
   * Announces a message of `length` bytes, whose sender waits for an answer to its request `reply`.
   * The bytes are in this envelope if they fit, or else lent, or else sent after a ClearToSend.
   */
  RequestToSend,
  /** Cancels the RequestToSend of the request `reply`, if no receive has matched it. */
  Withdraw,
  /**
   * Asks for the first `length` bytes of an announced message: as Fragments, or as a Put into
   * `loan` if there is one.
   */
  ClearToSend,
  /** The next bytes of a message, after a ClearToSend. */
  Fragment,
  /**
   * The network has written `length` bytes into the receiver's loan. That is all that were asked
   * for, or 0 on failure.
   */
  Put,
  /** The receiver has started to copy the loan, and the sender may copy part of it in parallel. */
  ShareCopy,
  /** The receiver has the message, so the send is complete. */
  Finish,
  /** Confirms a Withdraw: the send is cancelled. */
  Withdrawn,
  /** The other side has given up the transfer, for the `Reason` in `length`. */
  Abort,
  /**
   * Flow control over a network. `length` is 1 while this envelope's sender holds too many
   * unexpected bytes from its peer, and 0 afterwards.
   */
  Pressure,
  /** Between threads of one rank: the last envelope of an operation has left the backlog. */
  Flushed,
  /**
   * Between threads of one rank: the progress thread has answered this RequestToSend, and Fragments
   * follow.
   */
  Granted,
  /**
   * Between threads of one rank: the progress thread has copied the message of this RequestToSend
   * into the receive's array.
   */
  Delivered,
}

/** Why a transfer was aborted. */
export const enum Reason {
  ThreadEnded,
  BufferLost,
  Refused,
  GaveUp,
}

/**
 * A cell's header word holds the kind and two flags in its lowest byte, and the payload's size
 * above that.
 */
export const enum Header {
  KindMask = 0x3f,
  /**
   * Two flags for the addon, which knows few kinds: the payload lies outside the cell, and
   * the kind is Put.
   */
  OutsideBit = 0x40,
  PutBit = 0x80,
  InlineBytes = 40,
}

/** Whether a payload travels inside its cell. */
export function isInline(kind: Kind, payloadBytes: number): boolean {
  return payloadBytes === 0 || (kind === Kind.Eager && payloadBytes <= Header.InlineBytes);
}

/** The header word of a cell. */
export function headerOf(kind: Kind, payloadBytes: number): number {
  const outside = isInline(kind, payloadBytes) ? 0 : Header.OutsideBit;
  return (payloadBytes << 8) | outside | (kind === Kind.Put ? Header.PutBit : 0) | kind;
}

/**
 * A reusable view of one cell and its payload. It is pointed at each cell in turn, so that reading
 * one allocates nothing.
 */
export class Envelope {
  memory: Memory;
  /** The cell's offset in `memory`, in words. */
  cell = 0;
  /** The payload's offset in `memory`, in bytes. */
  payloadAt = 0;
  /** The endpoint that sent the envelope, or that it is going to. */
  peer = 0;

  constructor(memory = new Memory(new ArrayBuffer(CellWord.Size * 4))) {
    this.memory = memory;
  }

  /** Points at a cell whose payload, if any, is inline. */
  point(memory: Memory, cell: number, peer: number): void {
    this.memory = memory;
    this.cell = cell;
    this.payloadAt = (cell + CellWord.Inline) * 4;
    this.peer = peer;
  }

  get kind(): Kind {
    return this.memory.i32[this.cell + CellWord.Header] & Header.KindMask;
  }

  get payloadBytes(): number {
    return this.memory.i32[this.cell + CellWord.Header] >>> 8;
  }

  /** Whether the payload lies outside the cell. */
  get hasPayloadOutside(): boolean {
    return (this.memory.i32[this.cell + CellWord.Header] & Header.OutsideBit) !== 0;
  }

  get context(): number {
    return this.get(CellDouble.Context);
  }

  get tag(): number {
    return this.memory.i32[this.cell + CellWord.Tag];
  }

  get source(): number {
    return this.memory.i32[this.cell + CellWord.Source];
  }

  /** The size of the whole message. */
  get messageBytes(): number {
    return this.kind === Kind.Eager ? this.payloadBytes : unboxed(this.get(CellDouble.Length));
  }

  get(field: CellDouble): number {
    return this.memory.f64[(this.cell >> 1) + field];
  }

  set(field: CellDouble, value: number): void {
    this.memory.f64[(this.cell >> 1) + field] = value;
  }

  setHeader(kind: Kind, payloadBytes: number): void {
    this.memory.i32[this.cell + CellWord.Header] = headerOf(kind, payloadBytes);
  }

  address(context: number, source: number, tag: number): void {
    const { i32, f64 } = this.memory;
    f64[(this.cell >> 1) + CellDouble.Context] = context;
    i32[this.cell + CellWord.Tag] = tag;
    i32[this.cell + CellWord.Source] = source;
  }

  /** Copies `other` except for its stamp. This envelope must have room for the payload. */
  copyFrom(other: Envelope): void {
    const from = other.memory.i32;
    const to = this.memory.i32;
    for (let i = CellWord.Header; i < CellWord.Size; i++) to[this.cell + i] = from[other.cell + i];
    const bytes = other.payloadBytes;
    if (isInline(other.kind, bytes)) return;
    this.memory.write(this.payloadAt, other.memory.u8, ArrayKind.Uint8, other.payloadAt, bytes);
  }
}
