/** Where the parts of a store lie that the fast path reads, in words. */
export interface StoreLayout {
  readonly backlogged: number;
  readonly watchedCount: number;
  readonly watchedList: number;
  readonly peers: number;
  readonly postedPatterns: number;
  readonly postedCount: number;
  readonly postedSplits: number;
  readonly postedBuckets: number;
  readonly unexpectedCount: number;
  readonly unexpectedSplits: number;
  readonly unexpectedBuckets: number;
}

/** The size of each ring in a mapping. */
interface Shape {
  readonly cells: number;
  readonly payloadBytes: number;
}

/**
 * The addon's half of a fast path. Its functions need no `this`.
 *
 * The first six take their numbers from the control memory, and leave an `Outcome` there, because
 * that is faster than arguments and results. `data` may be any value. `arrays` lists the arrays of
 * the pending requests by slot, since a call that receives may complete any of those.
 */
export interface NativePath {
  /** Sends an eager message. */
  send(data: unknown): void;
  /** Lends `data` and sends a RequestToSend. It records the send in the next request slot. */
  lend(data: unknown): void;
  /** Receives into `data`, through the first call slot. The receive ends when the call returns. */
  receive(arrays: unknown[], data: unknown): void;
  /** Polls until the awaited request is complete. Repeating `arrays` after the list is optional. */
  wait(arrays: unknown[], ...repeated: unknown[]): void;
  /** Polls each watched ring once. */
  poll(arrays: unknown[]): void;
  /** Runs the schedule in the control memory, from where it has got to. */
  run(arrays: unknown[], input: unknown, output: unknown, scratch: unknown): void;

  /** Makes `peer` reachable through ring number `slot` of `mapping`, at byte `start`. `relay` may be 0. */
  link(
    peer: number,
    mapping: number,
    shape: Shape,
    slot: number,
    relay: number,
    reach: number,
    pid: number,
    start: number,
  ): void;
  /** Forgets the links to the endpoints from `first` on. */
  unlink(first: number): void;
  /** Adds a relay to those that are polled with the rings. An unknown id is ignored. */
  pollRelay(relay: number): void;
  /** Lets the mappings go. Every later call does nothing. */
  close(): void;
}

/** The addon's function that creates fast paths. */
export interface FastPathFunctions {
  /** `control`, `inbox` and `store` are mappings. The path works while the inbox is at `epoch`. */
  createFastPath(
    control: number,
    inbox: number,
    shape: Shape,
    epoch: number,
    store: number,
    layout: StoreLayout,
  ): NativePath;
}
