/** A pool's support for dynamic processes. It starts no thread until a rank needs one. */
import { BroadcastChannel, type Worker } from "node:worker_threads";
import { within } from "../job/timing.js";
import type { ServiceCall } from "../rank/service-calls.js";

import {
  type Instruction,
  type SpawnFailure,
  startSingletonManager,
} from "../rank/singleton-manager.js";
import type { OutputHandle } from "../stdio/output.js";

/**
 * Forwards the ranks' service calls (spawns, ports and names) to a singleton manager, the worker
 * that serves them where there is no mpirun. Each world of a pool has its own. The first call
 * starts it, and revoking the world ends it.
 */
export class ManagerProxy {
  /** The channel on which the ranks post their service calls. */
  readonly serviceCalls = new BroadcastChannel(`actor-mpi.questions.${Math.random()}`).unref();
  hasStarted = false;
  private worker: Worker | undefined;
  /** Resolves when the manager has exited. A manager ends its spawned worlds first. */
  private ended: Promise<unknown> = Promise.resolve();

  /** `onFailure` is called when a spawned world fails. */
  constructor(
    private readonly inboxes: () => number[],
    private readonly output: OutputHandle,
    private readonly env: Record<string, string> | undefined,
    private readonly onFailure: (failure: SpawnFailure) => void,
  ) {
    this.serviceCalls.onmessage = (event) =>
      (this.worker ??= this.start()).postMessage((event as { data: ServiceCall }).data);
  }

  /** Ends the spawned worlds, closes the ports and removes the published names. */
  stop(): Promise<unknown> {
    this.serviceCalls.close();
    this.worker?.ref();
    this.worker?.postMessage("stop" satisfies Instruction);
    this.worker = undefined;
    return this.ended;
  }

  /** Gives the spawned worlds `graceMilliseconds` to end by themselves. */
  async finish(graceMilliseconds: number): Promise<void> {
    if (this.worker === undefined) return;
    this.worker.postMessage("finish" satisfies Instruction);
    await within(graceMilliseconds, this.ended);
  }

  private start(): Worker {
    this.hasStarted = true;
    const worker = startSingletonManager(
      { output: this.output, inboxes: this.inboxes() },
      this.env,
    );
    const fail = (failure: SpawnFailure): void =>
      void (worker === this.worker && this.onFailure(failure));
    worker
      .on("message", fail)
      .on("error", ({ message }) => fail({ rank: 0, exitCode: 1, message }));
    this.ended = new Promise((resolve) => worker.once("exit", resolve));
    // Adding a "message" listener makes the worker keep the process alive again, so undo that.
    worker.unref();
    return worker;
  }
}
