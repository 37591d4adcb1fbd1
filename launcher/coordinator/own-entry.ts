/** Decides whether mpirun's own process can be the host of a job, and makes it so. */
import { tmpdir } from "node:os";
import { rerunAtGdbPrompt } from "../agent/gdb.js";
import { applyAssignments, locateEntry, type Variables } from "../job/entry.js";
import type { Entry, Job } from "../job/job.js";
import { isLocal } from "../job/login-groups.js";
import { assignProcessorName } from "../job/origin.js";

/** The reason why a job cannot start. The user is shown only its message. */
export class StartError extends Error {}

/** Matches the variables that the dynamic loader, the C library or Node reads only as it starts. */
const START_UP_VARIABLE =
  /^((DY)?LD_|NODE_(?!ENV$)|UV_|MALLOC_|GLIBC_|OPENSSL_|SSL_CERT_|ICU_|LC_|LANG|LOCPATH$|TZ)/;

function needsRestart({ environment }: Entry, before: Variables): boolean {
  // A preloaded library may read any variable.
  const preloads = Boolean(process.env.LD_PRELOAD);
  return environment.some(
    ({ name }) => process.env[name] !== before[name] && (preloads || START_UP_VARIABLE.test(name)),
  );
}

async function canStartCommands(): Promise<boolean> {
  return (await import("../../native/addon.js")).addon !== undefined;
}

/**
 * If one process can run the whole job, gives this process the entry's variables and directory,
 * and returns the entry. The library reads its variables as it loads, so it is imported later. A
 * task of another launcher (`isTask`) starts no commands, so it loads even a wrapper as a module.
 */
export async function becomeHost(
  job: Job,
  isTask: boolean,
  stagedFiles?: Buffer,
): Promise<Entry | undefined> {
  const { entries, srun, isolate, directory } = job;
  const [entry] = entries;
  if (entries.length > 1 || srun || (isolate && entry.ranks > 1) || !isLocal(entry))
    return undefined;
  const { kind, path, isWrapper } = locateEntry(entry, directory);
  if (kind === "command" || (isWrapper && !isTask && (await canStartCommands()))) return undefined;
  if (entry.underGdb) return void rerunAtGdbPrompt();
  const [before, temporary] = [{ ...process.env }, tmpdir()];
  if (entry.directory !== undefined) {
    try {
      process.chdir(entry.directory);
    } catch {
      throw new StartError(`cannot find the working directory ${entry.directory}`);
    }
    process.env.PWD = entry.directory;
  }
  assignProcessorName(process.env, entry.host);
  applyAssignments(entry.environment, process.env);
  const environment = entry.environment.map(({ name }) => ({ name, value: [process.env[name]!] }));
  const applied = { ...entry, program: path, environment };
  if (!needsRestart(entry, before)) return applied;
  const { restartWith } = await import("./restart.js");
  const restart = { job: { ...job, entries: [applied] }, stagedFiles };
  return restartWith(restart, temporary).catch((error: Error) => {
    throw new StartError(`cannot start again with the variables of -e: ${error.message}`);
  });
}
