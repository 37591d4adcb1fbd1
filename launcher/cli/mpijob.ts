#!/usr/bin/env node
import { askForView } from "../deadlock/inquiry.js";
import { columns } from "../job/columns.js";
import {
  type JobFile,
  NO_REGISTRY,
  ownUser,
  readJobFiles,
  RegistryError,
  survivorsOf,
  usersWithJobs,
} from "../registry/job-files.js";
import { isRunning, spaceHere } from "../registry/stamp.js";
import { reportError, type Printout, runCommand } from "./command.js";
import { totalRanks } from "./placement.js";
import { MPIJOB_OPTIONS, parseJobCommand } from "./job-options.js";
import { MPIJOB } from "./manuals.js";

function jobsOf(user: number): JobFile[] {
  if (user !== ownUser() && ownUser() !== 0) {
    console.error(`mpijob: the jobs of user ${user} are private`);
    return [];
  }
  try {
    return readJobFiles(user).filter((job) => survivorsOf(job).length > 0);
  } catch (error) {
    if (!(error instanceof RegistryError)) throw error;
    reportError(MPIJOB, error.message);
    return [];
  }
}

function jobTable(jobs: JobFile[]): string {
  const rows = jobs.map(({ mpirun, user, processes }) => {
    const programs = new Set(processes.map(({ program }) => program));
    return [mpirun.pid, user, totalRanks(processes), [...programs].join(" ")];
  });
  return columns([["JOB", "USER", "NPROCS", "PROGNAME"], ...rows]);
}

function rankTable({ mpirun, processes }: JobFile): string {
  const rows = processes.flatMap(({ firstRank, ranks, host, stamp, ended, program }) => {
    // A process on another machine cannot be checked from here. It counts as live while mpirun
    // runs, since losing it would end mpirun.
    const live = !ended && isRunning(stamp?.space === spaceHere() ? stamp : mpirun);
    const cells = [host, stamp?.pid ?? "-", live ? "x" : "", program];
    return Array.from({ length: ranks }, (_, index) => [firstRank + index, ...cells]);
  });
  return columns([["RANK", "HOST", "PID", "LIVE", "PROGNAME"], ...rows]);
}

runCommand(MPIJOB, async (args): Promise<Printout | void> => {
  const { show, ids, allUsers, byUser } = parseJobCommand(MPIJOB_OPTIONS, args);
  if (show) return show;
  if (NO_REGISTRY) return reportError(MPIJOB, NO_REGISTRY);
  const jobs = (allUsers ? usersWithJobs() : [ownUser()]).flatMap(jobsOf);
  jobs.sort((a, b) => (byUser && a.user.localeCompare(b.user)) || a.mpirun.pid - b.mpirun.pid);
  if (ids.length === 0) console.log(jobTable(jobs));
  for (const id of ids) {
    const job = jobs.find(({ mpirun }) => mpirun.pid === id);
    if (job === undefined) reportError(MPIJOB, `there is no job ${id}`);
    else
      console.log(
        `${ids.length > 1 ? `JOB ${id}\n` : ""}${rankTable(job)}\n\n${await askForView(job)}`,
      );
  }
});
