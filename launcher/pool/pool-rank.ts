import { MessageChannel, receiveMessageOnPort } from "node:worker_threads";
import type { MessagePort, Worker } from "node:worker_threads";
import type { RankHandle } from "../../actors/rank-handle.js";
import { startWorkers, type WorkerOptions } from "../host/workers.js";
import { workerOptionsFor } from "../program/node-20.js";
import type { Program } from "../program/program.js";
import { type CarriedError, unpackError } from "../rank/carried-error.js";
import { listenForAborts } from "../rank/thread-abort.js";
import type { Output } from "../stdio/output.js";
import { CANCELLED, FULL_CREDIT, CommandKind, ReportKind } from "./protocol.js";
import type { PoolRankSetup, Command, Report } from "./protocol.js";
import { abortCause, causeWithCode } from "./rank-error.js";

/** What all the workers of a pool are started with. */
export interface WorkerSetup {
  program: Program;
  output: Output;
  options: WorkerOptions;
}

/** Receives the results and failures of a pool's ranks. */
export interface RankListener {
  returned(rank: number, value: unknown): void;
  yielded(rank: number, value: unknown): void;
  failed(rank: number, cause: unknown): void;
}

/**
 * The pool's side of one rank's worker. Each rank has a Piscina instance of its own, because
 * Piscina can neither send a task to a chosen worker nor tell which worker has died.
 */
export class PoolRank {
  /** Resolves once the module has loaded, or once the listener has been told that it failed to. */
  readonly loaded: Promise<void>;
  /** False once the worker has died or is being terminated. */
  alive = true;
  private readonly ended: Promise<void>;
  private readonly worker: Worker;
  private readonly port: MessagePort;
  private readonly credit = new Int32Array(new SharedArrayBuffer(4)).fill(FULL_CREDIT);
  private onLeftCall: (() => void) | undefined;

  constructor(
    readonly rank: number,
    handle: RankHandle,
    { program, output, options }: WorkerSetup,
    serviceChannel: string,
    private readonly listener: RankListener,
  ) {
    const piscina = startWorkers("pool-worker", 1, {
      ...options,
      ...workerOptionsFor(program.path),
    });
    // Ignore Piscina's errors. The worker's own events report the same failures, whether or not a
    // task is running.
    piscina.on("error", () => {});
    const { port1, port2 } = new MessageChannel();
    this.port = port1.on("message", (report: Report) => this.receive(report));
    this.port.on("messageerror", (error) => listener.failed(rank, error));
    this.worker = piscina.threads[0].on("error", (error) => this.markDead(error));

    const { threadId } = this.worker;
    const aborts = listenForAborts(
      (_, code) => this.alive && listener.failed(rank, abortCause(code)),
    );
    this.ended = new Promise((resolve) => {
      this.worker.once("exit", (exitCode) => {
        const message = `it exited with code ${exitCode}`;
        this.markDead(causeWithCode("ERR_RANK_EXITED", message, { exitCode }));
        output.release(threadId);
        this.port.close();
        aborts.close();
        resolve();
      });
    });
    const setup: PoolRankSetup = {
      program,
      handle,
      output: output.handle,
      abortChannel: aborts.name,
      serviceChannel,
      port: port2,
      credit: this.credit,
    };
    this.loaded = piscina.run(setup, { transferList: [port2] as never }).then(
      (problem?: CarriedError) => problem && this.markDead(unpackError(problem)),
      (error) => this.markDead(error),
    );
  }

  /** Sends a command to the rank. Throws if the command cannot be cloned. */
  post(command: Command): void {
    this.port.postMessage(command);
  }

  /** Sets whether this rank keeps the process alive. */
  keepProcessAlive(held: boolean): void {
    if (held) this.port.ref();
    else this.port.unref();
  }

  /**
   * Tells the rank to leave its call and end its further threads. Resolves when it has done so, or
   * has died. The mailboxes must be revoked first.
   */
  leaveCall(): Promise<void> {
    if (!this.alive) return this.terminate();
    Atomics.store(this.credit, 0, CANCELLED);
    Atomics.notify(this.credit, 0);
    this.post([CommandKind.LeaveCall]);
    return new Promise((resolve) => {
      const done = (): void => {
        this.worker.off("exit", done);
        resolve();
      };
      this.onLeftCall = done;
      this.worker.on("exit", done);
    });
  }

  /** After the mailboxes were reset, gives a rank that has left its call its new handle. */
  rejoin(handle: RankHandle): void {
    Atomics.store(this.credit, 0, FULL_CREDIT);
    this.post([CommandKind.Rejoin, handle]);
  }

  /**
   * Ends the worker and its further threads. Revoke the mailboxes first, to wake a worker that
   * sleeps in native code.
   */
  terminate(): Promise<void> {
    this.alive = false;
    void this.worker.terminate();
    return this.ended;
  }

  private receive([kind, value]: Report): void {
    const { listener, rank, credit } = this;
    if (!this.alive) return;
    if (kind === ReportKind.Returned) {
      listener.returned(rank, value);
    } else if (kind === ReportKind.Yielded) {
      listener.yielded(rank, value);
      // Wake the rank only when half of the credit is back, so that it yields in bursts and is not
      // woken for every value.
      if (Atomics.add(credit, 0, 1) === FULL_CREDIT / 2) Atomics.notify(credit, 0);
    } else if (kind === ReportKind.Threw) {
      listener.failed(rank, unpackError(value as CarriedError));
    } else {
      this.onLeftCall?.();
    }
  }

  private markDead(cause: unknown): void {
    // Reports and the worker's exit event arrive on different ports, in either order. Handle the
    // remaining reports first.
    for (let left; this.alive && (left = receiveMessageOnPort(this.port));) {
      this.receive(left.message);
    }
    if (!this.alive) return;
    this.alive = false;
    this.listener.failed(this.rank, cause);
  }
}
