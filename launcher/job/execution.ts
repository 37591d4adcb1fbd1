import type { RankSignal } from "../control/protocol.js";
import type { Printer } from "../stdio/printer.js";
import type { Failure } from "./job.js";

/**
 * mpirun's view of a running job, the same whether the ranks are in this process or in others. Call
 * `run`, then `settle` if it failed, then `stop` and `conclude`.
 */
export interface Execution {
  /** Returns the first failure, or undefined once every process has ended normally. */
  run(): Promise<Failure | undefined>;
  /**
   * Describes what each rank is doing. Call it at any time. Undefined while the hosts are starting.
   */
  view(): Promise<string | undefined>;
  /**
   * Passes a signal to the ranks, and returns whether any listens for it. For SIGTERM it returns
   * only when those ranks have ended, or their time is up. Absent where there is no mpirun.
   */
  signal?(name: RankSignal): Promise<boolean>;
  /** After a failure, gives the ranks a moment to print their own errors. */
  settle(): Promise<void>;
  /** Ends whatever still runs. Returns false if a thread of this process could not be stopped. */
  stop(failure: Failure | undefined): Promise<boolean>;
  /** Writes a report to standard output, in order with the ranks' output. Call it at any time. */
  print(text: string): void;
  /** Writes what is left of the output, and then mpirun's final message, if there is one. */
  conclude(message: string | undefined): Promise<void> | void;
}

/** What all the worlds of a job share: the spawn and name services, and the output. */
export interface SpawnServices {
  /**
   * Answers a service call that the `World` does not. `asker.host` is absent on mpirun's machine.
   */
  serve(
    service: string,
    argument: unknown,
    asker: { rank: number; appNumber: number; host?: string },
  ): unknown;
  /** Where a spawned world prints. The job's first world has its own output. */
  printer?: Printer;
}
