/** What mpirun does with the signals that it gets while a job runs. */
import { constants } from "node:os";
import type { Execution } from "../job/execution.js";
import type { Failure } from "../job/job.js";
import { Deferred } from "../job/timing.js";

/** The signals that end a job without a word to its ranks. */
const ABRUPT = ["SIGINT", "SIGHUP"] as const;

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
    for (const name of ABRUPT) process.once(name, () => this.end(name));
    process.on("SIGTERM", () => void this.terminate());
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
    for (const name of [...ABRUPT, "SIGTERM"]) process.removeAllListeners(name);
  }

  /** A second SIGTERM changes nothing, since wrappers and batch systems often send two. */
  private async terminate(): Promise<void> {
    if (this.fatal !== undefined) return;
    this.fatal = "SIGTERM";
    this.heard = (await this.execution.signal?.("SIGTERM")) ?? false;
    if (this.heard) await this.execution.settle();
    this.end("SIGTERM");
  }

  private end(name: NodeJS.Signals): void {
    this.fatal ??= name;
    this.ending.resolve({ exitCode: 128 + constants.signals[this.fatal] });
  }
}
