/** Ways to combine operations, for nonblocking calls that have several parts or several steps. */
import { CompoundOperation, Operation } from "../actors/scheduler/operation.js";
import type { Scheduler } from "../actors/scheduler/scheduler.js";
import { type Need, needsOfAll } from "../actors/waiting/need.js";
import type { MpiRequest } from "./request.js";

/**
 * Calls `callback` once `operation` is done, which may be at once. An earlier listener, such as a
 * tool's, still runs first.
 */
export function whenDone(operation: Operation, callback: () => void): void {
  if (operation.done) return callback();
  const { listener } = operation;
  operation.listener = () => {
    listener?.();
    callback();
  };
}

/**
 * Abandons `operation` if it waits for a rank that has ended. A blocking wait does that by itself,
 * but a loop of tests does not.
 */
export function abandonIfStranded(scheduler: Scheduler, operation: Operation): void {
  // A peer publishes its last envelopes before it ends, so read its state first and poll after.
  if (operation.endedPeer() >= 0 && !scheduler.fullPoll()) scheduler.abandon(operation);
}

/** Completes when all of its parts have, with the first error among them. */
export class AllOf extends Operation {
  private readonly parts: Operation[];

  /** An undefined part stands for one that completed when it was started. */
  constructor(parts: readonly (Operation | undefined)[]) {
    super();
    this.parts = parts.filter((part) => part !== undefined);
    let left = this.parts.length + 1;
    const countDown = (): void => {
      if (--left === 0) this.finish(this.parts.find(({ error }) => error)?.error);
    };
    for (const part of this.parts) whenDone(part, countDown);
    countDown();
  }

  override endedPeer(): number {
    return this.stranded()[0]?.endedPeer() ?? -1;
  }

  override needs(): Need[] | undefined {
    return needsOfAll(this.parts);
  }

  /** If only some parts wait for a rank that has ended, the others go on. */
  override abandon(error: Error): void {
    const stranded = this.stranded();
    for (const part of stranded.length > 0 ? stranded : this.parts)
      if (!part.done) part.abandon(error);
  }

  private stranded(): Operation[] {
    return this.parts.filter((part) => !part.done && part.endedPeer() >= 0);
  }
}

/**
 * A call with several steps, written once for its blocking and its nonblocking form. The generator
 * yields each operation that it has to wait for, and is resumed when that one is done.
 */
export type Steps<Result> = Generator<Operation | undefined, Result, void>;

/** Waits for an operation, and throws if it failed. */
export function* completionOf(operation: Operation | undefined): Steps<void> {
  yield operation;
  if (operation?.error) throw operation.error;
}

/** Waits for a request, and returns its result. */
export function* resultOf<Result>(request: MpiRequest<Result>): Steps<Result> {
  yield request.operation;
  return request.conclude();
}

/** Runs `steps` to their end, blocking as needed. */
export function runSteps<Result>(scheduler: Scheduler, steps: Steps<Result>): Result {
  for (;;) {
    const { done, value } = steps.next();
    if (done) return value;
    if (value !== undefined && !value.done) scheduler.wait(value);
  }
}

/** Runs steps without blocking. They start at once, and any later MPI call of the thread advances them. */
export class StepsOperation<Result> extends CompoundOperation {
  /** What the steps returned. Valid once the operation has succeeded. */
  result!: Result;
  private current: Operation | undefined = undefined;

  constructor(private readonly steps: Steps<Result>) {
    super();
    this.resume();
  }

  protected awaitedPart(): Operation | undefined {
    return this.current;
  }

  private resume(): void {
    let failure: Error | undefined;
    try {
      let next = this.steps.next();
      for (; !next.done; next = this.steps.next()) {
        const part = (this.current = next.value);
        if (part !== undefined && !part.done) return whenDone(part, () => this.resume());
      }
      this.result = next.value;
    } catch (error) {
      failure = error as Error;
    }
    this.finish(failure);
  }
}
