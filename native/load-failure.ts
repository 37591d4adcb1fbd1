import { writeSync } from "node:fs";
import { dirname } from "node:path";
import { distFile } from "./package-root.js";

/** The key of environment data that says that the failure has been reported. Workers inherit it. */
const REPORTED = "actor-mpi.addon-failure-reported";

/**
 * Says on standard error why the addon did not load and how to build one that does, unless this
 * thread or one of its ancestors has. Returns the cause, as one line.
 */
export function reportLoadFailure(error: Error): string {
  const cause = error.message.replace(/\s*\n\s*/g, " ");
  const threads = process.getBuiltinModule("node:worker_threads");
  if (threads.getEnvironmentData(REPORTED)) return cause;
  threads.setEnvironmentData(REPORTED, true);
  try {
    writeSync(
      2,
      `actor-mpi: the addon does not load (${cause}), so ranks are slower and must share one ` +
        `process. To build it, run "npm run build:addon" in ${dirname(distFile("."))}. ` +
        `To go without it, set MPI_NATIVE=0.\n`,
    );
  } catch {
    // A program whose standard error is closed can still run.
  }
  return cause;
}
