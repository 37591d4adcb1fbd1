import { Operation } from "../../actors/scheduler/operation.js";
import type { Receive } from "../../actors/scheduler/receive.js";
import type { Send } from "../../actors/scheduler/send.js";
import { type Need, needsOfAll } from "../../actors/waiting/need.js";
import type { Datatype } from "../../datatypes/datatype.js";
import { captureStack, MpiError } from "../../datatypes/errors.js";
import { BYTE } from "../../datatypes/predefined.js";
import { Span } from "../../datatypes/span.js";
import { type Channel, newBytes, NOTHING } from "./channel.js";
import type { Epochs } from "./epochs.js";
import { Header, Inline, Tag, Verb } from "./protocol.js";
import { basicCodeOf, describeType } from "./type-codes.js";

const enum Bound {
  /**
   * The most unanswered requests that a thread may have before it blocks. This bounds the memory
   * used at both the origin and the target.
   */
  Pending = 256,
}

/** The checked arguments of one request to a target. */
export class RemoteAccess {
  verb = Verb.Put;
  rank = 0;
  displacement = 0;
  type: Datatype = BYTE;
  count = 0;
  operator = 0;
  /** The data to send to the target. */
  input = NOTHING;
  /** The buffer for the data that the target sends back, if the request fetches any. */
  result: Span | undefined = undefined;
}

const ACKNOWLEDGEMENT = new Span().describe(new Uint8Array(1));

/** Returns the error for an access to memory that the target does not expose. */
export function refusedAccessError(rank: number, displacement: number, dynamic: boolean): MpiError {
  const problem = dynamic
    ? "does not lie within one attached array, or that array was transferred or has shrunk"
    : "reaches an array that was transferred or has shrunk";
  return new MpiError(
    "MPI_ERR_RMA_RANGE",
    `the access to rank ${rank} at displacement ${displacement} ${problem}`,
  );
}

/**
 * A request in progress. It is done when the target has replied and any separate send of its data
 * has completed.
 */
export class RemoteOperation extends Operation {
  /** Whether a caller collects the error. If not, the next synchronization call throws it. */
  callerTakesError = false;
  readonly rank: number;
  /**
   * Whether the data is too large to go inline. The target may then still be reading or writing its
   * window for this request after it has served later requests.
   */
  readonly large: boolean;
  readonly fetches: boolean;
  private readonly displacement: number;

  constructor(
    private readonly origin: Origin,
    access: RemoteAccess,
    readonly reply: Receive,
    readonly data: Send | undefined,
  ) {
    super();
    this.rank = access.rank;
    this.displacement = access.displacement;
    this.fetches = access.result !== undefined;
    this.large = (access.result?.bytes ?? 0) > Inline.Bytes || access.input.bytes > Inline.Bytes;
    reply.listener = () => this.settle();
    if (data !== undefined) data.listener = reply.listener;
  }

  override endedPeer(): number {
    return this.origin.channel.hasEnded(this.rank) ? this.rank : -1;
  }

  override needs(): Need[] | undefined {
    return needsOfAll([this.reply, this.data]);
  }

  override abandon(error: Error): void {
    for (const part of [this.reply, this.data]) if (part?.done === false) part.abandon(error);
    this.settle();
  }

  /** Finishes the operation if both the reply and the send of the data are done. */
  settle(): void {
    const { origin, reply, data } = this;
    if (this.done || !reply.done || data?.done === false) return;
    let error = data?.error ?? reply.error;
    if (reply.bytes === 0)
      error ??= refusedAccessError(this.rank, this.displacement, origin.dynamic);
    origin.retire(this, error);
    this.finish(error);
  }
}

/** Sends one thread's requests to the targets that it cannot access directly, and tracks them. */
export class Origin {
  private readonly pending = new Set<RemoteOperation>();
  /** By rank, the first error that no call has thrown yet. */
  private readonly failures = new Map<number, Error>();

  constructor(
    readonly channel: Channel,
    private readonly epochs: Epochs,
    readonly dynamic: boolean,
  ) {}

  /**
   * Sends a request. The caller may reuse `access` and its spans at once, but not the arrays that
   * the spans refer to.
   */
  start(access: RemoteAccess, callerTakesError: boolean): RemoteOperation {
    const { channel, pending } = this;
    const { scheduler } = channel;
    const { rank, input, verb } = access;
    const tag = this.epochs.nextTag();
    const anySize = verb === Verb.Lock || verb === Verb.Inquire || verb === Verb.TryLock;
    const replyBuffer = anySize ? null : (access.result ?? ACKNOWLEDGEMENT);
    const request = encode(access, tag);
    const reply = scheduler.postReceive(channel.replies, rank, tag, replyBuffer);
    channel.dispatch(channel.control, rank, Tag.Request, request);
    const data =
      input.bytes > Inline.Bytes
        ? scheduler.send(channel.data, rank, tag, input, false)
        : undefined;
    const operation = new RemoteOperation(this, access, reply, data);
    operation.callerTakesError = callerTakesError;
    pending.add(operation);
    if (pending.size > Bound.Pending) scheduler.wait(pending.values().next().value!);
    return operation;
  }

  /** Sends a `Lock`, `Inquire`, `Withdraw` or `Unlock` request. */
  sendLockRequest(
    rank: number,
    verb: Verb,
    type: number,
    callerTakesError: boolean,
  ): RemoteOperation {
    return this.start(
      Object.assign(new RemoteAccess(), { rank, verb, operator: type }),
      callerTakesError,
    );
  }

  /** Blocks until an operation started with `callerTakesError` is done, and throws if it failed. */
  finish(operation: RemoteOperation): RemoteOperation {
    this.channel.scheduler.wait(operation);
    if (operation.error !== undefined) throw operation.error;
    return operation;
  }

  retire(operation: RemoteOperation, error: Error | undefined): void {
    this.pending.delete(operation);
    if (error === undefined || operation.callerTakesError || this.failures.has(operation.rank))
      return;
    this.failures.set(operation.rank, error);
  }

  /** Waits for the requests to `rank`, or to all ranks. Returns the first error among them. */
  drain(rank?: number): Error | undefined {
    if (this.pending.size === 0 && this.failures.size === 0) return undefined;
    for (const operation of this.pendingTo(rank)) this.channel.scheduler.wait(operation);
    return this.takeFailure(rank);
  }

  /**
   * Waits until the arrays of the requests to `rank`, or to all ranks, can be reused. Returns the
   * first error that is known by then.
   */
  drainLocally(rank?: number): Error | undefined {
    if (this.pending.size === 0 && this.failures.size === 0) return undefined;
    for (const operation of this.pendingTo(rank)) {
      const part = operation.fetches ? operation : operation.data;
      if (part !== undefined) this.channel.scheduler.wait(part);
    }
    return this.takeFailure(rank);
  }

  /**
   * Asks `rank` to release this rank's lock. The target serves requests in order, so the unlock can
   * follow small requests without waiting for their replies. Large ones must complete first.
   */
  unlock(rank: number): void {
    for (const operation of this.pendingTo(rank)) {
      if (operation.large) this.channel.scheduler.wait(operation);
    }
    this.sendLockRequest(rank, Verb.Unlock, 0, false);
  }

  private takeFailure(rank: number | undefined): Error | undefined {
    let first: Error | undefined;
    for (const [failed, error] of this.failures) {
      if (rank !== undefined && failed !== rank) continue;
      first ??= error;
      this.failures.delete(failed);
    }
    // The error may have been made during another call, or from the event loop.
    if (first !== undefined) captureStack(first, this.takeFailure);
    return first;
  }

  private pendingTo(rank: number | undefined): RemoteOperation[] {
    return [...this.pending].filter((operation) => rank === undefined || operation.rank === rank);
  }
}

function encode(access: RemoteAccess, tag: number): Span {
  const { input } = access;
  const description = describeType(access.type);
  const doubles = Header.Length + description.length;
  const inline = input.bytes > Inline.Bytes ? 0 : input.bytes;
  const request = newBytes(doubles * 8 + inline);
  const { array } = request;
  const header = new Float64Array(array.buffer, array.byteOffset, doubles);
  header[Header.Verb] = access.verb;
  header[Header.Tag] = tag;
  header[Header.Displacement] = access.displacement;
  header[Header.Count] = access.count;
  header[Header.Basic] = basicCodeOf(access.type);
  header[Header.Operator] = access.operator;
  header[Header.DescriptionLength] = description.length;
  header[Header.DataBytes] = input.bytes;
  header.set(description, Header.Length);
  input.packInto(0, inline, array, doubles * 8);
  return request;
}
