/**
 * Finds the socket that `PMI_FD` names. A wrapper written for Node, such as `npx`, passes the
 * variable on to its child but keeps the socket, and the child may use that number for a file of
 * its own.
 */
import { constants, fstatSync, readFileSync, statSync } from "node:fs";
import { addon } from "../../native/addon.js";

const read = (pid: number, file: string): string => readFileSync(`/proc/${pid}/${file}`, "latin1");

/** The variables with which a process was started that describe its task. */
function taskOf(pid: number): string {
  const variables = read(pid, "environ").split("\0");
  return variables
    .filter((each) => /^(PMI_(FD|RANK|SIZE|JOBID)|MPI_LOCALRANKID)=/.test(each))
    .sort()
    .join();
}

function isSocket(descriptor: number): boolean {
  try {
    return fstatSync(descriptor).isSocket();
  } catch {
    return false;
  }
}

/** Whether a process has inherited a socket as `descriptor`. Those that Node opens never block. */
function hasInherited(pid: number, descriptor: number): boolean {
  try {
    const [, flags] = /^flags:\s*(\d+)/m.exec(read(pid, `fdinfo/${descriptor}`))!;
    const blocks = (parseInt(flags, 8) & constants.O_NONBLOCK) === 0;
    return blocks && statSync(`/proc/${pid}/fd/${descriptor}`).isSocket();
  } catch {
    return false;
  }
}

/** This process and the wrappers above it that belong to the same task, nearest first. */
function processesOfTask(): number[] {
  const found: number[] = [];
  try {
    const task = taskOf(process.pid);
    for (let pid = process.pid; task !== "" && taskOf(pid) === task;) {
      found.push(pid);
      pid = Number(/^PPid:\s*(\d+)/m.exec(read(pid, "status"))![1]);
    }
  } catch {
    // A process that cannot be read is the launcher's, or belongs to another user.
  }
  return found;
}

/**
 * Returns this process's descriptor for the launcher's socket. It is copied from the wrapper if
 * need be, where the kernel allows that. Undefined if the socket cannot be had.
 */
export function findPmiSocket(descriptor: number): number | undefined {
  const holder = processesOfTask().find((pid) => hasInherited(pid, descriptor)) ?? process.pid;
  if (holder === process.pid) return isSocket(descriptor) ? descriptor : undefined;
  const copy = addon?.copyDescriptor(holder, descriptor) ?? -1;
  return copy >= 0 ? copy : undefined;
}
