import type { Span } from "../../datatypes/span.js";
import { addon } from "../../native/addon.js";
import { FastPath } from "../fast-path/fast-path.js";
import { SpanReceiver } from "../fast-path/span-receiver.js";
import { Kind, Reason } from "../mailbox/envelope.js";
import { Mailbox, revokedError } from "../mailbox/mailbox.js";
import { StoreDouble, StoreWord } from "../mailbox/store-layout.js";
import { Slot } from "../mailbox/threads.js";
import type { RankHandle } from "../rank-handle.js";
import { Context, type Route } from "../route.js";
import type { Settings } from "../settings.js";
import { Transports } from "../transport/transports.js";
import { ContextNames } from "../waiting/context-names.js";
import { followUnrefedWaits } from "../waiting/unrefed-waits.js";
import { BlockingWait } from "./blocking-wait.js";
import { sendEagerly } from "./eager-send.js";
import { EnvelopeDispatcher } from "./envelope-dispatcher.js";
import { EventLoopDriver } from "./event-loop.js";
import { FailureCheck } from "./failure-check.js";
import { FragmentSends } from "./fragment-sends.js";
import { Idle } from "./idle.js";
import { IdleClock } from "./idle-clock.js";
import { type ArrivalListener, observedEnd, type SchedulerObserver } from "./observer.js";
import type { Goal, Operation } from "./operation.js";
import { Probe } from "./probe.js";
import { type InPlaceReduce, type Receipt, Receive } from "./receive.js";
import { RequestTable } from "./request-table.js";
import { Send } from "./send.js";
import { ThreadLevelGuard } from "./thread-level.js";
import { bufferLost } from "./transfer.js";
import { WaitReporter } from "./wait-reporter.js";

/**
 * One thread's progress engine. It starts the thread's sends and receives, and advances those of
 * the whole rank.
 */
export class Scheduler {
  readonly mailbox: Mailbox;
  readonly settings: Settings;
  readonly requests: RequestTable;
  readonly dispatcher: EnvelopeDispatcher;
  readonly driver: EventLoopDriver;
  readonly guard: ThreadLevelGuard;
  readonly transports: Transports;
  readonly names = new ContextNames();
  readonly waitReporter: WaitReporter;
  readonly failureCheck: FailureCheck;
  readonly fragmentSends = new FragmentSends();
  /** Only a rank's main thread has one, and only with the addon. */
  readonly fastPath: FastPath | undefined = undefined;
  observer: SchedulerObserver | undefined = undefined;
  private readonly idleClock = new IdleClock();
  private readonly blockingWait: BlockingWait;
  private readonly spanReceiver: SpanReceiver | undefined = undefined;
  private readonly idle: Idle;
  private spare: Receive | undefined;

  constructor(
    readonly handle: RankHandle,
    slot: Slot = Slot.Main,
  ) {
    this.settings = handle.settings;
    const mailbox = new Mailbox(handle, (made) => new Transports(made), slot);
    this.mailbox = mailbox;
    this.transports = mailbox.transport;
    this.requests = new RequestTable(this.mailbox);
    this.dispatcher = new EnvelopeDispatcher(this.requests);
    this.idle = new Idle(
      slot === Slot.Progress ? { ...this.settings, spinMilliseconds: 0 } : this.settings,
    );
    this.driver = new EventLoopDriver(this, this.mailbox, this.idle);
    this.guard = new ThreadLevelGuard(this.mailbox);
    this.transports.foreignRanks.dropMessagesOf = (endpoint) =>
      this.dispatcher.dropWhere(({ peer }) => peer === endpoint);
    this.failureCheck = new FailureCheck(this.requests);
    this.waitReporter = new WaitReporter(this.requests, this.names);
    this.blockingWait = new BlockingWait(this, this.idle, this.idleClock);
    followUnrefedWaits();
    if (addon && slot === Slot.Main) {
      const fastPath = (this.fastPath = this.requests.fastPath = new FastPath(this, this.idle));
      this.spanReceiver = new SpanReceiver(fastPath);
      this.transports.onRefresh = () => fastPath.refreshForeignRanks();
    }
  }

  /**
   * The machine of an endpoint, as this world numbers them from 0. It is -1 for a foreign rank on
   * another machine.
   */
  machineOf(endpoint: number): number {
    const { machines, endpoint: own } = this.handle;
    const { foreignRanks } = this.transports;
    if (!foreignRanks.has(endpoint)) return machines[endpoint];
    return foreignRanks.describe(endpoint).nearby ? machines[own] : -1;
  }

  /** A context on which this rank has never received. */
  newContext(): number {
    const { doubles } = this.mailbox.store;
    return this.mailbox.locked(
      () => Context.Self + (doubles[StoreDouble.Contexts] += Context.Step),
    );
  }

  /**
   * Prepares the rank for a second thread, by moving all that the fast path has pending to the
   * store and switching the lock on.
   */
  share(): void {
    this.fastPath?.requests.handOver();
    if (!this.mailbox.revoked) this.dispatcher.takeHeld();
    this.fastPath?.close();
    this.mailbox.share();
  }

  /** Sends a small message if it can leave at once, in which case the send is complete. */
  trySend(route: Route, dest: number, tag: number, span: Span, blocking = false): boolean {
    const { observer } = this;
    if (observer === undefined) return sendEagerly(this, route, dest, tag, span, blocking);
    // The caller goes on to `send`, which shows the message to the observer.
    if (observer.watches(route) || !sendEagerly(this, route, dest, tag, span)) return false;
    observer.sent(route, dest, span.bytes);
    return true;
  }

  /** Starts a send, and returns it unless it is already complete. `span` may be reused at once. */
  send(
    route: Route,
    dest: number,
    tag: number,
    span: Span,
    synchronous: boolean,
  ): Send | undefined {
    const { observer } = this;
    if (observer?.watches(route)) {
      const end = observedEnd(route, dest, tag, span);
      observer.sending(end);
      span = end.span!;
    }
    const send = this.startSend(route, dest, tag, span, synchronous);
    observer?.sent(route, dest, span.bytes);
    return send;
  }

  /** Starts a receive. Without a span it takes a message of any size. */
  postReceive(
    route: Route,
    source: number,
    tag: number,
    span: Span | null,
    inPlaceReduce?: InPlaceReduce,
  ): Receive {
    return this.startReceive(route, source, tag, span, inPlaceReduce, 0);
  }

  /** Starts the receive of a message that a probe has claimed. */
  receiveClaimed(route: Route, probe: Probe, span: Span | null): Receive {
    return this.startReceive(route, probe.source, probe.tag, span, undefined, probe.record);
  }

  /**
   * A blocking receive, which throws on failure. The receipt is valid only until the next call.
   * With `reusesPayload`, so is its payload.
   */
  receive(
    route: Route,
    source: number,
    tag: number,
    span: Span | null,
    inPlaceReduce?: InPlaceReduce,
    reusesPayload = false,
  ): Receipt {
    const { observer } = this;
    if (observer?.watches(route))
      return this.finishReceive(this.postReceive(route, source, tag, span));
    const { spanReceiver } = this;
    if (!inPlaceReduce && spanReceiver?.receive(route, source, tag, span, reusesPayload, observer))
      return spanReceiver;
    const receive = this.spare ?? new Receive(this.requests);
    this.spare = undefined;
    this.post(receive.prepare(span, inPlaceReduce), route, source, tag, 0, false);
    return (this.spare = this.finishReceive(receive));
  }

  /** A goal that is reached when a matching message has arrived. */
  probe(route: Route, source: number, tag: number, claims: boolean): Probe {
    return new Probe(this.requests, this.dispatcher, route, source, tag, claims);
  }

  /** Makes one pass over all that is in progress. Returns whether it did any work. */
  progress(): boolean {
    const { inbox } = this.mailbox;
    this.transports.poll();
    const hint =
      this.hasOwnWork() ||
      inbox.peek() !== undefined ||
      inbox.hasPendingRings ||
      this.requests.hasQueued ||
      this.fastPath?.holdsMessages ||
      this.failureCheck.due;
    return (hint || this.mailbox.revoked) && this.pass(false);
  }

  /** Moves backlogged envelopes into the rings that have room. It runs no listener. */
  flushBacklog(): void {
    this.mailbox.locked(() => this.mailbox.outbox.flush(this.flushed));
  }

  /**
   * Arms the doorbell, so that whatever arrives next wakes this thread. Returns the value to sleep
   * on.
   */
  arm(): number {
    const seen = this.mailbox.inbox.header.arm();
    this.transports.beforeSleep();
    return seen;
  }

  /**
   * The pass before a sleep. It runs whatever the hints say, and also checks for dead threads and
   * foreign ranks.
   */
  fullPoll(): boolean {
    if (!this.mailbox.revoked) this.transports.foreignRanks.checkLiveness();
    return this.pass(true);
  }

  /**
   * Makes one pass, and returns whether the operation is done. A send whose receiver has ended
   * fails.
   */
  test(operation: Operation): boolean {
    if (operation.done || this.progress()) return operation.done;
    if (operation instanceof Send && operation.endedPeer() >= 0 && !this.fullPoll())
      this.abandon(operation);
    if (!operation.done) this.waitReporter.reportFruitlessPoll();
    return operation.done;
  }

  /** Blocks in an MPI call until the goal is reached or abandoned. */
  wait(goal: Goal): void {
    if (this.settings.progressThread) this.mailbox.store.words[StoreWord.BlockingCalls]++;
    if (!this.guard.restricted) return this.runUntil(goal);
    this.guard.setBlocked(true);
    try {
      this.runUntil(goal);
    } finally {
      this.guard.setBlocked(false);
    }
  }

  /**
   * Like `wait`, but the thread level does not count it as an MPI call. If another thread reaches
   * the goal, that thread must call `wake`.
   */
  runUntil(goal: Goal): void {
    this.blockingWait.runUntil(goal);
  }

  /** Wakes the rank's sleeping threads, so that they check their goals again. */
  wake(): void {
    this.mailbox.inbox.header.ring();
  }

  /** Fails a goal that waits for ranks that have ended. */
  abandon(goal: Goal): void {
    if (!goal.done) goal.abandon(this.waitReporter.endedError(goal));
  }

  /** After a revocation, fails this thread's operations and releases their arrays. */
  dispose(): void {
    const error = revokedError();
    this.mailbox.quiesce();
    for (const transfer of this.requests.pending()) if (!transfer.done) transfer.drop(error);
    this.fastPath?.close();
    this.requests.runDeferred();
    this.driver.close(error);
  }

  private startSend(
    route: Route,
    dest: number,
    tag: number,
    span: Span,
    synchronous: boolean,
  ): Send | undefined {
    if (!synchronous && sendEagerly(this, route, dest, tag, span)) return undefined;
    if (!span.intact()) throw bufferLost();
    const send = new Send(this.requests, this.fragmentSends, route, dest, tag, span);
    this.mailbox.enter();
    try {
      send.start(synchronous);
    } finally {
      this.mailbox.leave();
    }
    if (send.done) return undefined;
    this.failureCheck.started(send);
    return send;
  }

  /** `claimed` is the record of a message that a matched probe has claimed, or 0. */
  private startReceive(
    route: Route,
    source: number,
    tag: number,
    span: Span | null,
    inPlaceReduce: InPlaceReduce | undefined,
    claimed: number,
  ): Receive {
    let listener: ArrivalListener | undefined;
    if (this.observer?.watches(route)) {
      const end = observedEnd(route, source, tag, span, claimed !== 0);
      listener = this.observer.receiving(end);
      span = end.span;
    }
    const receive = new Receive(this.requests).prepare(span, inPlaceReduce);
    this.post(receive, route, source, tag, claimed, this.settings.progressThread);
    if (listener !== undefined) receive.reportTo(listener);
    return receive;
  }

  /** Blocks until a posted receive is done, and throws if it failed. */
  private finishReceive(receive: Receive): Receive {
    try {
      this.wait(receive);
    } catch (error) {
      if (!this.mailbox.revoked) receive.cancel();
      throw error;
    }
    receive.notify();
    if (receive.error !== undefined) throw receive.error;
    return receive;
  }

  private hasOwnWork(): boolean {
    return this.mailbox.outbox.hasBacklog || this.fragmentSends.active || this.requests.hasDeferred;
  }

  private pass(thorough: boolean): boolean {
    const { mailbox, dispatcher, requests } = this;
    const start = this.observer?.timesWaits ? this.idleClock.now() : undefined;
    if (mailbox.revoked) this.dispose();
    let worked = false;
    mailbox.enter();
    try {
      if (mailbox.store.shared) {
        worked = dispatcher.deadThreadCleanup.sweep(thorough);
        if (dispatcher.drainQueue()) worked = true;
      }
      if (dispatcher.drainRings()) worked = true;
      if (mailbox.outbox.hasBacklog && mailbox.outbox.flush(this.flushed)) worked = true;
      if (this.fragmentSends.active && this.fragmentSends.advance()) worked = true;
    } finally {
      mailbox.leave();
    }
    if (dispatcher.asyncProgress.hasDeferredCopies) dispatcher.asyncProgress.runDeferredCopies();
    if (requests.hasDeferred) {
      requests.runDeferred();
      worked = true;
    }
    if (this.failureCheck.due && this.failureCheck.review()) worked = true;
    if (worked) this.waitReporter.endPolling();
    this.fastPath?.suspend(this.fragmentSends.active || requests.hasDeferred);
    if (start !== undefined) this.idleClock.setBackTo(start);
    return worked;
  }

  private readonly flushed = (requestId: number, arrived: boolean): void => {
    const request = this.requests.find(requestId);
    if (request !== 0)
      this.requests.tell(request, arrived ? Kind.Flushed : Kind.Abort, Reason.Refused);
  };

  private post(
    receive: Receive,
    route: Route,
    source: number,
    tag: number,
    claimed: number,
    assisted: boolean,
  ): void {
    const { mailbox } = this;
    receive.setPattern(route, source, tag);
    this.failureCheck.started(receive);
    mailbox.enter();
    try {
      this.dispatcher.post(receive, claimed, assisted);
    } finally {
      mailbox.leave();
    }
    // Copy at once, because the sender is waiting and this thread may not call MPI again for a long
    // time.
    if (receive.hasLoan) receive.work();
  }
}
