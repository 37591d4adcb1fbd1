/** What mpirun does with the signals that it gets while a job runs. */
import { constants } from "node:os";
import type { Execution } from "../job/execution.js";
import type { Failure } from "../job/job.js";
import { Deferred } from "../job/timing.js";

/** Passes signals on to the ranks, and decides when one ends the job. */
export class JobSignals {
  /** The signal that ends the job, from the moment it arrives. */
  fatal: NodeJS.Signals | undefined;
  /** Whether ranks were given time to save their state. */
  heard = false;
  private readonly ending = new Deferred<Failure>();
  /** Resolves when the job is to be stopped because of `fatal`. */
  readonly ended = this.ending.promise;

  constructor(private readonly execution: Execution) {
    process.once("SIGHUP", () => this.end("SIGHUP"));
    process.once("SIGINT", () => this.interrupt());
    process.on("SIGTERM", () => void this.terminate("SIGTERM"));
    process.on("SIGUSR2", async () => (await execution.signal?.("SIGUSR2")) || this.end("SIGUSR2"));
    for (const name of ["SIGUSR1", "SIGWINCH"] as const) {
      // The wait lets Node's own listener read the terminal's new size first.
      process.on(name, () => setImmediate(() => execution.signal?.(name)));
    }
  }

  /**
   * Gives the signals that end a job their default action again. Call it before the final writes,
   * which may block, and then only that action can end the process.
   */
  release(): void {
    for (const name of ["SIGHUP", "SIGINT", "SIGTERM"]) process.removeAllListeners(name);
  }

  /** The first SIGINT lets the handlers of C programs run, and the next one does not wait for them. */
  private interrupt(): void {
    if (this.fatal !== undefined) return this.end("SIGINT");
    const stop = (): void => this.end("SIGINT");
    process.once("SIGINT", stop);
    void this.terminate("SIGINT").then(() => process.off("SIGINT", stop));
  }

  /** A second SIGTERM changes nothing, since wrappers and batch systems often send two. */
  private async terminate(name: "SIGTERM" | "SIGINT"): Promise<void> {
    if (this.fatal !== undefined) return;
    this.fatal = name;
    this.heard = (await this.execution.signal?.(name)) ?? false;
    if (this.heard) await this.execution.settle();
    this.end(name);
  }

  private end(name: NodeJS.Signals): void {
    this.fatal ??= name;
    this.ending.resolve({ exitCode: 128 + constants.signals[this.fatal] });
  }
}
