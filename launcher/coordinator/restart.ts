/**
 * Makes `-e` work for the variables that a process reads only as it starts. When mpirun is itself
 * the host process, it has started too early for them, so it starts again with the parsed job.
 */
import { spawn } from "node:child_process";
import { closeSync, openSync, readFileSync, rmSync, writeSync } from "node:fs";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { distFile } from "../../native/package-root.js";
import { dieOf } from "../job/dying.js";
import type { Job } from "../job/job.js";

/** What the new mpirun is to run. */
export interface Restart {
  job: Job;
  stagedFiles?: Buffer;
}

const RELAYED = ["SIGINT", "SIGHUP", "SIGTERM", "SIGUSR1", "SIGUSR2"] as const;

/** Opens a new file in `folder`, and removes its name. */
function openUnnamed(folder: string): number {
  const path = join(folder, `actor-mpi-job-${crypto.randomUUID()}`);
  const descriptor = openSync(path, "wx+", 0o600);
  rmSync(path);
  return descriptor;
}

/** Reads what `restartWith` has passed to this process. */
export function readRestart(descriptor: number): Restart {
  const restart: Restart = deserialize(readFileSync(descriptor));
  closeSync(descriptor);
  return restart;
}

/** Without the addon the new mpirun is a child, and this process only stands in for it. */
function runChild(words: string[], kept: number[]): Promise<never> {
  const stdio = Array.from({ length: Math.max(...kept) + 1 }, (_, descriptor) =>
    kept.includes(descriptor) ? descriptor : ("ignore" as const),
  );
  // The child ends when the extra pipe closes, which covers a SIGKILL to this process.
  const child = spawn(process.execPath, [...words, String(stdio.length)], {
    stdio: [...stdio, "pipe"],
  });
  for (const name of RELAYED) process.on(name, () => child.kill(name));
  return new Promise((_, reject) => {
    child.on("error", reject);
    child.on("exit", (code, signal) => (signal ? dieOf(signal) : process.exit(code)));
  });
}

/**
 * Starts mpirun again, with this process's present variables and directory. Without the addon,
 * `folder` holds a temporary file for a moment.
 */
export async function restartWith(restart: Restart, folder: string): Promise<never> {
  const { addon } = await import("../../native/addon.js");
  const bytes = serialize(restart);
  const descriptor = addon?.createMemoryFile("actor-mpi-job", bytes.length) ?? openUnnamed(folder);
  // Each write names its position, so that the file's own stays at the start for the reader.
  for (let at = 0; at < bytes.length;) {
    at += writeSync(descriptor, bytes, at, bytes.length - at, at);
  }
  const { PMI_FD } = process.env;
  const kept = [0, 1, 2, descriptor, ...(PMI_FD === undefined ? [] : [Number(PMI_FD)])];
  const words = [...process.execArgv, distFile("restart.cjs"), String(descriptor)];
  if (!addon) return runChild(words, kept);
  const variables = Object.entries(process.env).map(([name, value]) => `${name}=${value}`);
  return addon.replaceProcess([process.execPath, ...words], variables, kept);
}
