import { runJob } from "../coordinator/run-job.js";
import type { Printout } from "./command.js";
import type { Launch } from "./complete.js";
import { describeJob } from "./pretend.js";

const say = (message: string): void => console.error(`mpirun: ${message}`);

/**
 * Runs the job, or its dry run under `-p` or `-ck`. A request for help or the version is returned
 * for the caller to print. `stagedFiles` is the archive that mpirun.all sends to remote hosts.
 */
export async function launch(
  asked: Launch | Printout,
  stagedFiles?: Buffer,
): Promise<Printout | void> {
  if (typeof asked === "string") return asked;
  const { job, dryRun, notes, announcement } = asked;
  if (announcement) say(announcement);
  if (job.verbose) for (const note of new Set(notes)) say(note);
  if (dryRun === undefined && asked.map) console.error(asked.map);
  if (dryRun === undefined) return runJob(job, stagedFiles);

  console.log(describeJob(job));
  if (dryRun === "pretend") return;
  const problems = await (await import("./check.js")).checkJob(job, stagedFiles);
  problems.forEach(say);
  if (problems.length > 0) process.exitCode = 1;
  else console.log("Every host, directory and program is in order.");
}
