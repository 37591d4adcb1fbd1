/**
 * Pairs a partitioned send with its receive. When either is created, it sends the other end a
 * description of itself and posts a receive for the other's. Descriptions with the same ranks and
 * tag match in order, which is the standard's rule for partitioned operations.
 *
 * The receiver's description names a new context. Each of the sender's partitions then travels
 * there as one message, with the partition's number as its tag.
 */
import { Route, Special } from "../../actors/route.js";
import type { Receive } from "../../actors/scheduler/receive.js";
import { checkInteger } from "../../datatypes/checks.js";
import { MpiError } from "../../datatypes/errors.js";
import { type Data, Span } from "../../datatypes/span.js";
import type { CommCore } from "../core.js";

/**
 * The offsets from a communicator's context on which descriptions travel. They are fractions, so no
 * other receive can match a description.
 */
const TO_RECEIVER = 2.25;
const TO_SENDER = 2.75;

/** The most partitions of one buffer. A receiver posts a receive for each of the sender's. */
const MOST_PARTITIONS = 2 ** 20;

const enum Description {
  Bytes,
  Partitions,
  /** The context on which the receiver takes the data. */
  Context,
  Numbers,
}

/** A route to and from rank `peer` of `core`. The contexts are this rank's and the peer's. */
export function routeToPeer(core: CommCore, peer: number, own: number, theirs: number): Route {
  const contexts = new Float64Array(peer + 1).fill(theirs, peer);
  const route = new Route(core.rank, own, core.route.endpoints, contexts);
  route.failure = core.route.failure;
  return route;
}

/** One end of a partitioned operation, with its checked arguments. */
export class PartitionedChannel {
  readonly span: Span;
  /** The receive of the other end's description. Undefined if the peer is `PROC_NULL`. */
  readonly pairing: Receive | undefined = undefined;
  /** The error of a run that failed. The two ends may be out of step, so later runs fail too. */
  failure: Error | undefined = undefined;
  private readonly own = new Float64Array(Description.Numbers);
  private readonly other = new Float64Array(Description.Numbers);
  private route: Route | undefined = undefined;

  constructor(
    readonly core: CommCore,
    readonly sends: boolean,
    data: Data,
    readonly partitions: number,
    readonly peer: number,
    readonly tag: number,
  ) {
    const real = sends ? core.checkDest(peer, tag) : core.checkSource(peer, tag);
    if (peer === Special.Any)
      throw new MpiError("MPI_ERR_RANK", "a partitioned receive cannot use ANY_SOURCE");
    if (tag === Special.Any)
      throw new MpiError("MPI_ERR_TAG", "a partitioned receive cannot use ANY_TAG");
    const { count, type } = (this.span = new Span().describe(data));
    if (checkInteger(partitions, "partitions", "MPI_ERR_ARG") < 1 || partitions > MOST_PARTITIONS)
      throw new MpiError(
        "MPI_ERR_ARG",
        `partitions must be from 1 to ${MOST_PARTITIONS}, not ${partitions}`,
      );
    if (count % partitions !== 0)
      throw new MpiError(
        "MPI_ERR_COUNT",
        `${count} of ${type} do not divide into ${partitions} equal partitions`,
      );
    if (real) this.pairing = this.exchangeDescriptions();
  }

  /** The number of the sender's partitions. Valid after `open`. */
  get sentPartitions(): number {
    return this.sends ? this.partitions : this.other[Description.Partitions];
  }

  /** Returns the route of the data, once `pairing` is done. Throws if the ends do not fit. */
  open(): Route {
    if (this.route) return this.route;
    const { core, own, other, peer, sends } = this;
    const { error, cancelled } = this.pairing!;
    if (error) throw error;
    if (cancelled) throw new MpiError("MPI_ERR_COMM", "the request's pool call is over");
    const [sender, receiver] = sends ? [own, other] : [other, own];
    const [sent, room] = [sender[Description.Bytes], receiver[Description.Bytes]];
    if (sent !== room) {
      throw new MpiError(
        sent > room ? "MPI_ERR_TRUNCATE" : "MPI_ERR_COUNT",
        `the partitioned send with tag ${this.tag} has ${sent} bytes, but its receive has ${room}`,
      );
    }
    const context = receiver[Description.Context];
    this.route = routeToPeer(core, peer, sends ? core.route.context : context, context);
    this.route.pointToPoint = core.route.pointToPoint;
    return this.route;
  }

  private exchangeDescriptions(): Receive {
    const { core, own, peer, tag, sends } = this;
    const {
      scheduler,
      route: { context, contexts },
    } = core;
    own[Description.Bytes] = this.span.bytes;
    own[Description.Partitions] = this.partitions;
    if (!sends) own[Description.Context] = scheduler.newContext();
    const [inward, outward] = sends ? [TO_SENDER, TO_RECEIVER] : [TO_RECEIVER, TO_SENDER];
    const route = routeToPeer(core, peer, context + inward, contexts[peer] + outward);
    const send = scheduler.send(route, peer, tag, new Span().describe(own), false);
    if (send !== undefined) scheduler.driver.drive(send, false);
    return scheduler.postReceive(route, peer, tag, new Span().describe(this.other));
  }
}
