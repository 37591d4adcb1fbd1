/** What ranks hand to mpirun for profiles and traces, as plain data. Times are in milliseconds. */

/** Calls, and the time inside them. */
export interface Spent {
  calls: number;
  overhead: number;
  /** The part in which there was nothing to do but wait. */
  blocking: number;
}

/** The messages of one range of sizes: see `binLimit`. */
export interface Bin {
  bin: number;
  messages: number;
  bytes: number;
}

/** What a rank sent to another, and how long it waited for it. */
export interface Traffic {
  peer: number;
  waited: number;
  smallest: number;
  largest: number;
  /** Those that are not empty. */
  bins: Bin[];
}

/** One rank's profile. */
export interface RankProfile {
  rank: number;
  host: string;
  /** The program's file name and arguments. */
  command: string;
  wall: number;
  /** The main thread's processor time, where the system tells it. */
  processor?: { user: number; system: number };
  main: Spent;
  further: Spent & { threads: number };
  /** Of all threads, by name. */
  routines: (Spent & { name: string })[];
  peers: Traffic[];
}

/** How message sizes are grouped. The last bin has no upper limit. */
export const enum Bins {
  Count = 16,
  FirstLimit = 64,
  Growth = 4,
}

/** The largest size in a bin. */
export function binLimit(bin: number): number {
  return Bins.FirstLimit * Bins.Growth ** bin;
}

/** The numbers of one trace event. */
export const enum EventField {
  /** A routine's index, or an `EventKind`. */
  What,
  Time,
  /** Of a call, when it ended. Of a message, a number that both its ends arrive at, or 0. */
  EndOrId,
  Peer,
  Tag,
  Bytes,
  Count,
}

/** Events that are not calls. */
export const enum EventKind {
  Sent = -1,
  Received = -2,
  /** The same, while the program was in no MPI call. */
  SentIdly = -3,
  ReceivedIdly = -4,
}

/** Some events of one thread, in order. */
export interface TraceBatch {
  rank: number;
  /** 0 is the main thread. */
  thread: number;
  host: string;
  /** Ranks of one machine share a clock. */
  machine: number;
  /** What to add to the machine's times to get mpirun's. */
  clockOffset: number;
  /** The names of the routines that occur, by index. */
  names: Record<number, string>;
  events: number[];
}

/** Whoever gathers the records. Each call blocks until it is done. */
export interface Recorder {
  /** Its `machineTime()`. */
  clock(question: undefined): number;
  profile(profile: RankProfile): void;
  trace(batch: TraceBatch): void;
}

/** A clock that all processes of a machine share. */
export function machineTime(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}
