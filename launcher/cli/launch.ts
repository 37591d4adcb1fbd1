import { runJob } from "../run-job.js";
import type { Printout } from "./command.js";
import type { Launch } from "./complete.js";

/** Does what a command line asks. A printout is handed back. */
export async function launch(asked: Launch | Printout): Promise<Printout | void> {
  if (typeof asked === "string") return asked;
  const { job, rehearsal, notes, announcement } = asked;
  if (announcement) console.error(`mpirun: ${announcement}`);
  if (job.verbose) for (const note of new Set(notes)) console.error(`mpirun: ${note}`);
  if (rehearsal === undefined) return runJob(job);
  const { describeJob } = await import("../reports/pretend.js");
  console.log(describeJob(job));
}
