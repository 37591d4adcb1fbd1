/*
 * The messages from an origin to a target that it cannot access directly. A request has this form:
 *
 *   | header | description of a derived target type | data, if it is small |
 *
 * Larger data goes in a separate message, so that it is copied straight between the arrays. Every
 * request gets one reply, which holds the fetched data, or one byte if nothing is fetched. An empty
 * reply means that the target refused the access. The data message and the reply both use the tag
 * given in the header.
 */

/** The operation that a request asks for. */
export const enum Verb {
  Put,
  Get,
  Accumulate,
  GetAccumulate,
  /** Requests the lock. The reply is a `LockReply`. */
  Lock,
  /** Asks which ranks a queued `Lock` is still waiting for. */
  Inquire,
  /** Cancels a queued `Lock`, or releases the lock if it was granted in the meantime. */
  Withdraw,
  Unlock,
  /** Takes the exclusive lock if it is free. The reply is one byte, which is 1 if it was. */
  TryLock,
}

/** The fields of a request's header, each a double. */
export const enum Header {
  Verb,
  Tag,
  Displacement,
  Count,
  /** The code of the target type or, for a derived type, of the predefined type it consists of. */
  Basic,
  /** The code of the operator, or the type of a lock. */
  Operator,
  DescriptionLength,
  DataBytes,
  Length,
}

/** Sizes in bytes. */
export const enum Inline {
  /** The largest amount of data that is sent inside a request. */
  Bytes = 8192,
}

/**
 * The first 32-bit word of the reply to `Lock` or `Inquire`. After `Queued` come the ranks whose
 * claims conflict with the origin's.
 */
export const enum LockReply {
  Granted,
  /** The origin must wait for a `Tag.Granted` signal from whichever rank grants it the lock. */
  Queued,
}

/** The tags of the messages on a window's control route. */
export const enum Tag {
  Request,
  Posted,
  Completed,
  /** The tag of a grant is this value plus the rank whose part was locked. */
  Granted,
}
