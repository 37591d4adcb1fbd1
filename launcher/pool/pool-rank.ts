import { MessageChannel, receiveMessageOnPort } from "node:worker_threads";
import type { MessagePort, TransferListItem, Worker } from "node:worker_threads";
import { startWorkers } from "../host/workers.js";
import { workerOptionsFor } from "../program/node-20.js";
import { type CarriedError, packError } from "../rank/carried-error.js";
import type { Output } from "../stdio/output.js";
import { ReportKind } from "./protocol.js";
import type { Command, PoolRankSetup, PoolSetup, Report, WorldSetup } from "./protocol.js";
import { causeWithCode } from "./rank-error.js";

/** What all the workers of one host are started with. */
export interface WorkerSetup extends PoolSetup {
  output: Output;
  /** The workers' environment variables. The default is this thread's. */
  env: Record<string, string> | undefined;
}

/**
 * A host's side of one rank's worker, which does not keep the process alive. Each rank has a Piscina
 * instance of its own, because Piscina can neither send a task to a chosen worker nor tell which
 * worker has died.
 */
export class PoolRank {
  /** Resolves, with the cause, when the worker has exited and its last report has been passed on. */
  readonly ended: Promise<CarriedError>;
  private readonly worker: Worker;
  private readonly port: MessagePort;
  private readonly posted = new Int32Array(new SharedArrayBuffer(4));
  private cause: CarriedError | undefined = undefined;

  constructor(
    { program, output, env, resourceLimits, workerData, workerDataBuffers }: WorkerSetup,
    world: WorldSetup,
    private readonly onReport: (report: Report) => void,
  ) {
    const options = { env, resourceLimits, workerData, ...workerOptionsFor(program.path) };
    const piscina = startWorkers("pool-worker", 1, options);
    // Ignore Piscina's errors. The worker's own events report the same failures, whether or not a
    // task is running.
    piscina.on("error", () => {});
    const { port1, port2: port } = new MessageChannel();
    this.port = port1.on("message", this.receive);
    this.port.on("messageerror", this.unreadable).unref();
    this.worker = piscina.threads[0].on("error", (error) => (this.cause ??= packError(error)));
    this.ended = new Promise((resolve) => {
      this.worker.once("exit", (exitCode) => {
        // Reports and the worker's exit event arrive on different ports, in either order.
        while (this.receiveRemaining());
        this.port.close();
        // The worker or one of its further threads may have ended with the output lock held.
        output.breakLock();
        const message = `it exited with code ${exitCode}`;
        resolve(this.cause ?? packError(causeWithCode("ERR_RANK_EXITED", message, { exitCode })));
      });
    });
    const { posted } = this;
    const setup = { program, workerDataBuffers, world, output: output.handle, port, posted };
    piscina
      .run(setup satisfies PoolRankSetup, { transferList: [port] as never })
      .catch((error) => void this.terminate(packError(error)));
  }

  /** Sends a command to the rank. Throws if the command cannot be cloned. */
  post(command: Command, transfer?: TransferListItem[]): void {
    this.port.postMessage(command, transfer);
    Atomics.add(this.posted, 0, 1);
  }

  /** Ends the worker and its further threads. */
  terminate(cause?: CarriedError): Promise<unknown> {
    this.cause ??= cause;
    void this.worker.terminate();
    // A worker that cannot be stopped, because it is in a system call, must not hold the process.
    this.worker.unref();
    return this.ended;
  }

  private readonly receive = (report: Report): void => {
    if (report[0] === ReportKind.CannotLoad) void this.terminate(report[1]);
    else this.onReport(report);
  };

  private readonly unreadable = (error: unknown): void =>
    this.onReport([ReportKind.Threw, packError(error)]);

  private receiveRemaining(): boolean {
    let remaining;
    try {
      remaining = receiveMessageOnPort(this.port);
    } catch (error) {
      this.unreadable(error);
      return true;
    }
    if (remaining !== undefined) this.receive(remaining.message);
    return remaining !== undefined;
  }
}
