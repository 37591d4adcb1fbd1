import { Operation } from "../actors/scheduler/operation.js";
import type { Scheduler } from "../actors/scheduler/scheduler.js";
import { checkFunction, checkObject } from "../datatypes/checks.js";
import { MpiError, quote } from "../datatypes/errors.js";
import { MpiRequest, Phase } from "./request.js";
import { init } from "./runtime.js";
import { Status } from "./status.js";

/** What the user's own operation does at each point of a request's life. */
export interface GrequestCallbacks<T> {
  /** Gives the result, when the complete request is first waited for. By default an empty status. */
  query?(): T;
  /** Runs once: after `query`, or when the request has been both freed and completed. */
  free?(): void;
  /** Runs on `cancel()`. The operation must still be completed. */
  cancel?(complete: boolean): void;
}

/** A generalized request in a form that can be posted to another thread, for `grequestComplete`. */
export interface GrequestHandle {
  /** @internal */
  readonly completed: Int32Array;
}

/** Done once a word of shared memory is set, so that any thread can end a blocking wait. */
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

/** A request for work of the user's own, to be waited for together with MPI's. */
export class GeneralizedRequest<T = Status> extends MpiRequest<T> {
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
    super(scheduler, own, () => {
      try {
        return query ? query() : (new Status() as T);
      } finally {
        release();
      }
    });
    this.own = own;
    this.release = release;
  }

  /** Declares the work done. */
  complete(): void {
    setCompleted(this.own.completed, this.scheduler);
    this.own.finish();
    if (this.phase === Phase.Freed) this.release();
  }

  /** A handle with which another thread of this rank can complete the request. */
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
    // Another thread sets only the word, so the event loop has to look at it.
    if (own.listener) this.scheduler.driver.watchFor(own, (error) => own.finish(error));
    return promise;
  }
}

/** A request that is complete when its `complete()` is called. */
export function grequestStart<T = Status>(
  callbacks: GrequestCallbacks<T> = {},
): GeneralizedRequest<T> {
  checkObject(callbacks, "the callbacks");
  for (const name of ["query", "free", "cancel"] as const) {
    if (callbacks[name] !== undefined) checkFunction(callbacks[name], name);
  }
  return new GeneralizedRequest(init().core.scheduler, callbacks);
}

/** Completes a shared request, from any thread of the rank that started it. */
export function grequestComplete(handle: GrequestHandle): void {
  if (!(handle?.completed instanceof Int32Array)) {
    throw new MpiError("MPI_ERR_REQUEST", `expected a handle from share(), not ${quote(handle)}`);
  }
  setCompleted(handle.completed, init().core.scheduler);
}
