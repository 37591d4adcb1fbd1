import { Limit } from "../../actors/mailbox/inbox-layout.js";
import type { Route } from "../../actors/route.js";
import { CompoundOperation, type Operation } from "../../actors/scheduler/operation.js";
import type { InPlaceReduce, Receipt, Receive } from "../../actors/scheduler/receive.js";
import type { Scheduler } from "../../actors/scheduler/scheduler.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import { Span } from "../../datatypes/span.js";
import { Action, type Step } from "../pipeline/steps.js";
import type { Schedule, Stage } from "../schedule.js";
import type { Buffers } from "./buffers.js";

/**
 * The scheduler and the routes through which a communicator's collectives send. `local` and
 * `remote` differ only on an intercommunicator.
 */
export interface Channel {
  readonly scheduler: Scheduler;
  readonly local: Route;
  readonly remote: Route;
}

/** The part of a schedule that the fast path has left undone. */
export interface Remainder {
  readonly stages: readonly Stage[];
  /** The sends of the first of those rounds that are already in progress. */
  readonly sends: readonly (readonly [Operation, Step])[];
  readonly scratch: Uint8Array | undefined;
}

/** Follows an execution for a thread that runs it on behalf of another. */
export interface ExecutionObserver {
  /** A send has started. */
  sent(step: Step, bytes: number): void;
  /** The execution cannot go on until `transfer` completes. */
  awaits(step: Step, transfer: Operation): void;
}

/** The error of an attempt to cancel a collective. */
export function cannotCancel(): MpiError {
  return new MpiError("MPI_ERR_REQUEST", "a collective cannot be cancelled");
}

const EMPTY_MESSAGE = new Span();

/**
 * Runs a schedule, for the blocking, nonblocking and persistent forms alike.
 *
 * When a step fails on this rank alone (an operator throws, a message has the wrong size), the rest
 * of the schedule still runs, with empty messages. The ranks that depend on this one then fail too
 * instead of hanging, and no message is left over for the next collective.
 */
export class Execution extends CompoundOperation {
  /** The name of the collective, if it was started as a nonblocking operation. */
  name: string | undefined = undefined;
  private channel!: Channel;
  private stages: readonly Stage[] = [];
  private tag = 0;
  private nextStage = 0;
  private failed = false;
  private failure: unknown = undefined;
  /** The current round's transfers. Those from `settled` up to `started` are not yet handled. */
  private readonly transfers: (Operation | undefined)[] = [];
  private readonly steps: Step[] = [];
  private settled = 0;
  private started = 0;
  private resume: (() => void) | undefined = undefined;

  constructor(
    private readonly buffers: Buffers,
    private readonly observer?: ExecutionObserver,
  ) {
    super();
  }

  /**
   * Runs `schedule` to its end, blocking as needed, or only its `remainder` if that is given. The
   * execution can then be used again.
   */
  run(channel: Channel, schedule: Schedule, remainder?: Remainder): void {
    this.begin(channel, schedule, 0);
    if (remainder !== undefined) {
      this.stages = remainder.stages;
      if (remainder.scratch) this.buffers.restoreScratch!(remainder.scratch);
      for (const [send, step] of remainder.sends) this.track(send, step);
    }
    this.advance(true, remainder !== undefined);
    if (this.failed) throw this.failure;
  }

  /** Starts `schedule` without blocking. The scheduler resumes it whenever a transfer completes. */
  start(channel: Channel, schedule: Schedule, tag: number): this {
    this.buffers.check();
    this.begin(channel, schedule, tag);
    this.name = schedule.name;
    this.resume = () => {
      try {
        if (!this.done && this.advance(false))
          this.finish(this.failed ? asError(this.failure) : undefined);
      } catch (error) {
        this.finish(asError(error));
      }
    };
    this.resume();
    return this;
  }

  override cancel(): void {
    throw cannotCancel();
  }

  protected awaitedPart(): Operation | undefined {
    return this.transfers[this.settled];
  }

  private begin(channel: Channel, schedule: Schedule, tag: number): void {
    // Once the communicator has failed, messages of an abandoned collective may still be queued and
    // could match this one's receives, so report the failure before starting.
    const failure = channel.scheduler.mailbox.alarmed && channel.remote.failure?.(0);
    if (failure) throw failure();
    this.buffers.open(schedule);
    this.channel = channel;
    this.stages = schedule.stages;
    this.tag = tag;
    this.nextStage = 0;
    this.failed = false;
  }

  /**
   * Runs rounds until the schedule ends or, unless `blocking`, until it would have to wait. Returns
   * whether the schedule has ended. With `joins`, the transfers in progress belong to the next round.
   */
  private advance(blocking: boolean, joins = false): boolean {
    const { stages } = this;
    try {
      if (joins && stages.length > 0) this.open(stages[this.nextStage++], blocking);
      while (this.started === 0 || this.settle(blocking)) {
        if (!blocking) this.checkBuffers();
        if (this.nextStage === stages.length) {
          this.buffers.close(!this.failed);
          return true;
        }
        this.open(stages[this.nextStage++], blocking);
      }
      return false;
    } catch (error) {
      this.withdraw();
      throw error;
    }
  }

  private open({ sends, receives, locals }: Stage, blocking: boolean): void {
    // The scheduler's blocking receive allocates no request, so a blocking run uses it for the last
    // receive of the round.
    const posted = blocking && receives.length > 0 ? receives.length - 1 : receives.length;
    for (let index = 0; index < sends.length; index++) this.send(sends[index]);
    for (let index = 0; index < posted; index++) this.post(receives[index]);
    for (let index = 0; index < locals.length; index++) this.perform(locals[index]);
    if (posted < receives.length) this.receive(receives[posted]);
  }

  private routeOf(step: Step): Route {
    return step.remote ? this.channel.remote : this.channel.local;
  }

  private send(step: Step): void {
    let data = EMPTY_MESSAGE;
    try {
      if (!this.failed) data = this.buffers.outgoing(step);
    } catch (error) {
      this.fail(error);
    }
    const transfer = this.channel.scheduler.send(
      this.routeOf(step),
      step.peer,
      this.tag,
      data,
      false,
    );
    if (transfer !== undefined) this.track(transfer, step);
    this.observer?.sent(step, data.bytes);
  }

  private post(step: Step): void {
    const { buffers, failed, tag } = this;
    const destination = failed ? null : buffers.destination(step);
    const inPlaceReduce = this.inPlaceReduceFor(step, destination);
    this.track(
      this.channel.scheduler.postReceive(
        this.routeOf(step),
        step.peer,
        tag,
        destination,
        inPlaceReduce,
      ),
      step,
    );
  }

  private receive(step: Step): void {
    const { buffers, failed, tag } = this;
    const destination = failed ? null : buffers.destination(step);
    const inPlaceReduce = this.inPlaceReduceFor(step, destination);
    let receipt;
    try {
      receipt = this.channel.scheduler.receive(
        this.routeOf(step),
        step.peer,
        tag,
        destination,
        inPlaceReduce,
      );
    } catch (error) {
      return this.failTransfer(error);
    }
    this.deliver(step, receipt);
  }

  /**
   * The reduction to apply directly from the sender's memory, if that is possible for `step`. A
   * message that fits in a cell is always sent eagerly, without a loan, so it gets none.
   */
  private inPlaceReduceFor(step: Step, destination: Span | null): InPlaceReduce | undefined {
    const lent = destination !== null && destination.bytes > Limit.PayloadBytes;
    return lent && step.action === Action.Combine ? this.buffers.inPlaceReduce(step) : undefined;
  }

  private track(transfer: Operation, step: Step): void {
    this.transfers[this.started] = transfer;
    this.steps[this.started++] = step;
  }

  /**
   * Completes the round's transfers. Returns false if one is unfinished and `blocking` is false.
   */
  private settle(blocking: boolean): boolean {
    for (; this.settled < this.started; this.settled++) {
      const transfer = this.transfers[this.settled]!;
      if (!transfer.done && !blocking) {
        transfer.listener = this.resume;
        this.observer?.awaits(this.steps[this.settled], transfer);
        return false;
      }
      if (!transfer.done) this.channel.scheduler.wait(transfer);
      const step = this.steps[this.settled];
      if (!blocking && step.action !== Action.Send) this.checkBuffers();
      if (transfer.error) this.failTransfer(transfer.error);
      else if (step.action !== Action.Send) this.deliver(step, transfer as Receive);
      this.transfers[this.settled] = undefined;
    }
    this.settled = this.started = 0;
    return true;
  }

  private deliver(step: Step, receipt: Receipt): void {
    try {
      if (!this.failed) this.buffers.arrived(step, receipt);
    } catch (error) {
      this.fail(error);
    }
  }

  private perform(step: Step): void {
    try {
      if (!this.failed) this.buffers.perform(step);
    } catch (error) {
      this.fail(error);
    }
  }

  private checkBuffers(): void {
    try {
      this.buffers.check();
    } catch (error) {
      this.fail(error);
    }
  }

  /**
   * Handles the error of a transfer. An error about its buffer has still consumed the message, so
   * the schedule can continue. Any other error is rethrown.
   */
  private failTransfer(error: unknown): void {
    const code = error instanceof MpiError ? error.code : undefined;
    // The status describes a message of the schedule, which means nothing to the program.
    if (error instanceof MpiError) delete error.status;
    if (code !== "MPI_ERR_TRUNCATE" && code !== "MPI_ERR_BUFFER") throw error;
    this.fail(error);
  }

  private fail(error: unknown): void {
    if (!this.failed) this.failure = error;
    this.failed = true;
  }

  /** Cancels the unfinished receives, so that nothing writes to the caller's arrays later. */
  private withdraw(): void {
    for (let index = this.settled; index < this.started; index++) {
      const transfer = this.transfers[index]!;
      transfer.listener = undefined;
      if (!transfer.done && this.steps[index].action !== Action.Send) transfer.cancel();
    }
    this.buffers.close(false);
  }
}

const asError = (thrown: unknown): Error =>
  thrown instanceof Error
    ? thrown
    : new MpiError("MPI_ERR_OP", `an operator threw ${quote(thrown)}`, { cause: thrown });
