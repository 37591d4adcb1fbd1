import type { Observable } from "rxjs";
import type { Dispatcher } from "./dispatcher.js";
import { histogramOf, type PoolHistogram } from "./histogram.js";
import { check, OptionChecker } from "./options.js";
import type { CallOptions, MapOptions, RankPoolOptions, RunOptions } from "./options.js";
import { CommandKind, type TaskKind } from "./protocol.js";
import type { ArgumentsOf, InputOf, NameOf, ResultOf } from "./signatures.js";
import type { UntypedModule, YieldOf } from "./signatures.js";
import { startPool } from "./start.js";
import type { Supervisor } from "./supervisor.js";
import { Task, type TaskOptions } from "./task.js";
import { mapTasks } from "./task-map.js";
import { streamTasks } from "./task-stream.js";

/** The values that ranks yield, for RxJS or for `for await`. Each use of it is a separate run. */
export type RankStream<Value> = Observable<{ rank: number; value: Value }> &
  AsyncIterable<{ rank: number; value: Value }>;

const ONE_RANK: TaskOptions = { ranks: 1 };
const ALL_RANKS: TaskOptions = {};

/**
 * A pool of MPI ranks that needs no mpirun. The ranks load a module once and keep its state between
 * tasks. A task runs one of the module's exports on one rank, on several, or on all. The ranks are
 * threads of this process, unless the options put them in other processes or on other machines.
 *
 * ```ts
 * const url = new URL("./ranks.js", import.meta.url);
 * await using pool = await RankPool.start<typeof import("./ranks.js")>(url, { size: 4 });
 * const thumbnail = await pool.run("resize", [image]);
 * const norms = await pool.call("norm", [x]);
 * ```
 */
export class RankPool<Module = UntypedModule> {
  /** How long tasks have waited and run. */
  readonly histogram: PoolHistogram;
  private readonly dispatcher: Dispatcher;

  private constructor(
    private readonly supervisor: Supervisor,
    private readonly checker: OptionChecker,
  ) {
    this.dispatcher = supervisor.dispatcher;
    this.histogram = histogramOf(this.dispatcher.runTimes, this.dispatcher.waitTimes);
  }

  /**
   * Starts the ranks, and resolves once each has loaded `module`, which is the URL or path of a
   * JavaScript or TypeScript file. Give the module's type as `Module` to have the names, arguments
   * and results of tasks checked.
   */
  static async start<Module = UntypedModule>(
    module: URL | string,
    options: RankPoolOptions = {},
  ): Promise<RankPool<Module>> {
    const isLocation = typeof module === "string" || module instanceof URL;
    check(isLocation, "the module must be a URL or a path", module);
    const checker = new OptionChecker();
    checker.checkStart(options);
    return new RankPool(await startPool(module, options), checker);
  }

  /** The number of ranks. It leaves out those of a host that cannot be reached any more. */
  get size(): number {
    return this.dispatcher.members.size;
  }

  /** The number of tasks that wait for ranks. */
  get queueSize(): number {
    return this.dispatcher.queue.size;
  }

  /**
   * Runs the module's export `name(comm, ...args)` on one free rank, and resolves to its result.
   * `comm` holds only that rank. Otherwise it is like `call`.
   */
  run<Name extends NameOf<Module, "function">>(
    name: Name,
    ...rest: RunParameters<ArgumentsOf<Module[Name]>>
  ): Promise<ResultOf<Module[Name]>>;
  run(name: string, args: unknown[] = [], options?: RunOptions): Promise<unknown> {
    return new Promise((resolve, reject) => {
      let checked = ONE_RANK;
      if (options !== undefined) checked = { ...this.checked("run", options), ranks: 1 };
      this.dispatcher.submit(makeTask(CommandKind.Run, name, args, checked, resolve, reject));
    });
  }

  /**
   * Runs the module's export `name(comm, ...args)` on every rank, or on as many free ones as the
   * option `ranks` says. Resolves to the results in rank order. Tasks start in the order in which
   * they were made.
   *
   * Arguments and results are cloned, except that a `SharedArrayBuffer` is shared. Rejects with a
   * `RankError` if a rank fails or the timeout passes. The pool can still be used afterwards.
   */
  call<Name extends NameOf<Module, "function">>(
    name: Name,
    ...rest: CallParameters<ArgumentsOf<Module[Name]>>
  ): Promise<ResultOf<Module[Name]>[]>;
  call(name: string, args: unknown[] = [], options?: CallOptions): Promise<unknown[]> {
    return new Promise((resolve, reject) => {
      const checked = options === undefined ? ALL_RANKS : this.checked("call", options);
      this.dispatcher.submit(makeTask(CommandKind.Call, name, args, checked, resolve, reject));
    });
  }

  /**
   * Runs the module's export `name(comm, input)` for each input, and yields the results. It reads
   * the inputs only as fast as the results are taken. The first failure ends the loop with its
   * error, and leaving the loop cancels the remaining tasks.
   */
  map<Name extends NameOf<Module, "function">>(
    name: Name,
    inputs: Iterable<InputOf<Module[Name]>> | AsyncIterable<InputOf<Module[Name]>>,
    options: MapOptions & { ranks: number },
  ): AsyncGenerator<ResultOf<Module[Name]>[], void, undefined>;
  map<Name extends NameOf<Module, "function">>(
    name: Name,
    inputs: Iterable<InputOf<Module[Name]>> | AsyncIterable<InputOf<Module[Name]>>,
    options?: Omit<MapOptions, "ranks"> & { ranks?: undefined },
  ): AsyncGenerator<ResultOf<Module[Name]>, void, undefined>;
  map<Name extends NameOf<Module, "function">>(
    name: Name,
    inputs: Iterable<InputOf<Module[Name]>> | AsyncIterable<InputOf<Module[Name]>>,
    options: MapOptions,
  ): AsyncGenerator<ResultOf<Module[Name]> | ResultOf<Module[Name]>[], void, undefined>;
  map(
    name: string,
    inputs: Iterable<unknown> | AsyncIterable<unknown>,
    options: MapOptions = {},
  ): AsyncGenerator<unknown, void, undefined> {
    checkName(name);
    const isIterable = Symbol.iterator in Object(inputs) || Symbol.asyncIterator in Object(inputs);
    check(isIterable, "the inputs must be an iterable or an async iterable", inputs);
    const { ordered = true, ranks, signal, timeout } = this.checked("map", options);
    return mapTasks(this.dispatcher, name, inputs, ordered, { ranks, signal, timeout });
  }

  /**
   * Runs the module's generator function `name(comm, ...args)` like `call`, and gives each value
   * that a rank yields, together with that rank. Subscribe to the stream, or read it with `for
   * await`, which holds the ranks back while the loop is busy. Unsubscribing or leaving the loop
   * cancels the run.
   */
  stream<Name extends NameOf<Module, "generator">>(
    name: Name,
    ...rest: CallParameters<ArgumentsOf<Module[Name]>>
  ): RankStream<YieldOf<Module[Name]>>;
  stream(name: string, args: unknown[] = [], options: CallOptions = {}): RankStream<unknown> {
    return streamTasks(this.dispatcher, (resolve, reject) =>
      makeTask(CommandKind.Stream, name, args, this.checked("stream", options), resolve, reject),
    );
  }

  /**
   * Closes the pool: refuses further tasks, waits for the running and queued ones to finish, and
   * ends the ranks. With `force`, those tasks are rejected at once.
   */
  close(options: { force?: boolean } = {}): Promise<void> {
    // `close` may be given as the listener of a signal, whose argument is the signal's name.
    if (typeof options === "object") this.checker.warnOfUnknown("close", options);
    return this.supervisor.close(Boolean(options.force));
  }

  /** Closes the pool at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private checked<Options extends CallOptions & MapOptions>(
    method: "run" | "call" | "stream" | "map",
    options: Options,
  ): Options {
    this.checker.checkTask(method, options, this.dispatcher.members.all.length);
    return options;
  }
}

function checkName(name: unknown): void {
  check(typeof name === "string", "the function's name must be a string", name);
}

function makeTask(
  kind: TaskKind,
  name: string,
  args: unknown[],
  options: TaskOptions,
  resolve: (result: never) => void,
  reject: (error: unknown) => void,
): Task {
  checkName(name);
  check(Array.isArray(args), "the arguments must be an array", args);
  return new Task(kind, name, args, options, resolve, reject);
}

/** The parameters that follow a call's name. `args` is optional if the function needs none. */
type CallParameters<Arguments> = [] extends Arguments
  ? [args?: Arguments, options?: CallOptions]
  : [args: Arguments, options?: CallOptions];

/** Like `CallParameters`, for `run`. */
type RunParameters<Arguments> = [] extends Arguments
  ? [args?: Arguments, options?: RunOptions]
  : [args: Arguments, options?: RunOptions];
