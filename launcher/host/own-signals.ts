/**
 * Handles the signals that are sent to a host process itself and not to mpirun, as another launcher
 * or a batch system does.
 */
import { dieOf } from "../job/dying.js";
import { LONGEST_TIMER_MILLISECONDS } from "../job/timing.js";
import type { RankSignals } from "./rank-signals.js";

/**
 * Passes this process's signals to its ranks. If no rank listens, SIGUSR2 and SIGTERM end the
 * process as usual. Otherwise SIGTERM ends it after the time that `seconds` returns.
 */
export function passOwnSignals(signals: RankSignals, seconds: () => number): void {
  process.on("SIGUSR1", () => signals.deliver("SIGUSR1"));
  process.on("SIGUSR2", () => signals.deliver("SIGUSR2") || dieOf("SIGUSR2"));
  process.on("SIGTERM", () => {
    if (!signals.terminate(seconds())) return dieOf("SIGTERM");
    setTimeout(dieOf, Math.min(seconds() * 1000, LONGEST_TIMER_MILLISECONDS), "SIGTERM").unref();
  });
}
