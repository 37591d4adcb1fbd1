/*
 * What an origin sends to a target that it cannot reach directly. A request is one message:
 *
 *   | header | description of a derived target type | data, if it is small |
 *
 * Larger data is a message of its own, so that it travels straight between the arrays. Every
 * request gets one reply, which holds what was fetched, or else one byte. An empty reply is a
 * refusal. The data and the reply carry the tag in the header.
 */

/** What is asked for. */
export const enum Verb {
  Put,
  Get,
  Accumulate,
  GetAccumulate,
  /** Answered by a `LockReply`. */
  Lock,
  /** Asks again how a queued `Lock` stands. */
  Inquire,
  /** Gives up a queued `Lock`. */
  Withdraw,
  Unlock,
}

/** The doubles of a header. */
export const enum Header {
  Verb,
  Tag,
  Displacement,
  Count,
  /** The code of the target type, or of what it is made of. */
  Basic,
  /** The code of the operator, or the type of a lock. */
  Operator,
  DescriptionLength,
  DataBytes,
  Length,
}

/** Sizes in bytes. */
export const enum Inline {
  /** The most data that rides in a request. */
  Bytes = 8192,
}

/** The first 32-bit word of the reply to a lock's request. A queued rank's rivals follow. */
export const enum LockReply {
  Granted,
  /** A `Tag.Granted` message will come, from whoever hands the lock on. */
  Queued,
}

/** The tags on a window's own context. */
export const enum Tag {
  Request,
  Posted,
  Completed,
  /** Plus the rank of the lock's target. */
  Granted,
}
