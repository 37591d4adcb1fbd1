/**
 * The registry of running jobs, which mpijob and mpiclean read. Each job has a JSON file in a
 * folder that only its user can open.
 */
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { isRunning, spaceHere, type ProcessStamp } from "./stamp.js";

/** One host process of a job. */
export interface ProcessRecord {
  firstRank: number;
  ranks: number;
  program: string;
  host: string;
  /** Absent until the process has reported its stamp to mpirun. */
  stamp?: ProcessStamp;
  /** True once all of the process's ranks have ended. */
  ended?: boolean;
}

/** What a job's file holds. The job's id is mpirun's process id. */
export interface JobRecord {
  mpirun: ProcessStamp;
  user: string;
  processes: ProcessRecord[];
  /**
   * The latest view: a text that says what each rank is doing. mpirun writes one when mpijob asks,
   * each time with a higher `serial`.
   */
  view?: { serial: number; text: string };
}

/** A job's record, with the path of its file. */
export interface JobFile extends JobRecord {
  path: string;
}

/** Thrown when a registry folder cannot be used. The message says why. */
export class RegistryError extends Error {}

/** Why this system has no registry, or undefined if it has one. */
export const NO_REGISTRY: string | undefined =
  process.platform === "win32"
    ? "jobs cannot be listed on Windows: use tasklist and taskkill, since each job is one process"
    : undefined;

const FOLDER = /^actor-mpi-jobs-(\d+)$/;

/** This user's id. */
export function ownUser(): number {
  return process.getuid?.() ?? 0;
}

/** The ids of the users who have a registry folder. */
export function usersWithJobs(): number[] {
  return fs.readdirSync(tmpdir()).flatMap((name) => FOLDER.exec(name)?.slice(1).map(Number) ?? []);
}

function folderOf(user: number): string {
  return join(tmpdir(), `actor-mpi-jobs-${user}`);
}

/**
 * Returns a user's folder, after checking that only that user can open it. Another user could have
 * created the folder first, and so would choose which processes mpiclean kills.
 */
function checkPrivate(user: number): string {
  const folder = folderOf(user);
  const status = fs.lstatSync(folder);
  if (status.isDirectory() && status.uid === user && (status.mode & 0o077) === 0) return folder;
  throw new RegistryError(`${folder} is not a folder that only user ${user} can open`);
}

/** Returns this user's folder, and creates it if it is missing. */
export function ownFolder(): string {
  fs.mkdirSync(folderOf(ownUser()), { recursive: true, mode: 0o700 });
  return checkPrivate(ownUser());
}

/**
 * Writes or replaces a job's file atomically, so that no reader sees half of it. Returns its path.
 */
export function writeJobFile(record: JobRecord): string {
  const { space, pid } = record.mpirun;
  const path = join(ownFolder(), `${space}.${pid}.json`);
  fs.writeFileSync(`${path}.new`, JSON.stringify(record), { mode: 0o600 });
  fs.renameSync(`${path}.new`, path);
  return path;
}

function isStamp(stamp: ProcessStamp | undefined): boolean {
  return Number.isInteger(stamp?.pid) && stamp!.pid > 0 && typeof stamp!.started === "string";
}

/**
 * Reads a job's file. Returns an array of that one job, or an empty array if the file is missing or
 * invalid.
 */
export function readJobFile(path: string): JobFile[] {
  try {
    const record: JobRecord = JSON.parse(fs.readFileSync(path, "utf8"));
    const stamps = [record.mpirun, ...record.processes.flatMap(({ stamp }) => stamp ?? [])];
    return stamps.every(isStamp) ? [{ ...record, path }] : [];
  } catch {
    // Usually the job has just ended and removed its file.
    return [];
  }
}

/** A user's jobs on this machine, in order of id. This includes killed jobs whose files remain. */
export function readJobFiles(user = ownUser()): JobFile[] {
  if (NO_REGISTRY) throw new RegistryError(NO_REGISTRY);
  if (!fs.existsSync(folderOf(user))) return [];
  const folder = checkPrivate(user);
  return fs
    .readdirSync(folder)
    .filter((name) => name.startsWith(`${spaceHere()}.`) && name.endsWith(".json"))
    .flatMap((name) => readJobFile(join(folder, name)))
    .sort((one, other) => one.mpirun.pid - other.mpirun.pid);
}

/** The processes of a job that still run on this machine. */
export function survivorsOf({ mpirun, processes }: JobRecord): ProcessStamp[] {
  const hosts = processes.flatMap(({ stamp }) => (stamp && stamp.pid !== mpirun.pid ? stamp : []));
  return [mpirun, ...hosts].filter(isRunning);
}

/** Removes the files of this user's jobs that have no process left, and returns their paths. */
export function sweepJobFiles(): string[] {
  const stale = readJobFiles().filter((job) => survivorsOf(job).length === 0);
  for (const { path } of stale) fs.rmSync(path, { force: true });
  return stale.map(({ path }) => path);
}
