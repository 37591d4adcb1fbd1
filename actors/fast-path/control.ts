/*
 * The control memory, through which this thread and the addon's fast path share settings, results
 * and pending transfers. native/fast-control.h has the same layout.
 *
 *   | settings | request slots | call slots | steps | held messages | their payloads | scratch |
 *
 * Offsets count 32-bit words, or doubles where the name says so.
 */

/** How a call of the fast path ended. */
export const enum Outcome {
  Done,
  /** It has to wait for a peer, and is to be repeated. */
  Waiting,
  /** Like `Waiting`, but it did some work. */
  Advanced,
  /** Only the scheduler can do it. */
  Unusual,
  /** It is to be repeated once `ControlWord.NewPeer` is linked and the pending rings are watched. */
  NewPeer,
}

/** Sizes of the tables. */
export const enum Count {
  /** Slots for nonblocking receives and for large sends. They are used in order, from 0. */
  RequestSlots = 256,
  /** Slots for the transfers of a blocking call, which limits the steps in a collective's round. */
  CallSlots = 256,
  Steps = 1024,
  HeldMessages = 64,
  HeldPayloadBytes = 65536,
  ScratchBytes = 65536,
  Routes = 64,
}

/** The largest message, since a slot's size is one word. */
export const MOST_BYTES = 0x7fffffff;

/** A send or a receive that is in progress or complete. */
export const enum SlotWord {
  State = 8,
  /** Until the transfer is complete, these three are its arguments. Then they are its status. */
  Source,
  Tag,
  Bytes,
  /** For a request: the id of its route, and the rank that it sends to, or -1 if it receives. */
  Route,
  Destination,
  Size = 16,
}

/** The doubles of a slot. `Id` and `Loan` are a large send's, and `ArrayBytes` is a receive's. */
export const enum SlotDouble {
  Context,
  Start,
  Id,
  Loan,
  /** The size that the whole array had when the receive was posted. */
  ArrayBytes = 7,
}

/** What a slot holds. */
export const enum SlotState {
  Free,
  Posted,
  Lent,
  Complete,
}

/**
 * One step of a schedule, for given sizes. Its first double is a context. A *place* is two words:
 * the index of a buffer, and a byte offset in it.
 */
export const enum StepWord {
  Action = 2,
  Peer,
  Rank,
  Bytes,
  IncomingFirst,
  EndsRound,
  Source,
  Target = Source + 2,
  /** The place for a message that must be copied before it can be combined. */
  Landing = Target + 2,
  Size = 16,
}

/** An unexpected message: its cell, and these words after it. */
export const enum HeldWord {
  /** The endpoint that sent it, or -1 once it is taken. */
  Peer = 16,
  /** The byte offset of its payload among the held payloads. */
  PayloadAt,
  Size,
}

/** The words of the control memory, and where its tables start. */
export const enum ControlWord {
  Outcome,
  NewPeer,
  /** While this is nonzero, every call is `Unusual`. */
  Suspended,
  /** For how many microseconds a call polls before it is `Waiting`, and whether it yields meanwhile. */
  Patience,
  Yields,
  /** How many more waits may yield for a short time, after their patience, before they are `Waiting`. */
  YieldingWaits,
  /** Whether a receive may copy a loan, and from which sizes it asks the sender to help. */
  CopiesLoans,
  SharedBytesOfThread,
  SharedBytesOfProcess,
  /** How many request slots are in use. */
  Requests,
  Held,
  HeldBytes,
  /** How many steps the schedule has, and the id of its reduction kernel or -1. */
  Steps,
  Kernel,
  /** The first step of the current round, and how many of the round's steps have started. */
  RoundStart,
  Started,
  /** Like `Suspended`, while several threads of a C program are in calls. */
  Paused,
  /**
   * How many transfers C has started that have no owner, the first slot that may hold one, and the
   * handle that such a transfer would have in slot 0.
   */
  DirectRequests,
  FirstDirectSlot,
  FirstDirectHandle,
  /** The handle of a large send that a blocking call from C has started and must wait for, or 0. */
  UnfinishedSend,
  /** For how many microseconds a call from C spins, and then yields, before it comes here. */
  SpinningTime,
  YieldingTime,

  RequestSlots = 64,
  CallSlots = RequestSlots + Count.RequestSlots * SlotWord.Size,
  Schedule = CallSlots + Count.CallSlots * SlotWord.Size,
  HeldMessages = Schedule + Count.Steps * StepWord.Size,
  HeldPayloads = HeldMessages + Count.HeldMessages * HeldWord.Size,
  Scratch = HeldPayloads + Count.HeldPayloadBytes / 4,
  End = Scratch + Count.ScratchBytes / 4,
}
