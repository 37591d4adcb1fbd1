import type { TypedArray } from "../../datatypes/arrays.js";
import { type Data, Span } from "../../datatypes/span.js";
import { Collectives } from "../collectives/collectives.js";
import type { MpiRequest } from "../request.js";
import type { Status } from "../status.js";
import { startExchange } from "./exchange.js";
import { PartitionedChannel } from "./partitioned-channel.js";
import { PartitionedRequest } from "./partitioned-request.js";
import type { SendrecvOptions } from "./point-to-point.js";
import { receiveStatus } from "./receiving.js";
import { commBuffers, SendBuffer } from "./send-buffer.js";
import { packedCopy } from "./sending.js";

/**
 * A communicator's point-to-point methods that are built on the basic ones: nonblocking exchanges,
 * partitioned messages, and a buffer of its own for buffered sends.
 */
export abstract class ExtendedPointToPoint extends Collectives {
  /**
   * The nonblocking form of `sendrecv`. The request is complete when both halves are, and its result
   * is the receive's status. Cancelling it cancels only the receive.
   */
  isendrecv(
    send: Data,
    dest: number,
    recv: Data,
    source: number,
    options: SendrecvOptions = {},
  ): MpiRequest<Status> {
    const [outgoing, incoming] = [new Span().describe(send), new Span().describe(recv)];
    return startExchange(this.core, { outgoing, dest, incoming, source }, options, receiveStatus);
  }

  /** The nonblocking form of `sendrecvReplace`. */
  isendrecvReplace(
    data: Data,
    dest: number,
    source: number,
    options: SendrecvOptions = {},
  ): MpiRequest<Status> {
    const incoming = new Span().describe(data);
    const outgoing = packedCopy(incoming);
    return startExchange(this.core, { outgoing, dest, incoming, source }, options, receiveStatus);
  }

  /**
   * Makes a persistent send whose `data` is cut into `partitions` equal parts, each of which leaves
   * when it is marked ready. It is paired with a `precvInit` of the same size on rank `dest`: the
   * first with this tag on one rank with the first on the other, and so on.
   */
  psendInit(data: Data, partitions: number, dest: number, tag = 0): PartitionedRequest {
    return new PartitionedRequest(
      new PartitionedChannel(this.core, true, data, partitions, dest, tag),
    );
  }

  /**
   * Makes the receive for a `psendInit`. The two may have different numbers of partitions. Neither
   * `source` nor `tag` may be a wildcard.
   */
  precvInit(data: Data, partitions: number, source: number, tag = 0): PartitionedRequest {
    return new PartitionedRequest(
      new PartitionedChannel(this.core, false, data, partitions, source, tag),
    );
  }

  /**
   * Like `bufferAttach`, but only for this thread's buffered sends on this communicator. They use
   * this buffer in place of the session's or the thread's.
   */
  attachBuffer(buffer: TypedArray | number): void {
    this.ownBuffer().attach(buffer);
  }

  /** Blocks until the buffer's messages have been sent, and returns what `attachBuffer` was given. */
  detachBuffer(): TypedArray | number {
    return this.ownBuffer().detach();
  }

  /** Blocks until the messages in this communicator's own buffer have been sent. */
  flushBuffer(): void {
    this.ownBuffer().flush();
  }

  /** The nonblocking form of `flushBuffer`. It does not wait for messages that are buffered later. */
  iflushBuffer(): MpiRequest<void> {
    return this.ownBuffer().startFlush(this.core.scheduler);
  }

  private ownBuffer(): SendBuffer {
    const { core } = this;
    core.check();
    if (!commBuffers.has(core)) commBuffers.set(core, new SendBuffer());
    return commBuffers.get(core)!;
  }
}
