/** mpirun's side of a job: it starts the host, watches for signals, reports and exits. */
import { constants } from "node:os";
import { applyAssignments } from "./entry.js";
import type { Failure, Job } from "./job.js";
import { Output } from "./stdio/output.js";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
type Signal = (typeof SIGNALS)[number];

/** Runs a job to its end. If it fails or is signalled, this process ends with it. */
export async function runJob({ entries: [entry], verbose }: Job): Promise<void> {
  const output = Output.create();
  const say = (message: string): void => {
    try {
      output.writeUnlocked(2, Buffer.from(`mpirun: ${message}\n`));
    } catch {
      // With standard error gone, the exit status is all that can be said.
    }
  };

  // A job of one entry makes this process its host. The library reads its variables as it loads.
  applyAssignments(entry.environment, process.env);
  const { Host } = await import("./host/host.js");
  const { exitAtOnce } = await import("./host/exit.js");
  const host = new Host(
    { entry, firstRank: 0, worldSize: entry.ranks, ranksOnMachine: entry.ranks },
    output,
    verbose ? say : undefined,
  );

  let signal: Signal | undefined;
  const signalled = new Promise<Failure>((resolve) => {
    for (const name of SIGNALS) {
      process.once(name, () => {
        signal ??= name;
        resolve({ exitCode: 128 + constants.signals[name] });
      });
    }
  });
  const failure = await Promise.race([host.run(), signalled]);
  const stopped = await host.stop();
  // Writing may block this thread, and then only a signal's default action can end the process.
  for (const name of SIGNALS) process.removeAllListeners(name);
  if (failure === undefined) return;

  // Dying of the signal, where exiting would not, makes a calling shell script stop as well.
  if (signal !== undefined) process.kill(process.pid, signal);
  if (failure.message !== undefined) say(failure.message);
  if (!stopped) exitAtOnce(failure.exitCode);
  process.exit(failure.exitCode);
}
