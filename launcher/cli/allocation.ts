/**
 * Open MPI and MPICH spread a job over its batch allocation by themselves. This mpirun does not, so
 * a job that names no host must not end up on one machine unnoticed.
 */
import type { Slots, Unplaced } from "./entry-options.js";
import { readAllocation } from "./lsf.js";
import type { Choices } from "./options.js";
import { at, UsageError } from "./usage-error.js";

/**
 * The hosts for a job that has been given none. They are LSF's, if an option asks to spread the
 * ranks. Under Slurm or PBS, this notes or throws what to type instead.
 */
export function allocatedHosts(choices: Choices, entries: Unplaced[]): Slots[] | undefined {
  const { job, variables, notes } = choices;
  const { option, perHost, isBalanced } = choices.mapping;
  if (job.srun || entries.some((entry) => entry.host ?? entry.hosts)) return undefined;
  const spreads = perHost !== undefined || isBalanced;
  const { LSB_MCPU_HOSTS, PBS_NODEFILE, SLURM_JOB_ID, SLURM_JOB_NUM_NODES } = variables;
  if (spreads && LSB_MCPU_HOSTS?.trim()) {
    const slots = at("LSB_MCPU_HOSTS", () => readAllocation(LSB_MCPU_HOSTS));
    return [...slots].map(([host, ranks]) => ({ host, ranks }));
  }
  if (PBS_NODEFILE) {
    notes.push("every rank runs on this machine: use -hostfile $PBS_NODEFILE for PBS's hosts");
  }
  // A task that srun has started joins the other tasks, unless it is the user's shell.
  const isTask = (variables.PMI_RANK ?? variables.PMIX_RANK) && !variables.SLURM_PTY_PORT;
  if (!SLURM_JOB_ID || isTask) return undefined;
  if (spreads && Number(SLURM_JOB_NUM_NODES) > 1) {
    const instead = perHost ? `--ntasks-per-node=${perHost}` : "--distribution=cyclic";
    throw new UsageError(`${option} has no hosts: for Slurm's, use -srun ${instead}`);
  }
  notes.push("every rank runs on this machine: use -srun for the hosts of the Slurm allocation");
  return undefined;
}
