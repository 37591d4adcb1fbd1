import { checkCount } from "./checks.js";
import { checkDatatype, type Datatype } from "./datatype.js";
import { type ErrorClass, MpiError } from "./errors.js";

/** The value of both `ANY_SOURCE` and `ANY_TAG`. */
const ANY = -1;

/**
 * Describes the message that a receive or a probe matched. In the status of a send, only
 * `cancelled` and `error` are meaningful.
 */
export class Status {
  /** The sender's rank. */
  source: number;
  /** The message's tag. */
  tag: number;
  /** The size of the message, in bytes. */
  bytes: number;
  /** Whether the operation was cancelled, in which case no message was transferred. */
  cancelled: boolean;
  /** The class of the operation's error. It is absent if the operation succeeded. */
  declare error?: ErrorClass;

  /** With no arguments, this creates MPI's empty status. */
  constructor(source: number = ANY, tag: number = ANY, bytes = 0, cancelled = false) {
    this.source = source;
    this.tag = tag;
    this.bytes = bytes;
    this.cancelled = cancelled;
  }

  /**
   * Returns the number of items of `type` in the message, or `undefined` if the message's size is
   * not a multiple of the type's.
   */
  count(type: Datatype): number | undefined {
    const { size } = checkDatatype(type);
    if (this.bytes === 0) return 0;
    return this.bytes % size === 0 ? this.bytes / size : undefined;
  }

  /**
   * Returns the number of basic elements in the message when it is read as `type`, or `undefined`
   * if the message ends in the middle of an element.
   */
  elements(type: Datatype): number | undefined {
    return checkDatatype(type).elementsIn(this.bytes);
  }

  /** Sets `bytes` from a number of basic elements, for the status of a generalized request. */
  setElements(type: Datatype, elements: number): void {
    this.bytes = checkDatatype(type).bytesOfElements(
      checkCount(elements, "elements", "MPI_ERR_COUNT"),
    );
  }
}

/**
 * Gives the error of a failed operation its status, unless it has one. The source and the tag are
 * the message's if one was matched, and otherwise those that the receive asked for.
 */
export function attachStatus(error: unknown, source = ANY, tag = ANY, bytes = 0): void {
  if (!(error instanceof MpiError) || error.status !== undefined) return;
  error.status = new Status(source, tag, bytes);
  error.status.error = error.code;
}
