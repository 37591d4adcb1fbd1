/** Fits the address space that mailboxes reserve to the limits of the process. */
import { readFileSync } from "node:fs";
import { MpiError } from "../datatypes/errors.js";
import { addon } from "../native/addon.js";
import { Limit, ringBytes, type RingShape } from "./mailbox/inbox-layout.js";

export const MIB = 2 ** 20;

/** A store is reserved address space. Memory is used only as its pages are touched. */
export const FULL_STORE_BYTES = (addon ? 1024 : 256) * MIB;
const LEAST_STORE_BYTES = 64 * MIB;
const LEAST_FOREIGN_RANKS = 32;
/** Under a limit on address space or data, the mailboxes of a process take this part of it. */
const SHARE_OF_LIMIT = 1 / 16;
/** A full store must give an error before the kernel ends a process for its cgroup's memory. */
const SHARE_OF_CGROUP = 1 / 2;

/** The soft limits of this process in bytes, or Infinity. */
interface MemoryLimits {
  /** `ulimit -v` */
  readonly addressSpace: number;
  /** `ulimit -d` */
  readonly data: number;
}

function readProcFile(name: string): string {
  try {
    return process.platform === "linux" ? readFileSync(`/proc/self/${name}`, "latin1") : "";
  } catch {
    return "";
  }
}

/** Reads the limits. Off Linux there are none. */
export function memoryLimits(): MemoryLimits {
  const text = readProcFile("limits");
  const soft = (row: RegExp): number => Number(row.exec(text)?.[1] ?? Infinity);
  return { addressSpace: soft(/^Max address space +(\d+)/m), data: soft(/^Max data size +(\d+)/m) };
}

/** The bytes that this process has in use of what each limit counts. */
export function usedMemory(): MemoryLimits {
  const text = readProcFile("status");
  const used = (row: RegExp): number => Number(row.exec(text)?.[1] ?? 0) * 1024;
  return { addressSpace: used(/^VmSize:\s+(\d+)/m), data: used(/^VmData:\s+(\d+)/m) };
}

/** The size of the store, and the number of rings for foreign ranks, of each of `ranks` ranks. */
export function fitMailboxes(
  ranks: number,
  shape: RingShape,
): { storeBytes: number; foreignRanks: number } {
  const { addressSpace, data } = memoryLimits();
  const ofAddresses = (addressSpace * SHARE_OF_LIMIT) / ranks;
  const store = Math.min(
    FULL_STORE_BYTES,
    ofAddresses * 0.75,
    (data * SHARE_OF_LIMIT) / ranks,
    ((process.constrainedMemory() || Infinity) * SHARE_OF_CGROUP) / ranks,
  );
  const rings = Math.min(Limit.ForeignRanks, Math.floor((ofAddresses * 0.25) / ringBytes(shape)));
  return {
    storeBytes: Math.max(Math.floor(store / MIB) * MIB, LEAST_STORE_BYTES),
    foreignRanks: Math.max(rings, LEAST_FOREIGN_RANKS),
  };
}

/** The error for `what` not fitting. It names the limits that are set, and the ways out. */
export function outOfAddressSpace(what: string, cause?: unknown): MpiError {
  const { addressSpace, data } = memoryLimits();
  const limits = Object.entries({ "ulimit -v": addressSpace, "ulimit -d": data })
    .filter(([, bytes]) => bytes !== Infinity)
    .map(([name, bytes]) => `${name} ${Math.round(bytes / 1024)}`);
  const advice =
    limits.length > 0
      ? `under ${limits.join(" and ")}: raise that limit, or run fewer ranks in each process (-isolate)`
      : "in the memory that the system grants: run fewer ranks on this machine";
  return new MpiError("MPI_ERR_NO_MEM", `there is no room for ${what} ${advice}`, { cause });
}
