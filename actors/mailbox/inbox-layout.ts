/*
 * The inbox is the part of a mailbox that other ranks write: a header, then one ring per sender.
 *
 *   header   | doorbell | state, epoch | pending summary | pending bits, one per ring |
 *   ring     | released (receiver writes) | flags | cells, 64 B each | payload bytes |
 *
 * Parts between bars start 128 bytes apart or more, so that they share no pair of cache lines.
 * Offsets count 32-bit words unless their name says bytes. native/ring-format.h has the same layout
 * for the addon.
 */

/** The header of an inbox. */
export const enum InboxWord {
  Doorbell = 0,
  /** A `RankState`. It is nonzero once the rank will neither send nor receive again. */
  Ended = 32,
  /** Grows when the host revokes the mailbox. */
  Epoch = 33,
  /** Grows when a rank has failed, or a message with the tag `Special.Alarm` has arrived. */
  Alarms = 34,
  /** Without the addon, in the first rank's inbox: the job's file locks, two words each. */
  FileLocks = 48,
  /** Bit b is set when a word of `PendingRings` whose index is b modulo 32 may be nonzero. */
  PendingSummary = 64,
  /** One bit for each ring. A sender sets its bit after writing to a ring that is not watched. */
  PendingRings = 96,
}

/** Whether a rank still runs, and if not, how it stopped. */
export const enum RankState {
  Running,
  Ended,
  Failed,
}

/** The header of a ring. */
export const enum RingWord {
  /** Running counts, modulo 2^32, of what the receiver has finished with. */
  ReleasedCells = 0,
  ReleasedBytes = 1,
  /**
   * Sixteen words through which two processes divide a large copy between them. Only the addon uses
   * them.
   */
  SharedCopy = 16,
  /** The receiver polls this ring, so the sender need not mark it as pending. */
  Watched = 32,
  /**
   * The receiver holds too many unexpected bytes from this sender, who must stop sending eagerly.
   */
  Congested = 33,
  /** The sender found the ring full, and wants to be woken when there is room. */
  Starved = 34,
  /** In a ring that a relay empties: the peer has ended, and all that it sent has arrived. */
  PeerEnded = 35,
  Cells = 64,
}

/** Fixed sizes. */
export const enum Limit {
  InboxHeaderBytes = 4096,
  Ranks = 16384,
  /** Ranks of other worlds that a rank can be connected to at once. */
  ForeignRanks = 4096,
  Endpoints = Ranks + ForeignRanks,
  /** The most that one cell carries: a whole small message, or a fragment of a large one. */
  PayloadBytes = 16384,
}

/** The size of each ring. Both counts are powers of two. */
export interface RingShape {
  readonly cells: number;
  readonly payloadBytes: number;
}

/** Rings shrink as a job grows, to keep the memory of a rank about flat. */
export function ringShapeFor(ranks: number): RingShape {
  return ranks <= 8 ? { cells: 512, payloadBytes: 262144 } : { cells: 128, payloadBytes: 65536 };
}

/** The bytes from the start of a ring to its payload area. */
export function ringPayloadStart(shape: RingShape): number {
  return RingWord.Cells * 4 + shape.cells * 64;
}

/** The bytes of one ring. */
export function ringBytes(shape: RingShape): number {
  return ringPayloadStart(shape) + shape.payloadBytes;
}

/** The bytes from the start of an inbox to the ring of `slot`. */
export function ringStart(shape: RingShape, slot: number): number {
  return Limit.InboxHeaderBytes + slot * ringBytes(shape);
}
