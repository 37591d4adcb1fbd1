/**
 * Recognizes the interactive session of `srun --pty`. Only the first task has the terminal, so what
 * the user types there runs once, although the variables speak of several tasks.
 */
import { readFileSync } from "node:fs";
import type { Variables } from "./entry.js";

/** Matches the command line of a shell that has neither a script nor `-c`. */
const BARE_SHELL = /^([^\0]*\/|-)?[a-z]{0,3}sh\0(--[^\0]*\0|-[^c\0]*\0)*$/;

function processGroupOf(pid: string): string {
  const status = readFileSync(`/proc/${pid}/stat`, "latin1");
  return status.slice(status.lastIndexOf(")") + 2).split(" ")[2];
}

/**
 * Whether this process was started by hand under `srun --pty`. If it is the task's own command, or
 * runs in a script that is, the other tasks run it too.
 */
export function isInSlurmShell({
  SLURM_PTY_PORT,
  SLURM_PROCID = "0",
  SLURM_TASK_PID,
}: Variables): boolean {
  if (SLURM_PTY_PORT === undefined || SLURM_PROCID !== "0") return false;
  try {
    // A shell with job control gives each command a process group of its own.
    if (processGroupOf(`${SLURM_TASK_PID}`) !== processGroupOf("self")) return true;
    return BARE_SHELL.test(readFileSync(`/proc/${SLURM_TASK_PID}/cmdline`, "latin1"));
  } catch {
    // The task is out of sight, as it is from a container that the user has entered.
    return true;
  }
}
