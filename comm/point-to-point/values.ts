import { EMPTY, type Observable } from "rxjs";
import { Special } from "../../actors/route.js";
import type { Receive } from "../../actors/scheduler/receive.js";
import type { Send } from "../../actors/scheduler/send.js";
import { checkObject } from "../../datatypes/checks.js";
import { encode } from "../../datatypes/codec.js";
import { Span } from "../../datatypes/span.js";
import type { CommCore } from "../core.js";
import { MpiRequest } from "../request.js";
import type { Status } from "../status.js";
import { messageStream } from "./message-stream.js";
import type { SendrecvOptions } from "./point-to-point.js";
import { receivedMessage, receivedValue, type ValueMessage } from "./receiving.js";
import { blockingSend, finishSend, Mode, packedCopy, sendStatus, startSend } from "./sending.js";

/** Selects the messages that `values.messages()` receives. */
export interface MessageFilter {
  /** The sender's rank. Default `ANY_SOURCE`. */
  source?: number;
  /** The messages' tag. Default `ANY_TAG`. */
  tag?: number;
}

/** The point-to-point calls of `comm.values`. */
export abstract class ValuePointToPoint {
  /** @internal */
  readonly core: CommCore;

  /** @internal */
  constructor(core: CommCore) {
    this.core = core;
  }

  /**
   * Sends a copy of a JavaScript value to rank `dest`, which receives it with `values.recv`. A
   * large value may block until it is received.
   */
  send(value: unknown, dest: number, tag = 0): void {
    const { core } = this;
    if (!core.checkDest(dest, tag)) return;
    const span = this.tryEager(value, dest, tag, Mode.Standard);
    if (span !== undefined) blockingSend(core, span, dest, tag, Mode.Standard);
  }

  /** Synchronous send: like `send`, but returns only after a receive has matched the message. */
  ssend(value: unknown, dest: number, tag = 0): void {
    finishSend(this.core, this.start(value, dest, tag, Mode.Synchronous));
  }

  /**
   * Buffered send: returns without waiting for the receiver. Throws `MPI_ERR_BUFFER` unless the
   * buffer given to `bufferAttach` has room for the encoded value.
   */
  bsend(value: unknown, dest: number, tag = 0): void {
    this.start(value, dest, tag, Mode.Buffered);
  }

  /** Ready send: like `send`, for a receiver that is known to have posted its receive already. */
  rsend(value: unknown, dest: number, tag = 0): void {
    finishSend(this.core, this.start(value, dest, tag, Mode.Standard));
  }

  /**
   * The nonblocking form of `send`. It encodes `value` at once, so you may change it afterwards.
   */
  isend(value: unknown, dest: number, tag = 0): MpiRequest<Status> {
    return this.request(value, dest, tag, Mode.Standard);
  }

  /** The nonblocking form of `ssend`. */
  issend(value: unknown, dest: number, tag = 0): MpiRequest<Status> {
    return this.request(value, dest, tag, Mode.Synchronous);
  }

  /** The nonblocking form of `bsend`. */
  ibsend(value: unknown, dest: number, tag = 0): MpiRequest<Status> {
    return this.request(value, dest, tag, Mode.Buffered);
  }

  /** The nonblocking form of `rsend`. */
  irsend(value: unknown, dest: number, tag = 0): MpiRequest<Status> {
    return this.request(value, dest, tag, Mode.Standard);
  }

  /**
   * Blocks until a matching value has arrived, and returns it. The value may have any size.
   * `source` and `tag` default to `ANY_SOURCE` and `ANY_TAG`.
   */
  recv<T = unknown>(source: number = Special.Any, tag: number = Special.Any): T {
    return this.take<T>(source, tag).value;
  }

  /** Like `recv`, but also returns the sender's rank and the message's tag. */
  recvMessage<T = unknown>(
    source: number = Special.Any,
    tag: number = Special.Any,
  ): ValueMessage<T> {
    return this.take(source, tag);
  }

  /** The nonblocking form of `recv`. If the request is cancelled, its result is `undefined`. */
  irecv<T = unknown>(source: number = Special.Any, tag: number = Special.Any): MpiRequest<T> {
    return new MpiRequest<T>(this.core.scheduler, this.post(source, tag), receivedValue);
  }

  /**
   * The nonblocking form of `recvMessage`. If the request is cancelled, the result's `source` is
   * `ANY_SOURCE`.
   */
  irecvMessage<T = unknown>(
    source: number = Special.Any,
    tag: number = Special.Any,
  ): MpiRequest<ValueMessage<T>> {
    return new MpiRequest<ValueMessage<T>>(
      this.core.scheduler,
      this.post(source, tag),
      receivedMessage,
    );
  }

  /**
   * Sends `value` to `dest` while it receives a value from `source`, and returns the received one.
   * Unlike a `send` followed by a `recv`, it cannot deadlock when ranks exchange in a ring.
   */
  sendrecv<T = unknown>(
    value: unknown,
    dest: number,
    source: number,
    options: SendrecvOptions = {},
  ): T {
    const { sendTag = 0, recvTag = Special.Any } = checkObject(options, "options");
    this.core.checkSource(source, recvTag);
    const send = this.start(value, dest, sendTag, Mode.Standard);
    try {
      return this.take<T>(source, recvTag).value;
    } finally {
      finishSend(this.core, send);
    }
  }

  /**
   * Returns an observable of the incoming values that match `filter`, delivered from the event
   * loop. A subscription keeps the rank alive, and each message goes to only one subscriber. After
   * you unsubscribe, later messages stay available to other receives.
   *
   * The observable completes when the communicator is freed, or when `filter` names a source and
   * that rank has ended.
   */
  messages<T = unknown>(filter: MessageFilter = {}): Observable<ValueMessage<T>> {
    const { source = Special.Any, tag = Special.Any } = checkObject(filter, "the filter");
    return this.core.checkSource(source, tag) ? messageStream(this.core, source, tag) : EMPTY;
  }

  /**
   * Encodes `value` and tries to send it eagerly. Returns undefined if it was sent, and otherwise a
   * copy of the encoded bytes, because the encoder reuses its buffer.
   */
  private tryEager(value: unknown, dest: number, tag: number, mode: Mode): Span | undefined {
    const { scheduler, route } = this.core;
    const bytes = encode(value);
    if (mode === Mode.Standard && this.core.native?.send(route.fastId, bytes, dest, tag))
      return undefined;
    const span = new Span().setBytes(bytes, 0, bytes.length);
    const eager = mode === Mode.Standard && !scheduler.settings.zeroBuffering;
    return eager && scheduler.trySend(route, dest, tag, span) ? undefined : packedCopy(span);
  }

  private start(value: unknown, dest: number, tag: number, mode: Mode): Send | undefined {
    const span = this.core.checkDest(dest, tag) ? this.tryEager(value, dest, tag, mode) : undefined;
    return span && startSend(this.core, span, dest, tag, mode);
  }

  private request(value: unknown, dest: number, tag: number, mode: Mode): MpiRequest<Status> {
    return new MpiRequest(this.core.scheduler, this.start(value, dest, tag, mode), sendStatus);
  }

  private take<T>(source: number, tag: number): ValueMessage<T> {
    const { scheduler, route } = this.core;
    return receivedMessage(
      this.core.checkSource(source, tag)
        ? scheduler.receive(route, source, tag, null, undefined, true)
        : undefined,
    );
  }

  private post(source: number, tag: number): Receive | undefined {
    const { scheduler, route } = this.core;
    return this.core.checkSource(source, tag)
      ? scheduler.postReceive(route, source, tag, null)
      : undefined;
  }
}
