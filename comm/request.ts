import type { SlotOwner } from "../actors/fast-path/fast-requests.js";
import { keepOutOfLine } from "../actors/fast-path/out-of-line.js";
import type { Resume } from "../actors/scheduler/await-reporter.js";
import type { Operation } from "../actors/scheduler/operation.js";
import type { Scheduler } from "../actors/scheduler/scheduler.js";
import { MpiError } from "../datatypes/errors.js";
import { describeFailure, failAwaited } from "./errors/request-errors.js";
import { Status } from "./status.js";

/** The state of a request. */
export const enum Phase {
  Active,
  /** It is inactive, because `test()` has found it complete, but no call has returned its result. */
  Tested,
  /** Its result has been returned, or it is a persistent request that has not been started. */
  Inactive,
  Freed,
}

/** Why a request has no slot on the fast path. */
export const enum NoSlot {
  Scheduled = -1,
  /** It is an eager send, which was complete at once. */
  Sent = -2,
}

/**
 * A nonblocking operation in progress. Get its result with `wait()` or by `await`ing it. Only the
 * thread that started a request can use it.
 */
export class MpiRequest<T> implements PromiseLike<T> {
  /** @internal */
  readonly scheduler: Scheduler;
  /** @internal These two make it a `SlotOwner`. Other code uses `operation`. */
  slot: number;
  /** @internal */
  scheduled: Operation | undefined;
  /** @internal */
  phase = Phase.Active;
  /** @internal */
  protected readonly produce: (operation: never) => T;
  private produced = false;
  private value: T | undefined = undefined;
  private promise: Promise<T> | undefined = undefined;

  /** @internal `result` computes the request's value. It runs once, if the operation succeeds. */
  constructor(
    scheduler: Scheduler,
    operation: Operation | undefined,
    result: (operation: never) => T,
    slot = NoSlot.Scheduled,
  ) {
    this.scheduler = scheduler;
    this.slot = slot;
    this.scheduled = operation;
    this.produce = result;
  }

  /**
   * @internal Undefined when there is nothing to wait for. Reading it takes the request off the fast
   * path.
   */
  get operation(): Operation | undefined {
    if (this.slot >= 0) this.scheduler.fastPath!.requests.handOver();
    return this.scheduled;
  }

  /** @internal */
  set operation(operation: Operation | undefined) {
    this.scheduled = operation;
  }

  /**
   * Blocks until the operation is complete, and returns its result or throws its error. Later calls
   * give the same result or error, until a persistent request is started again.
   */
  wait(): T {
    if (this.slot === NoSlot.Scheduled || this.phase !== Phase.Active)
      return this.waitInScheduler();
    const status = this.slot < 0 ? new Status() : this.scheduler.fastPath!.requests.collect(this);
    if (status === undefined) return this.waitInScheduler();
    this.phase = Phase.Inactive;
    this.produced = true;
    return (this.value = status as T);
  }

  /**
   * Returns whether the operation is complete, without blocking. If it is, the request becomes
   * inactive and `wait()` returns its result at once. Throws if the operation failed.
   */
  test(): boolean {
    const active = this.phase === Phase.Active;
    if (!this.peek()) return false;
    if (!active && (this.phase === Phase.Tested || this instanceof PersistentRequest)) return true;
    this.conclude();
    if (active) this.phase = Phase.Tested;
    return true;
  }

  /**
   * Like `test()`, but it does not throw the operation's error, and the request stays active, so
   * that `waitAny` still reports it.
   */
  peek(): boolean {
    this.checkUsable();
    const requests = this.slot >= 0 ? this.scheduler.fastPath!.requests : undefined;
    if (requests?.test(this)) {
      this.value = requests.collect(this) as T;
      return (this.produced = true);
    }
    if (this.slot >= 0) return false;
    return this.operation === undefined || this.scheduler.test(this.operation);
  }

  /**
   * Tries to cancel the operation. You must still wait for the request: its status has `cancelled`
   * set if the cancellation took effect.
   */
  cancel(): void {
    this.checkUsable();
    this.operation?.cancel();
  }

  /**
   * Gives up the request and lets the operation finish in the background. The rank does not end
   * before such a send has finished.
   */
  free(): void {
    this.checkUsable();
    this.phase = Phase.Freed;
    if (this.operation !== undefined) this.scheduler.driver.drive(this.operation, false);
  }

  /**
   * Makes the request awaitable. Unlike `wait()`, `await request` does not block the event loop.
   */
  then<Fulfilled = T, Rejected = never>(
    onFulfilled?: ((value: T) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((reason: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    this.promise ??= new Promise((resolve, reject) => {
      this.checkUsable();
      if (this.isUnstarted()) return resolve(this.inactiveResult());
      this.whenDone(() => {
        try {
          resolve(this.conclude());
        } catch (error) {
          failAwaited(error, this.operation).then(resolve, reject);
        }
      }, onFulfilled ?? undefined);
    });
    return this.promise.then(onFulfilled, onRejected);
  }

  /** @internal Whether `wait()` would return at once. */
  get settled(): boolean {
    return this.operation === undefined || this.operation.done;
  }

  /** @internal */
  checkUsable(): void {
    if (this.phase === Phase.Freed) throw new MpiError("MPI_ERR_REQUEST", "the request was freed");
    const { guard } = this.scheduler;
    if (guard.restricted) guard.check();
  }

  /** @internal Makes a complete request inactive, and returns its result or throws its error. */
  conclude(): T {
    if (this.phase !== Phase.Freed) this.phase = Phase.Inactive;
    const error = this.operation?.error;
    if (error !== undefined) throw describeFailure(error, this.operation);
    if (!this.produced) {
      this.value = this.produce(this.operation as never);
      this.produced = true;
    }
    return this.value as T;
  }

  /**
   * @internal The result of a request whose completion has been reported: an empty status. A result
   * that is not a status, such as a value, has no empty form and stays as it was.
   */
  inactiveResult(): T {
    return (this.value instanceof Status ? new Status() : this.value) as T;
  }

  /** @internal Whether it has no outcome to give, because it has never been started. */
  protected isUnstarted(): boolean {
    return false;
  }

  /** @internal Makes the request active again, with a new operation. */
  protected renew(operation: Operation | undefined): void {
    this.operation = operation;
    this.phase = Phase.Active;
    this.produced = false;
    this.value = this.promise = undefined;
  }

  private waitInScheduler(): T {
    this.checkUsable();
    if (this.isUnstarted()) return this.inactiveResult();
    const { operation } = this;
    if (operation !== undefined && !operation.done) this.scheduler.wait(operation);
    return this.conclude();
  }

  private whenDone(callback: () => void, resume: Resume | undefined): void {
    const { operation } = this;
    if (operation === undefined || operation.done) return callback();
    const { listener } = operation;
    operation.listener = () => {
      listener?.();
      callback();
    };
    this.scheduler.driver.drive(operation, true, resume);
  }
}

keepOutOfLine(MpiRequest, "waitInScheduler");

/**
 * A request whose arguments are fixed when it is created, by a call such as `sendInit`. It does
 * nothing until `start()`, and can be started again each time it has completed.
 */
export class PersistentRequest<T> extends MpiRequest<T> {
  private started = false;
  private readonly begin: (owner: SlotOwner) => Operation | undefined;

  /**
   * @internal `start` may put the operation on the fast path for its owner, instead of returning it.
   * `result` is passed undefined if the request was never started.
   */
  constructor(
    scheduler: Scheduler,
    start: (owner: SlotOwner) => Operation | undefined,
    result: (operation: never) => T,
  ) {
    super(scheduler, undefined, result);
    this.begin = start;
    this.phase = Phase.Inactive;
  }

  /** Starts the operation. Throws unless a wait or a test has completed the previous run. */
  start(): void {
    this.checkStartable();
    this.renew(this.begin(this));
    this.started = true;
  }

  /** @internal */
  override inactiveResult(): T {
    const result = this.produce(undefined as never);
    return (result instanceof Status ? new Status() : result) as T;
  }

  /** @internal */
  protected override isUnstarted(): boolean {
    return this.phase === Phase.Inactive && !this.started;
  }

  /** @internal */
  checkStartable(): void {
    this.checkUsable();
    if (this.phase === Phase.Active) {
      throw new MpiError(
        "MPI_ERR_REQUEST",
        "the request is still active: wait for it before starting it again",
      );
    }
  }
}
