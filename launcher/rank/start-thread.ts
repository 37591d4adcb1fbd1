import { MessageChannel, receiveMessageOnPort } from "node:worker_threads";
import type { MessagePort, ResourceLimits, Worker, WorkerOptions } from "node:worker_threads";
import { isHeld } from "../../actors/mailbox/liveness-file.js";
import { condition } from "../../actors/scheduler/ending.js";
import type { Scheduler } from "../../actors/scheduler/scheduler.js";
import { init } from "../../comm/runtime.js";
import { checkObject } from "../../datatypes/checks.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import { workerOptionsFor } from "../program/node-20.js";
import { prepareProgramSync } from "../program/prepare.js";
import { makeOutputBlocking } from "../stdio/blocking.js";
import { Output } from "../stdio/output.js";
import { unpackError } from "./carried-error.js";
import { startChild } from "./child-threads.js";
import { passToThreads, inherited } from "./inheritance.js";
import { type ThreadSetup, type Outcome, StateWord } from "./thread-protocol.js";

/** The options of `startThread`. */
export interface ThreadOptions {
  /**
   * The second argument of the thread's function. It is cloned, except that shared memory is
   * shared.
   */
  data?: unknown;
  /** Objects in `data`, such as an `ArrayBuffer`, to move to the thread instead of copying them. */
  transferList?: WorkerOptions["transferList"];
  /** Limits on the thread's heap and stack, as for a `Worker`. */
  resourceLimits?: ResourceLimits;
}

/**
 * With a smaller heap, a thread may die while it loads the library. It has no liveness file yet at
 * that point, so `join` could not detect its death.
 */
const SMALLEST_HEAP_MEGABYTES = 16;

/**
 * The errors of failed threads that nobody has joined or awaited. One is thrown at the rank's end.
 */
const unclaimed = new Map<RankThread, unknown>();

function throwUnclaimed(): void {
  for (const error of unclaimed.values()) throw error;
}

/**
 * A thread that `startThread` started in this rank. Call `join()` or `await` the thread to get its
 * result or its error.
 */
export class RankThread<Result = unknown> implements PromiseLike<Result> {
  private settled: { result: unknown } | { error: unknown } | undefined;
  private readonly exited: Promise<void>;
  private readonly threadId: number;

  /** @internal */
  constructor(
    worker: Worker,
    private readonly port: MessagePort,
    private readonly state: Int32Array,
    private readonly scheduler: Scheduler,
  ) {
    let crash: unknown;
    this.threadId = worker.threadId;
    worker.on("error", (error) => (crash = error));
    this.exited = new Promise((resolve) => {
      worker.once("exit", () => {
        const settled = this.settle(crash);
        port.close();
        resolve();
        if (!("error" in settled) || state[StateWord.Claimed] || scheduler.mailbox.revoked) return;
        if (!process.listeners("beforeExit").includes(throwUnclaimed)) {
          process.on("beforeExit", throwUnclaimed);
        }
        unclaimed.set(this, settled.error);
      });
    });
  }

  /** Blocks until the thread's function has ended. Returns its result, or throws its error. */
  join(): Result {
    this.claim();
    const ended = condition(() => this.hasEnded(), { kind: "thread", deed: "end" });
    if (this.settled === undefined) this.scheduler.runUntil(ended);
    return this.outcome();
  }

  /**
   * Makes the thread awaitable. This gives the same outcome as `join`, without blocking the event
   * loop.
   */
  then<Fulfilled = Result, Rejected = never>(
    onFulfilled?: ((result: Result) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((error: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    this.claim();
    return this.exited.then(() => this.outcome()).then(onFulfilled, onRejected);
  }

  private claim(): void {
    Atomics.store(this.state, StateWord.Claimed, 1);
    unclaimed.delete(this);
  }

  /**
   * Whether the thread has reported its outcome, or has died. A thread that runs out of heap
   * reports nothing, and `join` blocks the event loop that would deliver the worker's events. So
   * this also checks the thread's liveness file.
   */
  private hasEnded(): boolean {
    const { state } = this;
    if (Atomics.load(state, StateWord.Ended) === 1) return true;
    const mark = Atomics.load(state, StateWord.LivenessMark);
    return mark !== 0 && !isHeld(state[StateWord.LivenessDescriptor], mark);
  }

  private outcome(): Result {
    const settled = this.settle(undefined);
    if ("error" in settled) throw settled.error;
    return settled.result as Result;
  }

  private settle(crash: unknown): NonNullable<typeof this.settled> {
    if (this.settled !== undefined) return this.settled;
    const outcome: Outcome | undefined = receiveMessageOnPort(this.port)?.message;
    if (outcome !== undefined) {
      return (this.settled = "error" in outcome ? { error: unpackError(outcome.error) } : outcome);
    }
    new Output(inherited()!.output).release(this.threadId);
    const lost = new Error("the thread was terminated, or ran out of heap");
    return (this.settled = { error: crash ?? Object.assign(lost, { code: "ERR_THREAD_LOST" }) });
  }
}

/**
 * Starts another thread in this rank. The thread calls the default export of `module` with the
 * arguments `(world, data)`, and ends when that function has finished. `module` is the URL or path
 * of a JavaScript or TypeScript file.
 *
 * ```ts
 * const thread = startThread<number>(new URL("./server.js", import.meta.url));
 * const served = thread.join();
 * ```
 */
export function startThread<Result = unknown>(
  module: URL | string,
  options: ThreadOptions = {},
): RankThread<Result> {
  if (typeof module !== "string" && !(module instanceof URL)) {
    throw new MpiError("MPI_ERR_ARG", `the module must be a URL or a path, not ${quote(module)}`);
  }
  const { data, transferList = [], resourceLimits } = checkObject(options, "options");
  const heap = resourceLimits?.maxOldGenerationSizeMb;
  if (heap !== undefined && !(heap >= SMALLEST_HEAP_MEGABYTES)) {
    const message = `maxOldGenerationSizeMb must be at least ${SMALLEST_HEAP_MEGABYTES}`;
    throw new MpiError("MPI_ERR_ARG", `${message}, not ${quote(heap)}`);
  }
  const program = prepareProgramSync(module);
  const comm = init();
  const world = comm.share();
  if (inherited() === undefined) passToThreads({ output: Output.create().handle });
  makeOutputBlocking();

  const { port1, port2 } = new MessageChannel();
  const state = new Int32Array(new SharedArrayBuffer(4 * StateWord.Count));
  try {
    const worker = startChild("thread-worker", {
      workerData: { program, world, data, port: port2, state } satisfies ThreadSetup,
      transferList: [port2, ...transferList],
      resourceLimits,
      ...workerOptionsFor(program.path),
    });
    return new RankThread(worker, port1, state, comm.core.scheduler);
  } catch (cause) {
    port1.close();
    comm.core.scheduler.mailbox.threads.expect(-1);
    throw new MpiError("MPI_ERR_ARG", `cannot start the thread: ${(cause as Error).message}`, {
      cause,
    });
  }
}
