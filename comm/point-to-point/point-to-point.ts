import { ControlWord, SlotWord } from "../../actors/fast-path/control.js";
import type { SlotOwner } from "../../actors/fast-path/fast-requests.js";
import { keepOutOfLine } from "../../actors/fast-path/out-of-line.js";
import { Special } from "../../actors/route.js";
import type { Probe } from "../../actors/scheduler/probe.js";
import type { Receive } from "../../actors/scheduler/receive.js";
import type { Send } from "../../actors/scheduler/send.js";
import { checkObject } from "../../datatypes/checks.js";
import { type Data, Span } from "../../datatypes/span.js";
import type { CommCore } from "../core.js";
import { MpiRequest, NoSlot, PersistentRequest } from "../request.js";
import { nullStatus, Status } from "../status.js";
import { MatchedMessage } from "./matched-message.js";
import { receiveStatus } from "./receiving.js";
import {
  beginSend,
  blockingSend,
  finishOwnedSend,
  Mode,
  packedCopy,
  sendStatus,
  startOwnedSend,
} from "./sending.js";

/** The options of `sendrecv` and `sendrecvReplace`. */
export interface SendrecvOptions {
  /** The tag of the outgoing message. Default 0. */
  sendTag?: number;
  /** The tag that the incoming message must have. Default `ANY_TAG`. */
  recvTag?: number;
}

const NO_OPTIONS: SendrecvOptions = {};

/**
 * The point-to-point methods of a communicator, for data in typed arrays.
 *
 * The commonest methods first pass their arguments to the fast path unchecked. It declines all but
 * a plain array with valid arguments, and the method then starts again with the checks.
 */
export abstract class PointToPoint {
  /** The caller's rank in the communicator, from 0 to `size - 1`. */
  readonly rank: number;
  /** The number of ranks in the communicator. For an intercommunicator, in its local group. */
  readonly size: number;
  /** @internal */
  readonly core: CommCore;
  /**
   * Reused by every call, to avoid an allocation. That is safe because the scheduler finishes with
   * a span before it runs any code that could make another call.
   */
  private readonly span = new Span();

  /** @internal */
  constructor(core: CommCore) {
    this.core = core;
    this.rank = core.rank;
    this.size = core.size;
  }

  /**
   * Sends `data` to rank `dest`, and returns once `data` may be changed. A small message is
   * normally buffered, but a large one may block until `dest` receives it.
   */
  send(data: Data, dest: number, tag = 0): void {
    const { native, route } = this.core;
    if (!native?.send(route.fastId, data, dest, tag)) this.sendIn(Mode.Standard, data, dest, tag);
  }

  /** Synchronous send: like `send`, but returns only after a receive has matched the message. */
  ssend(data: Data, dest: number, tag = 0): void {
    this.sendIn(Mode.Synchronous, data, dest, tag);
  }

  /**
   * Buffered send: copies `data` and returns without waiting for the receiver. Throws
   * `MPI_ERR_BUFFER` unless the buffer given to `bufferAttach` has room for the message.
   */
  bsend(data: Data, dest: number, tag = 0): void {
    this.sendIn(Mode.Buffered, data, dest, tag);
  }

  /** Ready send: like `send`, for a receiver that is known to have posted its receive already. */
  rsend(data: Data, dest: number, tag = 0): void {
    this.sendIn(Mode.Standard, data, dest, tag);
  }

  /**
   * Blocks until a message has been received into `data`, and returns its status. `source` and
   * `tag` default to `ANY_SOURCE` and `ANY_TAG`. The message may be shorter than `data`; a longer
   * one throws `MPI_ERR_TRUNCATE`.
   */
  recv(data: Data, source: number = Special.Any, tag: number = Special.Any): Status {
    const { native, route } = this.core;
    if (!native?.receive(route.fastId, data, source, tag))
      return this.checkAndReceive(data, source, tag);
    const { words } = this.core.fastPath!;
    return new Status(
      words[ControlWord.CallSlots + SlotWord.Source],
      words[ControlWord.CallSlots + SlotWord.Tag],
      words[ControlWord.CallSlots + SlotWord.Bytes],
    );
  }

  /** The nonblocking form of `send`. Do not change `data` until the request is complete. */
  isend(data: Data, dest: number, tag = 0): MpiRequest<Status> {
    const { native, route, scheduler } = this.core;
    return native?.send(route.fastId, data, dest, tag)
      ? new MpiRequest(scheduler, undefined, sendStatus, NoSlot.Sent)
      : this.startSendIn(Mode.Standard, data, dest, tag);
  }

  /** The nonblocking form of `ssend`. */
  issend(data: Data, dest: number, tag = 0): MpiRequest<Status> {
    return this.startSendIn(Mode.Synchronous, data, dest, tag);
  }

  /** The nonblocking form of `bsend`. */
  ibsend(data: Data, dest: number, tag = 0): MpiRequest<Status> {
    return this.startSendIn(Mode.Buffered, data, dest, tag);
  }

  /** The nonblocking form of `rsend`. */
  irsend(data: Data, dest: number, tag = 0): MpiRequest<Status> {
    return this.startSendIn(Mode.Standard, data, dest, tag);
  }

  /** The nonblocking form of `recv`. Do not use `data` until the request is complete. */
  irecv(data: Data, source: number = Special.Any, tag: number = Special.Any): MpiRequest<Status> {
    const { native, route, scheduler } = this.core;
    if (!native?.post(route.fastId, data, source, tag)) return this.checkAndPost(data, source, tag);
    const request = new MpiRequest(scheduler, undefined, receiveStatus);
    scheduler.fastPath!.requests.add(request, data);
    return request;
  }

  /** The persistent form of `send`. */
  sendInit(data: Data, dest: number, tag = 0): PersistentRequest<Status> {
    return this.sendInitIn(Mode.Standard, data, dest, tag);
  }

  /** The persistent form of `ssend`. */
  ssendInit(data: Data, dest: number, tag = 0): PersistentRequest<Status> {
    return this.sendInitIn(Mode.Synchronous, data, dest, tag);
  }

  /** The persistent form of `bsend`. */
  bsendInit(data: Data, dest: number, tag = 0): PersistentRequest<Status> {
    return this.sendInitIn(Mode.Buffered, data, dest, tag);
  }

  /** The persistent form of `rsend`. */
  rsendInit(data: Data, dest: number, tag = 0): PersistentRequest<Status> {
    return this.sendInitIn(Mode.Standard, data, dest, tag);
  }

  /** The persistent form of `recv`. */
  recvInit(
    data: Data,
    source: number = Special.Any,
    tag: number = Special.Any,
  ): PersistentRequest<Status> {
    const real = this.core.checkSource(source, tag);
    const span = new Span().describe(data);
    const start = (owner: SlotOwner): Receive | undefined =>
      real ? this.startReceive(owner, span.checkBounds(), source, tag) : undefined;
    return new PersistentRequest(this.core.scheduler, start, (receive: Receive | undefined) =>
      real && !receive ? new Status() : receiveStatus(receive),
    );
  }

  /**
   * Sends `send` to `dest` while it receives from `source` into `recv`, and returns the receive's
   * status. Unlike a `send` followed by a `recv`, it cannot deadlock when ranks exchange in a ring.
   */
  sendrecv(send: Data, dest: number, recv: Data, source: number, options = NO_OPTIONS): Status {
    return this.exchange(new Span().describe(send), dest, recv, source, options);
  }

  /** Like `sendrecv` with one array: `data` is sent, and the received message overwrites it. */
  sendrecvReplace(data: Data, dest: number, source: number, options = NO_OPTIONS): Status {
    return this.exchange(packedCopy(new Span().describe(data)), dest, data, source, options);
  }

  /** Blocks until a matching message has arrived, and returns its status without receiving it. */
  probe(source: number = Special.Any, tag: number = Special.Any): Status {
    return new MatchedMessage(this.core, this.runProbe(source, tag, false, true)).status;
  }

  /** Like `probe`, but does not block: returns `undefined` if no matching message has arrived. */
  iprobe(source: number = Special.Any, tag: number = Special.Any): Status | undefined {
    const probe = this.runProbe(source, tag, false, false);
    return probe?.record === 0 ? undefined : new MatchedMessage(this.core, probe).status;
  }

  /**
   * Matched probe: like `probe`, but it also removes the message from the queue, so that no other
   * receive or thread can take it. Receive it through the returned object.
   */
  mprobe(source: number = Special.Any, tag: number = Special.Any): MatchedMessage {
    return new MatchedMessage(this.core, this.runProbe(source, tag, true, true));
  }

  /** Like `mprobe`, but does not block: returns `undefined` if no matching message has arrived. */
  improbe(source: number = Special.Any, tag: number = Special.Any): MatchedMessage | undefined {
    const probe = this.runProbe(source, tag, true, false);
    return probe?.record === 0 ? undefined : new MatchedMessage(this.core, probe);
  }

  private sendIn(mode: Mode, data: Data, dest: number, tag: number): void {
    const real = this.core.checkDest(dest, tag);
    const span = this.span.describe(data);
    if (real) blockingSend(this.core, span, dest, tag, mode);
    span.release();
  }

  private startSendIn(mode: Mode, data: Data, dest: number, tag: number): MpiRequest<Status> {
    const { core } = this;
    const real = core.checkDest(dest, tag);
    // A program that only starts sends would otherwise never let go of the finished ones.
    if (core.scheduler.requests.hasDeferred) core.scheduler.progress();
    const span = this.span.describe(data);
    const request = new MpiRequest(core.scheduler, undefined, sendStatus);
    if (real) request.scheduled = startOwnedSend(request, core, span, dest, tag, mode);
    span.release();
    return request;
  }

  private sendInitIn(mode: Mode, data: Data, dest: number, tag: number): PersistentRequest<Status> {
    const { core } = this;
    const real = core.checkDest(dest, tag);
    const span = new Span().describe(data);
    const start = (owner: SlotOwner): Send | undefined =>
      real ? startOwnedSend(owner, core, span.checkBounds(), dest, tag, mode) : undefined;
    return new PersistentRequest(core.scheduler, start, sendStatus);
  }

  private checkAndReceive(data: Data, source: number, tag: number): Status {
    const real = this.core.checkSource(source, tag);
    const span = this.span.describe(data);
    const status = real ? this.receiveInto(span, source, tag) : nullStatus();
    span.release();
    return status;
  }

  private checkAndPost(data: Data, source: number, tag: number): MpiRequest<Status> {
    const real = this.core.checkSource(source, tag);
    const span = this.span.describe(data);
    const request = new MpiRequest(this.core.scheduler, undefined, receiveStatus);
    if (real) request.scheduled = this.startReceive(request, span, source, tag);
    span.release();
    return request;
  }

  /** Starts a receive, and returns it unless it is on the fast path for `owner`. */
  private startReceive(
    owner: SlotOwner,
    span: Span,
    source: number,
    tag: number,
  ): Receive | undefined {
    const { fastPath, route, scheduler } = this.core;
    if (fastPath?.requests.post(owner, route, source, tag, span)) return undefined;
    return scheduler.postReceive(route, source, tag, span);
  }

  private receiveInto(span: Span, source: number, tag: number): Status {
    const receipt = this.core.scheduler.receive(this.core.route, source, tag, span);
    return new Status(receipt.source, receipt.tag, receipt.bytes);
  }

  private exchange(
    outgoing: Span,
    dest: number,
    recv: Data,
    source: number,
    options: SendrecvOptions,
  ): Status {
    const { core } = this;
    const { sendTag = 0, recvTag = Special.Any } = checkObject(options, "options");
    const sends = core.checkDest(dest, sendTag);
    const receives = core.checkSource(source, recvTag);
    const incoming = this.span.describe(recv);
    const send = sends ? beginSend(core, outgoing, dest, sendTag, Mode.Standard) : undefined;
    try {
      return receives ? this.receiveInto(incoming, source, recvTag) : nullStatus();
    } finally {
      incoming.release();
      if (send !== undefined) finishOwnedSend(core, send);
    }
  }

  /** Runs a probe, which is a matched probe if it `claims`. Returns undefined for `PROC_NULL`. */
  private runProbe(
    source: number,
    tag: number,
    claims: boolean,
    blocking: boolean,
  ): Probe | undefined {
    const { scheduler, route } = this.core;
    if (!this.core.checkSource(source, tag)) return undefined;
    const probe = scheduler.probe(route, source, tag, claims);
    if (blocking) scheduler.wait(probe);
    else for (let passes = 0; !probe.done && passes < 8 && scheduler.progress(); passes++);
    if (probe.record === 0) scheduler.waitReporter.reportFruitlessPoll(probe);
    return probe;
  }
}

keepOutOfLine(PointToPoint, "sendIn", "startSendIn", "checkAndReceive", "checkAndPost");
