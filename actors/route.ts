/** Values that stand in for a rank or a tag. */
export const enum Special {
  Any = -1,
  ProcNull = -2,
  /** A message with this tag raises an alarm when it joins the unexpected queue. */
  Alarm = -3,
}

/**
 * The addressing of one communicator: for each peer rank, its endpoint and the context on which it
 * receives. Each rank picks its own receiving context, so creating a communicator needs no
 * agreement on a number, and no two communicators of a rank can share one.
 */
export class Route {
  /**
   * Decides whether a pending transfer or probe must fail although its own peer is alive, as on a
   * revoked communicator. It is called after an alarm, with the peer's rank or `Special.Any`, and
   * returns a function that makes the error, or undefined.
   */
  failure: ((peer: number) => (() => Error) | undefined) | undefined = undefined;
  /** Whether it carries the point-to-point calls of a communicator whose ranks are all of one world. */
  pointToPoint = false;
  /** The id by which the fast path knows it at present, or -1. */
  fastId = -1;
  /** Its communicator's handle in a C program that may use the fast path directly, or 0. */
  nativeHandle = 0;
  /** With such a handle, the size of the communicator's local group. */
  groupSize = 0;

  constructor(
    /** This rank, as its peers see it in a status. */
    readonly rank: number,
    /** The context on which this rank receives. */
    readonly context: number,
    /** The endpoint of each peer rank. */
    readonly endpoints: Int32Array,
    /** The context on which each peer rank receives. */
    readonly contexts: Float64Array,
  ) {}

  /**
   * A copy of this route that has no `failure` function, for the messages of the recovery protocol
   * itself.
   */
  withoutFailureCheck(): Route {
    return new Route(this.rank, this.context, this.endpoints, this.contexts);
  }
}

/**
 * Each communicator takes `Step` consecutive contexts: one for point-to-point messages, one for
 * collectives, and spares. The world's start at 0. The communicators of a pool's calls count down
 * from there, and all others count up.
 */
export const enum Context {
  World = 0,
  Self = 4,
  Step = 4,
  /**
   * The context on which diagnostics send descriptions of messages. Their contexts are never whole
   * numbers, so they cannot clash with a communicator's.
   */
  Notes = 2 ** 50 + 0.5,
}
