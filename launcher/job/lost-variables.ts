/**
 * Restores a command rank's variables after a wrapper has dropped them all, as `env -i` does. Until
 * the rank joins, its agent keeps them in a memory file, which only the same user can open: the
 * command's process id, and then the variables as JSON.
 */
import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { basename } from "node:path";
import type { Variables } from "./entry.js";
import { CLAIMED_VARIABLE, JOIN_VARIABLE, NAME_VARIABLE } from "./origin.js";

/** The name of such a file. */
export const RECORD_NAME = "actor-mpi-rank";
/** The size of the process id, which is 0 until the agent has started the process. */
export const OWNER_BYTES = 4;
/** What such a file holds. */
export const RECORDED_VARIABLES = [JOIN_VARIABLE, NAME_VARIABLE, "MPI_RANKID", "MPI_NRANKS"];

const PAUSE_MILLISECONDS = 5;
const MOST_PAUSES = 1000;

function recordsOf(agent: number): Buffer[] {
  const folder = `/proc/${agent}/fd`;
  return readdirSync(folder).flatMap((name) => {
    try {
      const isRecord = readlinkSync(`${folder}/${name}`).startsWith(`/memfd:${RECORD_NAME} `);
      return isRecord ? [readFileSync(`${folder}/${name}`)] : [];
    } catch {
      // The descriptor has just been closed.
      return [];
    }
  });
}

function findRecord(agent: number, command: number): Variables | undefined {
  const ownerOf = (record: Buffer): number => record.readInt32LE(0);
  for (let pauses = 0; pauses < MOST_PAUSES; pauses++) {
    const records = recordsOf(agent).filter(({ length }) => length > OWNER_BYTES);
    const own = records.find((record) => ownerOf(record) === command);
    if (own) return JSON.parse(own.toString("utf8", OWNER_BYTES));
    if (records.every((record) => ownerOf(record) !== 0)) break;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, PAUSE_MILLISECONDS);
  }
  return undefined;
}

/** If this process descends from a command whose rank has not joined, sets that rank's variables. */
export function recoverVariables(variables: Variables): void {
  const isInformed = [JOIN_VARIABLE, CLAIMED_VARIABLE, "MPI_NRANKS"].some(
    (name) => name in variables,
  );
  if (process.platform !== "linux" || isInformed || variables.MPI_PMI === "0") return;
  try {
    for (let pid = process.pid; pid > 1;) {
      const status = readFileSync(`/proc/${pid}/stat`, "latin1");
      const [, parent, , session] = status
        .slice(status.lastIndexOf(")") + 2)
        .split(" ")
        .map(Number);
      // A command leads a session, and its parent is an agent, which runs on Node.
      if (session === pid && basename(readlinkSync(`/proc/${parent}/exe`)).startsWith("node")) {
        const record = findRecord(parent, pid);
        if (record) return void Object.assign(variables, record);
      }
      pid = parent;
    }
  } catch {
    // An ancestor that cannot be read belongs to another user, and so is no agent of this job.
  }
}
