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

/** A call returns some object if it is done. Otherwise the control memory has its `Outcome`. */
export type Done = object | undefined;

/**
 * A send or a receive of all of `data`, or else of `bytes` bytes from byte `start`. `route` is an id
 * from `setRoute`, or -1. The addon checks the other three, so they may be any values.
 */
type Transfer = (
  route: number,
  data: unknown,
  peer: unknown,
  tag: unknown,
  start?: number,
  bytes?: number,
) => Done;

/** A blocking collective. `operator` is a predefined one's id, or 0 if the call has none. */
type Collective<Result> = (
  route: number,
  collective: number,
  send: unknown,
  recv: unknown,
  operator: unknown,
  root: unknown,
) => Result;

/** The addon's half of a fast path. A call that polls may complete any of the pending requests. */
export interface NativePath {
  /** Sends an eager message. */
  send: Transfer;
  /** Receives through the first call slot. The receive ends when the call returns, done or not. */
  receive: Transfer;
  /** Lends the data and sends a RequestToSend. The send takes the next request slot. */
  lend: Transfer;
  /** Posts a receive in the next request slot. */
  post: Transfer;
  /**
   * Polls until a request is complete. The caller may vouch that the arrays of the slots from `first`
   * to before `end` have just been found as long as when they were posted, which saves looking them up.
   */
  wait(slot: number, first?: number, end?: number): Done;
  /** Polls each watched ring once. */
  poll(): void;
  /** Runs the schedule in the control memory, from where it has got to. */
  run(
    input: unknown,
    inputStart: number,
    output: unknown,
    outputStart: number,
    scratch: unknown,
  ): Done;
  /**
   * Records the schedule in the control memory as that of every call like this one. The schedule must
   * lend nothing, and fit the control memory's scratch area.
   */
  remember: Collective<void>;
  /**
   * Runs a remembered collective from its start. Returns false if it has started and is not done, and
   * undefined if the call is not known.
   */
  runKnown: Collective<Done | false>;

  /**
   * Like `remember`, if the running collective is one that C has just tried on the fast path. The
   * sizes are those of its two buffers.
   */
  rememberDirect(route: number, inputBytes: number, outputBytes: number): void;
  /** The `path` of the calls from C. */
  readonly address: number;

  /** Gives an id to a route. With no other argument, it frees the id. */
  setRoute(
    id: number,
    rank?: number,
    context?: number,
    endpoints?: Int32Array,
    contexts?: Float64Array,
    nativeHandle?: number,
    groupSize?: number,
  ): void;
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
  ): Done;
  /** Forgets the links to the endpoints from `first` on. */
  unlink(first: number): void;
  /** Adds a relay to those that are polled with the rings. An unknown id is ignored. */
  pollRelay(relay: number): void;
  /** Lets the mappings go. Every later call does nothing. */
  close(): void;
}

/** The addon's function that creates fast paths. */
export interface FastPathFunctions {
  /**
   * `control`, `inbox` and `store` are mappings. The path works while the inbox is at
   * `epoch`. The caller keeps each pending request's array in `arrays`, at its slot.
   */
  createFastPath(
    control: number,
    inbox: number,
    shape: Shape,
    epoch: number,
    store: number,
    layout: StoreLayout,
    arrays: unknown[],
  ): NativePath;
}
