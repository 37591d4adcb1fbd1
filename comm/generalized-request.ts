import { Operation } from "../actors/scheduler/operation.js";
import type { Scheduler } from "../actors/scheduler/scheduler.js";
import { checkFunction, checkObject } from "../datatypes/checks.js";
import { MpiError, quote } from "../datatypes/errors.js";
import { MpiRequest, Phase } from "./request.js";
import { activeScheduler } from "./runtime.js";
import { Status } from "./status.js";

/** The callbacks of a generalized request, for `grequestStart`. All are optional. */
export interface GrequestCallbacks<T> {
  /**
   * Produces the request's result. It runs once, when a wait or test first finds the request
   * complete, and also in each `peekAll`, `peekAny` and `peekSome`. Without it the result is an empty `Status`.
   */
  query?(): T;
  /** Cleans up. It runs once: after `query`, or when the request is both freed and complete. */
  free?(): void;
  /**
   * Runs when the request's `cancel()` is called, and is told whether the request is already
   * complete. A cancelled request must still be completed.
   */
  cancel?(complete: boolean): void;
}

/** A handle from `GeneralizedRequest.share()`. Post it to another thread for `grequestComplete`. */
export interface GrequestHandle {
  /** @internal */
  readonly completed: Int32Array;
}

/**
 * The operation behind a generalized request. Its `done` flag is a word of shared memory, so that
 * another thread can complete it while this thread is blocked in a wait.
 */
class UserOperation extends Operation {
  readonly completed = new Int32Array(new SharedArrayBuffer(4));

  constructor(private readonly onCancel: ((complete: boolean) => void) | undefined) {
    super();
    Object.defineProperty(this, "done", {
      get: () => Atomics.load(this.completed, 0) !== 0,
      set: () => Atomics.store(this.completed, 0, 1),
    });
  }

  override cancel(): void {
    this.onCancel?.(this.done);
  }
}

function setCompleted(completed: Int32Array, scheduler: Scheduler): void {
  if (Atomics.exchange(completed, 0, 1) !== 0) {
    throw new MpiError("MPI_ERR_REQUEST", "the request is already complete");
  }
  scheduler.wake();
}

/**
 * A request for an operation that the program implements itself. It can be waited for like any
 * other request, also in one list with them. `grequestStart` creates it.
 */
export class GeneralizedRequest<T = Status> extends MpiRequest<T> {
  /** @internal Produces the result, and leaves the request as it is. */
  readonly query: () => T;
  private readonly own: UserOperation;
  private readonly release: () => void;

  /** @internal */
  constructor(scheduler: Scheduler, { query, free, cancel }: GrequestCallbacks<T>) {
    let released = false;
    const release = (): void => {
      if (released) return;
      released = true;
      free?.();
    };
    const own = new UserOperation(cancel);
    const produce = (): T => (query ? query() : (new Status() as T));
    super(scheduler, own, () => {
      try {
        return produce();
      } finally {
        release();
      }
    });
    this.own = own;
    this.query = produce;
    this.release = release;
  }

  /**
   * Marks the request as complete, which ends any wait for it. Throws if it is already complete.
   */
  complete(): void {
    setCompleted(this.own.completed, this.scheduler);
    this.own.finish();
    if (this.phase === Phase.Freed) this.release();
  }

  /** Returns a handle that another thread of this rank can pass to `grequestComplete`. */
  share(): GrequestHandle {
    return { completed: this.own.completed };
  }

  override free(): void {
    super.free();
    if (this.own.done) this.release();
  }

  override then<Fulfilled = T, Rejected = never>(
    onFulfilled?: ((value: T) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((reason: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    const { own } = this;
    const promise = super.then(onFulfilled, onRejected);
    // Another thread only sets the shared word and calls no listener, so the event loop polls it.
    if (own.listener) this.scheduler.driver.watchFor(own, (error) => own.finish(error));
    return promise;
  }
}

/** Starts a generalized request, which stays pending until the program calls its `complete()`. */
export function grequestStart<T = Status>(
  callbacks: GrequestCallbacks<T> = {},
): GeneralizedRequest<T> {
  checkObject(callbacks, "the callbacks");
  for (const name of ["query", "free", "cancel"] as const) {
    if (callbacks[name] !== undefined) checkFunction(callbacks[name], name);
  }
  return new GeneralizedRequest(activeScheduler(), callbacks);
}

/** Completes a generalized request through its handle, from any thread of the same rank. */
export function grequestComplete(handle: GrequestHandle): void {
  if (!(handle?.completed instanceof Int32Array)) {
    throw new MpiError("MPI_ERR_REQUEST", `expected a handle from share(), not ${quote(handle)}`);
  }
  setCompleted(handle.completed, activeScheduler());
}
