/** Implements `pool.map`. */
import { AsyncResource } from "node:async_hooks";
import type { Dispatcher } from "./dispatcher.js";
import { CommandKind } from "./protocol.js";
import { Task, type TaskOptions } from "./task.js";

/** How many inputs a map may read, for each rank, beyond the results that its consumer has taken. */
const enum Ahead {
  Usual = 2,
  /**
   * While the consumer waits for a slow task, the other ranks go on up to this limit. The limit
   * starts at `Usual` and grows with the results taken, so that a short loop reads few inputs.
   */
  BehindSlowTask = 128,
}

/** How the task of one input has ended. */
type Outcome = { value: unknown } | { error: unknown };

/** The state of one map. It has at most one task waiting for ranks, so it cannot flood the queue. */
class Mapping {
  /** The outcomes that the consumer has not taken, by their position in the output. */
  private readonly outcomes = new Map<number, Outcome>();
  private readonly tasks = new Map<number, Task>();
  /** The inputs are read in the consumer's asynchronous context, whatever event asks for one. */
  private readonly context = new AsyncResource("RankPool.map");
  private read = 0;
  private finished = 0;
  private taken = 0;
  /** Whether an input is being read, or its task has not started. */
  private isFeeding = false;
  private isAwaitingInput = false;
  private inputHasEnded = false;
  private isStopped = false;
  private wake: (() => void) | undefined = undefined;

  constructor(
    private readonly dispatcher: Dispatcher,
    private readonly name: string,
    private readonly inputs: Iterator<unknown> | AsyncIterator<unknown>,
    private readonly isAsync: boolean,
    private readonly ordered: boolean,
    private readonly options: TaskOptions,
  ) {}

  get isComplete(): boolean {
    return this.inputHasEnded && this.taken === this.read;
  }

  /** Takes the next outcome, if it is there. */
  take(): Outcome | undefined {
    const outcome = this.outcomes.get(this.taken);
    if (outcome === undefined) return undefined;
    this.outcomes.delete(this.taken++);
    this.feed();
    return outcome;
  }

  /** Resolves when the next outcome is there, the input has ended, or `notify` is called. */
  change(): Promise<void> {
    return new Promise((resolve) => {
      this.wake = resolve;
      this.feed();
    });
  }

  readonly notify = (): void => {
    const { wake } = this;
    this.wake = undefined;
    wake?.();
  };

  /** Stops reading, and cancels the tasks of the inputs from `first` on. */
  cancelFrom(first: number): void {
    this.isStopped = true;
    for (const [index, task] of [...this.tasks].reverse()) {
      if (index >= first && this.tasks.delete(index)) this.dispatcher.fail(task, undefined);
    }
  }

  /** Closes the input. If it is being read, this does not wait, since the read may never end. */
  async closeInput(): Promise<void> {
    if (this.inputHasEnded) return;
    const closed = this.inputs.return?.();
    if (this.isAwaitingInput) Promise.resolve(closed).catch(() => {});
    else await closed;
  }

  private feed(): void {
    if (this.isFeeding || this.isStopped || this.inputHasEnded) return;
    const { size } = this.dispatcher.members;
    const usual = Ahead.Usual * Math.max(size, 1);
    const limit = this.wake ? Math.min(usual + this.taken, Ahead.BehindSlowTask * size) : usual;
    if (this.read - this.taken >= Math.max(limit, usual)) return;
    this.isFeeding = true;
    this.context.runInAsyncScope(this.readInput, this);
  }

  private readInput(): void {
    let step;
    try {
      step = this.inputs.next();
    } catch (error) {
      return this.inputFailed(error);
    }
    if (!this.isAsync) return this.submit(step as IteratorResult<unknown>);
    this.isAwaitingInput = true;
    Promise.resolve(step).then(
      (awaited) => this.submit(awaited),
      (error) => this.inputFailed(error),
    );
  }

  private inputFailed(error: unknown): void {
    this.inputHasEnded = true;
    this.settle(this.read++, { error });
  }

  private submit(step: IteratorResult<unknown>): void {
    this.isAwaitingInput = false;
    if (this.isStopped) return;
    const { options } = this;
    const index = this.read;
    let task;
    try {
      if (step.done) {
        this.inputHasEnded = true;
        return this.notify();
      }
      task = new Task(
        options.ranks === undefined ? CommandKind.Run : CommandKind.Call,
        this.name,
        [step.value],
        { ranks: options.ranks ?? 1, timeout: options.timeout },
        (value) => this.tasks.delete(index) && this.settle(index, { value }),
        (error) => this.tasks.delete(index) && this.settle(index, { error }),
      );
    } catch (error) {
      return this.settle(this.read++, { error });
    }
    task.onStart = this.started;
    this.tasks.set(this.read++, task);
    this.dispatcher.submit(task);
  }

  private readonly started = (): void => {
    this.isFeeding = false;
    this.feed();
  };

  private settle(index: number, outcome: Outcome): void {
    const position = this.ordered ? index : this.finished++;
    this.outcomes.set(position, outcome);
    // The consumer will take nothing after an error, so later tasks would be wasted.
    if ("error" in outcome) this.cancelFrom(this.ordered ? index : 0);
    if (position === this.taken) this.notify();
  }
}

/** Runs a task for each input, and yields the results. Nothing starts before the first is asked for. */
export async function* mapTasks(
  dispatcher: Dispatcher,
  name: string,
  inputs: Iterable<unknown> | AsyncIterable<unknown>,
  ordered: boolean,
  options: TaskOptions,
): AsyncGenerator<unknown, void, undefined> {
  const { signal } = options;
  signal?.throwIfAborted();
  const openAsync = (inputs as Partial<AsyncIterable<unknown>>)[Symbol.asyncIterator];
  const iterator = openAsync?.call(inputs) ?? (inputs as Iterable<unknown>)[Symbol.iterator]();
  const mapping = new Mapping(dispatcher, name, iterator, !!openAsync, ordered, options);
  const onAbort = (): void => {
    mapping.cancelFrom(0);
    mapping.notify();
  };
  signal?.addEventListener("abort", onAbort);
  try {
    while (!mapping.isComplete) {
      signal?.throwIfAborted();
      const outcome = mapping.take();
      if (outcome === undefined) await mapping.change();
      else if ("error" in outcome) throw outcome.error;
      else yield outcome.value;
    }
  } finally {
    signal?.removeEventListener("abort", onAbort);
    mapping.cancelFrom(0);
    await mapping.closeInput();
  }
}
