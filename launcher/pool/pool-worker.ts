/**
 * The worker entry of a pool's rank. It loads the module, then runs the exports that the pool
 * names.
 */
import { types } from "node:util";
import { type MessagePort, workerData } from "node:worker_threads";
import type { TransferListItem } from "node:worker_threads";
import { libraryHandles, type LoopHandle } from "../../actors/waiting/event-loop-activity.js";
import type { Intracomm } from "../../comm/intracomm.js";
import { enterRank } from "../../comm/runtime.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import { AfterReturn } from "../deadlock/after-return.js";
import { type Exports, loadProgram } from "../program/load.js";
import { packError } from "../rank/carried-error.js";
import { passToThreads } from "../rank/inheritance.js";
import { askMpirun } from "../rank/service-calls.js";
import { Output } from "../stdio/output.js";
import { redirectStreams, type Streams } from "../stdio/streams.js";
import { buffersIn, isMoved, isObject, restoreBuffers, unwrapMoved, viewsIn } from "./cloning.js";
import { CommandReader } from "./command-reader.js";
import { isOfDroppedMessage } from "./leftovers.js";
import { CommandKind, CREDIT_STEP, FULL_CREDIT, ReportKind } from "./protocol.js";
import type { Command, PoolRankSetup, Report, TaskCommand, WorldSetup } from "./protocol.js";
import { abortCause, causeWithCode } from "./rank-error.js";
import { WorkerWorld } from "./worker-world.js";

class PoolWorker {
  private exports: Exports = {};
  private readonly worlds = new Map<number, WorkerWorld>();
  /** The world of the latest task. */
  private current!: WorkerWorld;
  /** How many more values the running stream may yield. */
  private credit = 0;
  private onCredit: (() => void) | undefined = undefined;
  private readonly streams: Streams;
  private readonly reader: CommandReader;
  private readonly afterReturn = new AfterReturn();

  constructor(private readonly setup: PoolRankSetup) {
    this.reader = new CommandReader(
      setup.port,
      setup.posted,
      (command) => this.execute(command),
      (error) => this.report([ReportKind.Threw, packError(error)]),
    );
    this.streams = redirectStreams(new Output(setup.output));
    process.on("exit", this.streams.flush);
    process.on("uncaughtException", (error) => this.surviveLeftovers(error));
  }

  /** The types of Node lack a port's `hasRef`. */
  private get portHandle(): LoopHandle {
    return this.setup.port as unknown as LoopHandle;
  }

  async load(): Promise<void> {
    const { world, program, workerDataBuffers } = this.setup;
    const unsettled = (): void => {
      const message = "the module's top-level await can never settle";
      this.report([ReportKind.CannotLoad, packError(causeWithCode("ERR_UNSETTLED", message))]);
    };
    process.once("beforeExit", unsettled);
    try {
      restoreBuffers(viewsIn(workerData).filter((_, index) => workerDataBuffers[index]));
      this.enter(this.join(world));
      enterRank(world.handle, { abort: (code) => this.abort(code), ask: askMpirun });
      this.current.adoptScheduler();
      this.exports = await loadProgram(program);
    } catch (error) {
      this.streams.flush();
      return this.report([ReportKind.CannotLoad, packError(error)]);
    } finally {
      process.off("beforeExit", unsettled);
    }
    this.reader.start();
    libraryHandles.add(this.portHandle);
    this.report([ReportKind.Loaded]);
  }

  private execute(command: Command): void {
    switch (command[0]) {
      case CommandKind.Join:
        return void this.join(command[1]);
      case CommandKind.Leave:
        return this.leave(command[1]);
      case CommandKind.Credit:
        this.credit += CREDIT_STEP;
        return this.onCredit?.();
      case CommandKind.Serve:
        return this.current.serve();
      case CommandKind.StopServing:
        return this.current.stopServing();
      default:
        return this.run(command);
    }
  }

  private join(setup: WorldSetup): WorkerWorld {
    const world = new WorkerWorld(setup, this.afterReturn, (report) => this.report(report));
    this.worlds.set(setup.id, world);
    return world;
  }

  private enter(world: WorkerWorld): void {
    const { abortChannel, serviceChannel } = (this.current = world).setup;
    passToThreads({ output: this.setup.output, abortChannel, serviceChannel });
  }

  private leave(id: number): void {
    void this.worlds.get(id)!.leave();
    this.worlds.delete(id);
    this.onCredit?.();
  }

  /** Runs a task. One that ends synchronously makes no promise. */
  private run([kind, id, name, args, buffers]: TaskCommand): void {
    const world = this.worlds.get(id)!;
    let comm: Intracomm | undefined;
    this.reader.taskBegan();
    world.latestTask = undefined;
    try {
      if (world !== this.current) this.enter(world);
      comm = world.beginTask();
      restoreBuffers(buffers);
      let result = this.find(name)(comm, ...args);
      if ((isObject(result) && types.isGeneratorObject(result)) !== (kind === CommandKind.Stream)) {
        const advice =
          kind === CommandKind.Stream ? "not a generator: call" : "a generator: stream";
        throw new MpiError("MPI_ERR_ARG", `${name} is ${advice} it`);
      }
      if (kind === CommandKind.Stream) result = this.forward(result as AsyncGenerator, world);
      if (typeof (result as Promise<unknown>)?.then !== "function")
        return this.returned(result, kind, comm);
      world.latestTask = Promise.resolve(result).then(
        (value) => this.returned(value, kind, comm!),
        (error) => this.threw(error, kind, comm),
      );
    } catch (error) {
      this.threw(error, kind, comm);
    }
  }

  private returned(result: unknown, kind: CommandKind, comm: Intracomm): void {
    this.streams.flush();
    try {
      this.current.flushBacklog();
      this.send(ReportKind.Returned, result);
    } catch (error) {
      return this.threw(error, kind, comm);
    }
    this.finish(comm);
  }

  private threw(error: unknown, kind: CommandKind, comm: Intracomm | undefined): void {
    const isClean = kind === CommandKind.Run && comm !== undefined && this.current.isUntouched;
    this.streams.flush();
    this.report([isClean ? ReportKind.ThrewCleanly : ReportKind.Threw, packError(error)]);
    if (isClean) this.finish(comm);
  }

  /** Cleans up after the outcome has been reported, so that the caller does not wait for this. */
  private finish(comm: Intracomm): void {
    this.current.endTask(comm);
    this.reader.taskEnded();
  }

  private find(name: string): (comm: Intracomm, ...args: unknown[]) => unknown {
    const { exports } = this;
    const found = Object.hasOwn(exports, name) ? exports[name] : undefined;
    if (typeof found === "function") return found as () => unknown;
    const names = Object.keys(exports).filter((key) => typeof exports[key] === "function");
    const message = `the module exports no function ${quote(name)}; it has: ${names.join(", ")}`;
    throw new MpiError("MPI_ERR_ARG", message);
  }

  /**
   * Sends the generator's values to the pool, pausing whenever the credit is used up. Leaving the
   * loop early, for any reason, runs the generator's `finally` blocks.
   */
  private async forward(generator: AsyncGenerator, world: WorkerWorld): Promise<void> {
    this.credit = FULL_CREDIT;
    for await (const value of generator) {
      this.send(ReportKind.Yielded, value);
      this.credit--;
      while (this.credit === 0 && !world.revoked) await this.awaitCredit();
      if (world.revoked) return;
    }
  }

  /** Meanwhile the port counts as a reason why the rank may act, so no deadlock is reported. */
  private async awaitCredit(): Promise<void> {
    libraryHandles.delete(this.portHandle);
    await new Promise<void>((resolve) => (this.onCredit = resolve));
    libraryHandles.add(this.portHandle);
  }

  /**
   * Handles uncaught exceptions. Requests that nobody awaits any more fail when their world is
   * revoked or their message is dropped, and their errors must not kill the rank. Any other error is
   * rethrown, unless the module has a handler of its own.
   */
  private surviveLeftovers(error: unknown): void {
    if (error instanceof MpiError && error.code === "MPI_ERR_REVOKED") return;
    if (isOfDroppedMessage(error)) {
      const message = "ignored the unhandled failure of a send that no task received";
      this.report([ReportKind.Warning, "sends", message]);
    } else if (process.listenerCount("uncaughtException") === 1) throw error;
  }

  private abort(code: number): never {
    this.report([ReportKind.Threw, packError(abortCause(code))]);
    return process.exit(code);
  }

  /** Sends a result or a yielded value. Throws if it cannot be cloned. */
  private send(kind: ReportKind.Returned | ReportKind.Yielded, value: unknown): void {
    const { port } = this.setup;
    if (!isObject(value)) return port.postMessage([kind, value] satisfies Report);
    const transfer: TransferListItem[] = [];
    if (isMoved(value)) value = unwrapMoved(value, transfer);
    port.postMessage([kind, value, buffersIn(value)] satisfies Report, transfer);
  }

  private report(report: Report): void {
    this.setup.port.postMessage(report);
  }
}

/** The Piscina task. It only begins the loading, whose outcome is reported on the rank's port. */
export default function startPoolRank(setup: PoolRankSetup): void {
  // Without Piscina's ports, the event loop empties if the module can never finish loading.
  const internals = process as unknown as { _getActiveHandles(): object[] };
  for (const handle of internals._getActiveHandles()) {
    if (handle.constructor.name === "MessagePort") (handle as MessagePort).unref();
  }
  const worker = new PoolWorker(setup);
  // Piscina keeps the service alive until this task has returned, and the module may block.
  setImmediate(() => void worker.load());
}
