/**
 * Builds a complete `Job` from parsed options, entries and variables, for both mpirun and mpiexec.
 */
import { resolve } from "node:path";
import { Limit } from "../../actors/mailbox/inbox-layout.js";
import { quote } from "../../datatypes/errors.js";
import { UNDER_GDB_VARIABLE } from "../agent/gdb.js";
import { applyAssignments, type Variables } from "../job/entry.js";
import { type Job, MOST_RANKS_PER_HOST, plainJob } from "../job/job.js";
import { allocatedHosts } from "./allocation.js";
import type { Unplaced } from "./entry-options.js";
import { readHostfile } from "./hostfile.js";
import { mapOntoAllocation } from "./lsf.js";
import type { Choices } from "./options.js";
import { placeEntries, totalRanks } from "./placement.js";
import { describeJob } from "./pretend.js";
import { UsageError } from "./usage-error.js";
import { VARIABLES } from "./variables.js";

/** A parsed command line that describes a job, as opposed to `-help` or `-version`. */
export interface Launch {
  job: Job;
  dryRun?: "pretend" | "check";
  /** Messages that `-v` prints before the job starts. */
  notes: string[];
  /** A message that is printed even without `-v`. */
  announcement?: string;
  /** From `--display-map`: what `-p` would print, to be printed before the job runs. */
  map?: string;
}

/** The default choices, before any option is applied. */
export function noChoices(variables: Variables): Choices {
  const lists = { notes: [], environment: [], sharedEnvironment: [] };
  return { variables: { ...variables }, job: plainJob([]), mapping: {}, ...lists };
}

/**
 * The value of a variable that applies to the whole job: what an entry sets it to, or else its
 * value in mpirun's environment. Throws if two entries set different values.
 */
function jobValue(name: string, seen: Variables[], own: Variables): string | undefined {
  const values = [...new Set(seen.map((each) => each[name]))].filter((each) => each !== own[name]);
  if (values.length > 1) {
    const [one, other] = values.map(quote);
    throw new UsageError(`${name} applies to the whole job, but is set to ${one} and to ${other}`);
  }
  return (values[0] ?? own[name])?.trim() || undefined;
}

function applyVariables({ job, variables, notes }: Choices): void {
  const seen = job.entries.map(({ environment }) =>
    environment.length === 0 ? variables : applyAssignments(environment, { ...variables }),
  );
  for (const { names, apply } of VARIABLES) {
    for (const name of apply ? names : []) {
      const value = jobValue(name, seen, variables);
      if (value !== undefined) apply!(job, value, name, notes);
    }
  }
  seen.forEach(({ MPI_WORKDIR, MPI_FLAGS = "" }, index) => {
    if (MPI_WORKDIR && job.srun) notes.push("MPI_WORKDIR has no effect with srun: use its --chdir");
    else if (MPI_WORKDIR) job.entries[index].directory ??= resolve(job.directory, MPI_WORKDIR);
    const flags = MPI_FLAGS.split(",").map((flag) => flag.trim());
    if (flags.includes("egdb") && !variables[UNDER_GDB_VARIABLE])
      job.entries[index].underGdb = true;
    job.printsId ||= flags.includes("j");
    job.printsTimes ||= flags.includes("T");
    job.printsMemory ||= flags.includes("D");
  });
}

function checkSize({ entries, srun, isolate, input, inspect }: Job): void {
  const size = totalRanks(entries);
  if (size > Limit.Ranks) {
    throw new UsageError(`the job has ${size} ranks, over the limit of ${Limit.Ranks}`);
  }
  for (const { ranks, program } of entries) {
    if (ranks <= MOST_RANKS_PER_HOST) continue;
    const where = isolate ? "one entry" : "one process";
    throw new UsageError(
      `${ranks} ranks of ${program} are over the limit of ${MOST_RANKS_PER_HOST} for ${where}`,
    );
  }
  const inspected = Math.max(...(inspect?.ranks?.flat() ?? []));
  if (!srun && inspected >= size) {
    throw new UsageError(`-inspect-ranks names rank ${inspected}: the job has ${size} ranks`);
  }
  if (!srun && input !== "all" && input >= size) {
    throw new UsageError(`-stdio=i${input} names no rank: the job has ${size}`);
  }
}

function place(choices: Choices, entries: Unplaced[], fillsHosts: boolean): void {
  const { job, hostfile, sharedHosts, mapping, notes } = choices;
  if (hostfile !== undefined && sharedHosts !== undefined) {
    throw new UsageError("-hosts cannot go with a hostfile: give the hosts in one of them");
  }
  const hosts = hostfile === undefined ? sharedHosts : readHostfile(hostfile, notes);
  if (hosts !== undefined && entries.every((entry) => entry.host ?? entry.hosts)) {
    notes.push(`${sharedHosts ? "-hosts" : "-hostfile"} has no effect: every entry names its host`);
  }
  const placed = placeEntries(
    entries,
    hosts ?? allocatedHosts(choices, entries),
    mapping,
    fillsHosts,
  );
  job.entries = placed.flat();
  if (job.entries.length > entries.length) {
    job.appNumbers = placed.flatMap((parts, index) => parts.map(() => index));
  }
}

/**
 * Places the entries on hosts, applies the variables and checks the limits. With `fillsHosts`, an
 * only entry that has no count gets as many ranks as the job's hosts have slots.
 */
export function completeJob(choices: Choices, entries: Unplaced[], fillsHosts: boolean): Launch {
  const { job, variables, notes, dryRun } = choices;
  for (const entry of entries) entry.environment.unshift(...choices.sharedEnvironment);
  place(choices, entries, fillsHosts);
  if (variables.LSB_MCPU_HOSTS?.trim() && !job.srun) {
    job.entries = mapOntoAllocation(job.entries, variables.LSB_MCPU_HOSTS, notes);
  }
  for (const entry of job.entries) if (entry.user) entry.host ??= "localhost";
  applyVariables(choices);
  job.verbose ||= job.debug;
  // The threads of a process share descriptor 0, so each rank needs its own process to read all
  // input.
  job.isolate ||= job.input === "all";
  checkSize(job);
  return { job, dryRun, notes, ...(choices.showsMap && { map: describeJob(job) }) };
}
