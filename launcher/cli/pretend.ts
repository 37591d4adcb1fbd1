/** What `-p` prints. */
import type { Assignment, Job } from "../job/job.js";
import { showWords } from "./words.js";

/** "rank 3" or "ranks 3-5". */
function rankRange(first: number, count: number): string {
  return count === 1 ? `rank ${first}` : `ranks ${first}-${first + count - 1}`;
}

function showAssignment({ name, value }: Assignment): string {
  const parts = value.map((part) => (typeof part === "string" ? part : `%{${part.variable}}`));
  return `${showWords([name])}=${showWords([parts.join("")])}`;
}

/** One line for each entry: its ranks, host, directory, variables and command. */
export function describeJob({ entries, srun, directory }: Job): string {
  let first = 0;
  const lines = entries.map((entry) => {
    const { ranks, user, host = "this machine", environment, program, args } = entry;
    const who = srun
      ? `each task of ${showWords(["srun", ...srun])}`
      : `${rankRange(first, ranks)} on ${user ? `${user}@` : ""}${host}`;
    first += ranks;
    const command = [...environment.map(showAssignment), showWords([program, ...args])];
    return `${who} in ${showWords([entry.directory ?? directory])}: ${command.join(" ")}`;
  });
  return lines.join("\n");
}
