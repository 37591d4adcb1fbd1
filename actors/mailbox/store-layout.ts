import { Limit } from "./inbox-layout.js";

/*
 * The store is the part of a mailbox that only the rank's own threads use.
 *
 *   | lock | header | threads | peers | buckets | journal | wait records | records ->  <- payload blocks |
 *
 * Offsets count 32-bit words. A record or a block is named by its offset, and 0 means none.
 */

/** Sizes of the tables. */
export const enum Capacity {
  Threads = 1024,
  Buckets = 1 << 19,
  JournalWords = 1 << 18,
  /** The room in which each thread describes what it waits for. */
  WaitRecordWords = 1024,
}

/** One entry per thread of the rank. */
export const enum ThreadWord {
  /** 0 when free, a number unique to the thread while it lives, and negated once it is dead. */
  Token,
  /** A queue of the envelopes that other threads have received for this thread's requests. */
  QueueHead,
  QueueTail,
  LivenessDescriptor,
  LivenessMark,
  /** The id of the thread's wait record, or 0 if it has none. See waiting/wait-records.ts. */
  WaitId,
  Polls,
  WaitRecordBytes,
  Size = 8,
}

/** One entry per endpoint. Counts run modulo 2^32. */
export const enum PeerWord {
  SentCells,
  SentBytes,
  TakenCells,
  TakenBytes,
  /**
   * What the peer had released of this rank's ring when this rank last looked. They may lag, so they
   * need no journal. native/store-view.h has these first six words too.
   */
  ReleasedCells,
  ReleasedBytes,
  /** Bytes of this peer's messages in the unexpected queue. */
  HeldBytes,
  /**
   * Nonzero while the peer has been told to stop sending eagerly, because those bytes are too many.
   */
  Congested,
  BacklogHead,
  BacklogTail,
  BacklogBytes,
  /** The next peer with a backlog, plus 1. */
  NextBacklogged,
  /** Nonzero while the peer is in the list of watched rings. */
  Watched,
  /** For a foreign rank, the record that holds its note in the `Directory`. */
  Note,
  Size = 16,
}

/** The state of a hash table of queues. */
export const enum TableWord {
  Keys,
  /** Buckets added to the first few. */
  Splits,
  Size,
}

/** The start of the store. */
export const enum StoreWord {
  // These keep their values when a pool resets the store.
  Lock = 0,
  LastToken = 32,
  ForeignRanksAdded,
  /** Counts the blocking calls of a rank that has a progress thread. It is a hint, and needs no lock. */
  BlockingCalls = 64,

  Header = 1024,
  JournalLength = Header,
  /** One more than the highest slot that a thread has had. */
  ThreadLimit,
  /**
   * At the thread level "serialized", the token of the thread that is blocked in an MPI call, or 0.
   */
  Caller,
  /** Nonzero once the rank takes no more messages. */
  Closing,
  /**
   * Grows when a foreign rank's endpoint is freed or their relay starts. Each thread then drops its
   * cached links.
   */
  PeerChanges,
  ForeignRelay,
  ForeignOutbound,
  /**
   * How many handles exist with which a further thread may still attach. One given to the program
   * counts for ever.
   */
  ThreadsExpected,
  LastWaitId,
  RecordWords,
  BlockWords,
  LiveBlockBytes,
  FreeRecords,
  /** The first peer with a backlog, plus 1. */
  Backlogged,
  WatchedCount,
  UnexpectedCount,
  PostedCount,
  /** Posted receives by pattern: exact, any source, any tag, both. */
  PostedPatterns,
  PostedTable = PostedPatterns + 4,
  UnexpectedTable = PostedTable + TableWord.Size,
  /** One list per size class. */
  FreeBlocks = UnexpectedTable + TableWord.Size,
  Doubles = Header + 64,

  Threads = Header + 128,
  WatchedList = Threads + Capacity.Threads * ThreadWord.Size,
  Peers = WatchedList + Limit.Endpoints,
  PostedBuckets = Peers + Limit.Endpoints * PeerWord.Size,
  UnexpectedBuckets = PostedBuckets + Capacity.Buckets,
  Journal = UnexpectedBuckets + Capacity.Buckets,
  WaitRecords = Journal + Capacity.JournalWords,
  Heap = WaitRecords + Capacity.Threads * Capacity.WaitRecordWords,
}

/** Counters that only move one way, so they need no journal. Offsets count doubles. */
export const enum StoreDouble {
  Sequence = StoreWord.Doubles / 2,
  Contexts,
  /**
   * Pool calls use negative contexts, counting down. Those from this one up to 0 belong to calls
   * that are over.
   */
  RetiredContext,
}

/**
 * A record is a cell followed by links. An unexpected message is in four queues, one for each
 * wildcard pattern, and uses all twelve link words. Any other record is in one queue at most, and
 * uses the other link words for the fields below.
 */
export const enum RecordWord {
  /**
   * The `RecordState` in the lowest byte, and the slot of the owning thread above it. A cell has
   * its stamp here.
   */
  State = 0,
  Next = 16,
  Previous = 20,
  Chain = 24,
  /** The next record in a backlog, in a thread's queue or among a send's parked fragments. */
  Link = 17,
  /** A request's index in the `RequestTable` of the thread that owns it. */
  Handle = 21,
  /**
   * Nonzero for a receive that the progress thread may serve, and for a send whose parked fragments
   * are being sent.
   */
  Assisted = 22,
  /**
   * Head and tail of a send's *parked* fragments: a copy of its message in the store, which any
   * thread can send.
   */
  Parked = 25,
  Block = 30,
  Peer = 31,
  Size = 32,
}

/** Offsets in a record, in doubles. */
export const enum RecordDouble {
  /** In a request record: the id that it has in place of its own, or 0. */
  Alias = 4,
  /** The id of this rank's request that a queued or backlogged envelope is about. */
  RequestId = 9,
  Sequence = 14,
}

/** What a record is. */
export const enum RecordState {
  Free,
  /** An envelope in a backlog, in a thread's queue or among a send's parked fragments. */
  Queued,
  Unexpected,
  /** A message that a matched probe has taken. */
  Claimed,
  /** The request record of a receive that is not matched yet. */
  Posted,
  /** The request record of a send, or of a matched receive. */
  Active,
}

/** The offset of a peer's entry. */
export function peerEntry(peer: number): number {
  return StoreWord.Peers + peer * PeerWord.Size;
}

/** The offset of a thread's entry. */
export function threadEntry(slot: number): number {
  return StoreWord.Threads + slot * ThreadWord.Size;
}

/** The offset of a thread's wait record. */
export function waitRecordAt(slot: number): number {
  return StoreWord.WaitRecords + slot * Capacity.WaitRecordWords;
}
