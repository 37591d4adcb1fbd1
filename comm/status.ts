import { Special } from "../actors/route.js";
import { checkCount } from "../datatypes/checks.js";
import { checkDatatype, type Datatype } from "../datatypes/datatype.js";

/** What a receive or a probe found. After a send, only `cancelled` has a meaning. */
export class Status {
  /** The sender's rank. */
  source: number;
  tag: number;
  /** The size of the message. */
  bytes: number;
  /** Whether `cancel()` took effect, so that no message moved. */
  cancelled: boolean;

  /** With no arguments, MPI's empty status. */
  constructor(
    source: number = Special.Any,
    tag: number = Special.Any,
    bytes = 0,
    cancelled = false,
  ) {
    this.source = source;
    this.tag = tag;
    this.bytes = bytes;
    this.cancelled = cancelled;
  }

  /** How many items of `type` the message holds, or undefined if the last is incomplete. */
  count(type: Datatype): number | undefined {
    const { size } = checkDatatype(type);
    if (this.bytes === 0) return 0;
    return this.bytes % size === 0 ? this.bytes / size : undefined;
  }

  /** How many basic elements of `type` the message holds, or undefined if the last is cut. */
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

/** The status of a receive from `PROC_NULL`. */
export function nullStatus(): Status {
  return new Status(Special.ProcNull);
}
