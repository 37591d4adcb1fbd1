import { Special } from "../../actors/route.js";
import { Operation } from "../../actors/scheduler/operation.js";
import type { Receive } from "../../actors/scheduler/receive.js";
import { ArrayKind } from "../../datatypes/arrays.js";
import { BASIC_TYPES } from "../../datatypes/predefined.js";
import { Span } from "../../datatypes/span.js";
import { packedCopy } from "../point-to-point/sending.js";
import { reducerOf, update } from "./accumulation.js";
import { type Channel, newBytes, NOTHING } from "./channel.js";
import { Header, Inline, LockReply, Tag, Verb } from "./protocol.js";
import type { Direct } from "./target.js";
import { rebuildType } from "./type-codes.js";

const DONE = new Span().describe(Uint8Array.of(1));

/** A request from an origin, parsed as protocol.ts describes. */
class IncomingRequest {
  readonly header: Float64Array;
  readonly verb: Verb;
  /** The request's data, or undefined if the data comes in a separate message. */
  readonly inline: Span | undefined;

  constructor(
    readonly origin: number,
    message: Uint8Array,
  ) {
    const header = new Float64Array(
      message.buffer,
      message.byteOffset,
      Math.floor(message.length / 8),
    );
    const bytes = header[Header.DataBytes];
    this.header = header;
    this.verb = header[Header.Verb];
    this.inline =
      bytes > Inline.Bytes
        ? undefined
        : new Span().setBytes(message, message.length - bytes, bytes);
  }
}

/**
 * Carries out the requests of the origins that cannot access this rank's part directly. It always
 * has a receive posted for the next request. So it runs whenever its thread is in an MPI call, and
 * from the event loop when the thread is idle. It never blocks, and it does not keep the rank
 * alive.
 */
export class Server extends Operation {
  private nextReceive: Receive | undefined = undefined;
  /** By origin, the requests that are queued behind an accumulation whose data has not arrived. */
  private readonly deferred = new Map<number, IncomingRequest[]>();

  constructor(
    private readonly channel: Channel,
    private readonly own: Direct,
  ) {
    super();
    channel.scheduler.driver.drive(this, false);
    this.listen();
  }

  override cancel(): void {
    if (this.done) return;
    this.finish();
    this.nextReceive?.cancel();
  }

  /** Serves every request that has arrived, and leaves a receive posted for the next one. */
  private readonly listen = (): void => {
    const { scheduler, control } = this.channel;
    while (!this.done && !scheduler.mailbox.closed && this.nextReceive?.done !== false) {
      const arrived = this.nextReceive;
      this.nextReceive = undefined;
      this.unlessRevoked(() => {
        // The receive fails only if the sending thread has died, and then no reply is needed.
        if (arrived && !arrived.error)
          this.serve(new IncomingRequest(arrived.source, arrived.payload!));
        this.nextReceive = scheduler.postReceive(control, Special.Any, Tag.Request, null);
        if (!this.nextReceive.done) this.nextReceive.listener = this.listen;
      });
    }
  };

  /**
   * Runs `action`, and ignores its error if the mailbox has been revoked. Revocation can happen at
   * any moment, and the listeners that call this method must not throw.
   */
  private unlessRevoked(action: () => void): void {
    try {
      action();
    } catch (error) {
      if (!this.channel.scheduler.mailbox.revoked) throw error;
    }
  }

  private serve(request: IncomingRequest): void {
    const queue = this.deferred.get(request.origin);
    if (queue !== undefined) queue.push(request);
    else if (request.verb >= Verb.Lock) this.serveLock(request);
    else if (request.verb === Verb.Put) this.put(request);
    else if (request.verb === Verb.Get) this.get(request);
    else if (request.inline !== undefined) this.accumulate(request, request.inline);
    else this.receiveAndAccumulate(request);
  }

  private put(request: IncomingRequest): void {
    const place = this.locate(request);
    if (request.inline === undefined) {
      // The data of a refused put must still be received, or its sender would wait for ever.
      this.receiveData(request, place ?? NOTHING, ({ error }) =>
        this.reply(request, error ? NOTHING : DONE),
      );
      return;
    }
    if (place !== undefined) request.inline.copyTo(place);
    this.reply(request, place ? DONE : NOTHING);
  }

  /**
   * Replies with the requested data. Small data is copied first, because the origin may already
   * have sent its unlock, which could be served before the reply is sent.
   */
  private get(request: IncomingRequest): void {
    const place = this.locate(request) ?? NOTHING;
    this.reply(request, place.bytes > Inline.Bytes ? place : packedCopy(place));
  }

  private accumulate(request: IncomingRequest, input: Span): void {
    const place = this.locate(request);
    if (place === undefined) return this.reply(request, NOTHING);
    const reducer = reducerOf(request.header[Header.Operator], request.header[Header.Basic]);
    const result = request.verb === Verb.GetAccumulate ? newBytes(place.bytes) : undefined;
    update(this.own.accumulating, reducer, input, place, result);
    this.reply(request, result ?? DONE);
  }

  /**
   * Receives the data of a large accumulation and then applies it. MPI orders the accumulations of
   * one origin, so that origin's later requests are deferred until then.
   */
  private receiveAndAccumulate(request: IncomingRequest): void {
    const input = newBytes(request.header[Header.DataBytes]);
    const queued: IncomingRequest[] = [];
    this.deferred.set(request.origin, queued);
    this.receiveData(request, input, ({ error }) => {
      if (error) this.reply(request, NOTHING);
      else this.accumulate(request, input);
      this.deferred.delete(request.origin);
      for (const next of queued) this.serve(next);
    });
  }

  private serveLock(request: IncomingRequest): void {
    const { lock } = this.own;
    const { origin, verb, header } = request;
    if (verb === Verb.TryLock)
      return this.reply(request, new Span().describe(Uint8Array.of(+lock.tryRequest(origin))));
    if (verb === Verb.Unlock || verb === Verb.Withdraw) {
      if (verb === Verb.Unlock || !lock.withdraw(origin)) lock.release(origin);
      return this.reply(request, DONE);
    }
    const granted = verb === Verb.Lock && lock.request(origin, header[Header.Operator], true);
    const words = granted ? [LockReply.Granted] : [LockReply.Queued, ...lock.blockersOf(origin)];
    this.reply(request, new Span().describe(Int32Array.from(words)));
  }

  private locate({ header }: IncomingRequest): Span | undefined {
    const length = header[Header.DescriptionLength];
    const type =
      length === 0
        ? BASIC_TYPES[header[Header.Basic]]
        : rebuildType(header.subarray(Header.Length, Header.Length + length));
    const place = new Span();
    const displacement = header[Header.Displacement];
    const count = header[Header.Count];
    const found = this.own.memory.locate(place, displacement, type, count, ArrayKind.Uint8);
    return found ? place : undefined;
  }

  private receiveData(
    request: IncomingRequest,
    into: Span,
    then: (receive: Receive) => void,
  ): void {
    const { scheduler, data } = this.channel;
    const receive = scheduler.postReceive(data, request.origin, request.header[Header.Tag], into);
    if (receive.done) then(receive);
    else receive.listener = () => this.unlessRevoked(() => then(receive));
  }

  private reply({ origin, header }: IncomingRequest, span: Span): void {
    this.channel.dispatch(this.channel.replies, origin, header[Header.Tag], span);
  }
}
