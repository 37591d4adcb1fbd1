/** Finds out from the environment variables which launcher started this process. */
import { join } from "node:path";
import type { Variables } from "./entry.js";
import { isInSlurmShell } from "./slurm-shell.js";

/** The variable that tells a process where to connect back to: a `CallbackAddress`, as JSON. */
export const JOIN_VARIABLE = "MPI_JOIN";
/** The variable that `processorName` returns if it is set. */
export const NAME_VARIABLE = "MPI_PROCESSOR_NAME";
/**
 * The variable that records the launchers' variables as they were when a process took its place in
 * a job. Its descendants ignore those values, but heed the new ones of a launcher that they start.
 */
export const CLAIMED_VARIABLE = "MPI_CLAIMED";

/** The variable that names the library which a program for MPICH is to get, or is "0". */
export const REDIRECT_VARIABLE = "MPI_REDIRECT";
/** The file beside that library which `LD_AUDIT` names. */
export const AUDITOR = "redirect.so";

/** How one task of another launcher finds the other tasks. */
export type PmiTask =
  | { protocol: "pmi"; descriptor: number; task: number; tasks: number; bySlurm: boolean }
  | { protocol: "pmi-port"; address: string; id: number }
  | { protocol: "pmix"; tasks?: number };

/** A launcher started several tasks, and gave them no way to find each other. */
export class OriginError extends Error {}

/** The last sentence of every refusal to join. */
export const SEPARATE_JOBS = "To run each task as a job of its own, set MPI_PMI=0";

const OURS = "Use the command actor-mpi in its place";

/**
 * Launchers that offer no protocol here, each with the variable that counts its tasks. Where there
 * is no such count, a variable that numbers the task stands in, with `least` 1.
 */
const UNSERVED: { name: string; least: number; cause(value: string): string }[] = [
  {
    name: "OMPI_COMM_WORLD_SIZE",
    least: 2,
    cause: (tasks) => `Open MPI's mpirun started ${tasks} tasks without PMIx. ${OURS}`,
  },
  {
    name: "PMI_SIZE",
    least: 2,
    cause: (tasks) => `${tasks} tasks were started with PMI, but PMI_FD is not set. ${OURS}`,
  },
  ...[
    ["MV2_COMM_WORLD_SIZE", "MVAPICH's launcher"],
    ["FLUX_JOB_SIZE", "Flux"],
    ["JSM_NAMESPACE_SIZE", "jsrun"],
  ].map(([name, launcher]) => ({
    name,
    least: 2,
    cause: (tasks: string) => `${launcher} started ${tasks} tasks without PMI or PMIx. ${OURS}`,
  })),
  ...[
    ["PMI_RANK", "A launcher"],
    ["PMIX_RANK", "A launcher"],
    ["PALS_RANKID", "PALS"],
    ["ALPS_APP_PE", "aprun"],
    ["MP_CHILD", "POE"],
  ].map(([name, launcher]) => ({
    name,
    least: 1,
    cause: (task: string) =>
      `${launcher} set ${name}=${task}, and gave this task no way to reach the others. ${OURS}`,
  })),
  {
    name: "MPI_NRANKS",
    least: 2,
    cause: (ranks) =>
      `one of ${ranks} ranks started this process before it called init(), and did not pass on ` +
      `${JOIN_VARIABLE}. If that rank is a module, make it a command: mpirun -np ${ranks} node ` +
      "FILE, or npx tsx FILE",
  },
];

const SLURM_STEP = ["SLURM_JOB_ID", "SLURM_STEP_ID", "SLURM_STEP_NUM_TASKS"];
const CLAIMABLE = [...UNSERVED.map(({ name }) => name), "PMIX_NAMESPACE", ...SLURM_STEP];

const isSlurmPmix = ({ PMIX_NAMESPACE = "" }: Variables): boolean =>
  PMIX_NAMESPACE.startsWith("slurm.");

/** Whether PMI's variables are from srun, and not from a launcher that runs under it. */
const isSlurmPmi = ({ SLURM_STEP_NUM_TASKS, MPI_LOCALNRANKS, FLUX_JOB_SIZE }: Variables): boolean =>
  SLURM_STEP_NUM_TASKS !== undefined && (MPI_LOCALNRANKS ?? FLUX_JOB_SIZE) === undefined;

/** The variables, less those that describe a task which this process is not meant to be. */
function unclaimed(variables: Variables): Variables {
  const claimed = new URLSearchParams(variables[CLAIMED_VARIABLE]);
  const isClaimed = (name: string): boolean => (claimed.get(name) ?? undefined) === variables[name];
  const ignored = CLAIMABLE.filter((name) => !SLURM_STEP.includes(name) && isClaimed(name));
  if (isInSlurmShell(variables)) {
    ignored.push(...SLURM_STEP);
    if (isSlurmPmi(variables)) ignored.push("PMI_FD", "PMI_SIZE", "PMI_RANK");
    if (isSlurmPmix(variables)) ignored.push("PMIX_NAMESPACE", "PMIX_RANK");
  } else if (SLURM_STEP.every(isClaimed)) ignored.push(...SLURM_STEP);
  return { ...variables, ...Object.fromEntries(ignored.map((name) => [name, undefined])) };
}

/** The protocol on offer. One that srun set up comes last, since srun may run another launcher. */
function offeredTask(variables: Variables, fresh: Variables): PmiTask | undefined {
  const { PMI_FD, PMI_PORT, PMI_ID, PMIX_NAMESPACE } = fresh;
  const { SLURM_JOB_ID, SLURM_STEP_ID, SLURM_STEP_NUM_TASKS, OMPI_COMM_WORLD_SIZE } = variables;
  const offers: { task: PmiTask; order: number }[] = [];
  if (PMI_FD !== undefined) {
    const bySlurm = isSlurmPmi(variables);
    const [descriptor, task, tasks] = [PMI_FD, variables.PMI_RANK, variables.PMI_SIZE].map(Number);
    offers.push({
      task: { protocol: "pmi", descriptor, task, tasks, bySlurm },
      order: bySlurm ? 2 : 0,
    });
  }
  if (PMI_PORT !== undefined && PMI_ID !== undefined) {
    offers.push({
      task: { protocol: "pmi-port", address: PMI_PORT, id: Number(PMI_ID) },
      order: 0,
    });
  }
  const hasServer = Object.keys(variables).some((name) => name.startsWith("PMIX_SERVER_URI"));
  const [, job, step] = /^slurm\.pmix\.(\d+)\.(\d+)$/.exec(PMIX_NAMESPACE ?? "") ?? [];
  // A step inherits the variables of the step from which it was started.
  const isInherited = job !== undefined && job === SLURM_JOB_ID && step !== SLURM_STEP_ID;
  if (PMIX_NAMESPACE !== undefined && hasServer && !isInherited) {
    const bySlurm = isSlurmPmix(variables);
    const tasks = Number(bySlurm ? SLURM_STEP_NUM_TASKS : OMPI_COMM_WORLD_SIZE) || undefined;
    offers.push({ task: { protocol: "pmix", tasks }, order: bySlurm ? 1 : 0 });
  }
  return offers.sort((one, other) => one.order - other.order)[0]?.task;
}

function whyUnserved(fresh: Variables): string | undefined {
  const found = UNSERVED.find(({ name, least }) => Number(fresh[name]) >= least);
  if (found) return found.cause(fresh[found.name]!);
  if (!(Number(fresh.SLURM_STEP_NUM_TASKS) > 1)) return undefined;
  return (
    `srun started ${fresh.SLURM_STEP_NUM_TASKS} tasks without PMI-1. ` +
    "Use srun --mpi=pmi2, srun --mpi=pmix or mpirun -srun"
  );
}

/**
 * Returns this process's task if another launcher may have started it as one of several. Throws an
 * `OriginError` if that launcher offers no way to reach the other tasks.
 */
export function findPmiTask(variables: Variables): PmiTask | undefined {
  if (variables.MPI_PMI === "0") return undefined;
  const fresh = unclaimed(variables);
  const task = offeredTask(variables, fresh);
  if (task?.protocol === "pmi" && ![task.descriptor, task.task, task.tasks].every((n) => n >= 0)) {
    throw new OriginError(`PMI_FD, PMI_RANK and PMI_SIZE are not all numbers. ${SEPARATE_JOBS}`);
  }
  if (task !== undefined) return "tasks" in task && task.tasks === 1 ? undefined : task;
  const cause = whyUnserved(fresh);
  if (cause === undefined) return undefined;
  throw new OriginError(`${cause}. ${SEPARATE_JOBS}`);
}

/** Takes out what the agent has added to make a program for MPICH join the job. */
function endRedirection(variables: Variables): void {
  const { [REDIRECT_VARIABLE]: library, LD_AUDIT = "" } = variables;
  if (!library?.startsWith("/")) return;
  const auditor = join(library, "..", AUDITOR);
  variables.LD_AUDIT = LD_AUDIT.split(":")
    .filter((each) => each !== auditor)
    .join(":");
  if (variables.LD_AUDIT === "") delete variables.LD_AUDIT;
  delete variables[REDIRECT_VARIABLE];
}

/**
 * Changes the launchers' variables so that a process started by a rank does not try to join the job
 * as that rank.
 */
export function claimTask(variables: Variables): void {
  for (const name of [JOIN_VARIABLE, "PMI_FD", "PMI_PORT"]) delete variables[name];
  endRedirection(variables);
  const claimed = new URLSearchParams();
  for (const name of CLAIMABLE) {
    if (variables[name] !== undefined) claimed.set(name, variables[name]);
  }
  if (claimed.size > 0) variables[CLAIMED_VARIABLE] = claimed.toString();
}

/** Sets the variables by which a wrapper knows its rank. They count as not yet claimed. */
export function assignRank(variables: Variables, rank: number, size: number): void {
  Object.assign(variables, { MPI_RANKID: String(rank), MPI_NRANKS: String(size) });
  if (variables[CLAIMED_VARIABLE] === undefined) return;
  const claimed = new URLSearchParams(variables[CLAIMED_VARIABLE]);
  claimed.delete("MPI_NRANKS");
  variables[CLAIMED_VARIABLE] = claimed.toString();
}

/** Sets what `processorName` returns. Without a name, that is the machine's own. */
export function assignProcessorName(variables: Variables, name: string | undefined): void {
  if (name === undefined) delete variables[NAME_VARIABLE];
  else variables[NAME_VARIABLE] = name;
}
