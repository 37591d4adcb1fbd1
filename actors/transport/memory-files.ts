import { closeSync, openSync, readlinkSync } from "node:fs";
import { addon } from "../../native/addon.js";

/** How another process of the same user and machine opens some memory. It is plain JSON. */
export interface MemoryAddress {
  readonly pid: number;
  readonly descriptor: number;
  /** Proves that the process and the descriptor are still the ones meant. */
  readonly name: string;
  readonly bytes: number;
}

/** Maps new memory that other processes can open until `closeMemoryFile`. */
export function createMemoryFile(bytes: number): { mapping: number; address: MemoryAddress } {
  const name = `actor-mpi-${Math.random().toString(36).slice(2)}`;
  const created = addon!.createMemoryFile(name, bytes);
  try {
    const mapping = addon!.mapFile(created, bytes);
    return { mapping, address: { pid: process.pid, descriptor: created, name, bytes } };
  } catch (error) {
    addon!.closeMemoryFile(created);
    throw error;
  }
}

/**
 * Whether a memory file of this size can be made. It cannot without the addon, nor beyond the file
 * size limit (`ulimit -f`).
 */
export function fitsMemoryFile(bytes: number): boolean {
  try {
    addon?.closeMemoryFile(addon.createMemoryFile("actor-mpi", bytes));
    return addon !== undefined;
  } catch {
    return false;
  }
}

/** Stops further processes from opening the memory. Its mappings live on. */
export function closeMemoryFile({ descriptor }: MemoryAddress): void {
  addon!.closeMemoryFile(descriptor);
}

/** Whether the process that made the memory lives, and has not closed it. */
export function isStillOpen({ pid, descriptor, name }: MemoryAddress): boolean {
  try {
    return readlinkSync(`/proc/${pid}/fd/${descriptor}`).startsWith(`/memfd:${name} `);
  } catch {
    return false;
  }
}

/** Maps another process's memory. The other arguments are those of the addon's `mapFile`. */
export function openMemoryFile(
  address: MemoryAddress,
  bytes = address.bytes,
  gapAt = 0,
  gapBytes = 0,
): number {
  const { pid, descriptor } = address;
  if (!isStillOpen(address))
    throw new Error(
      `cannot open the shared memory of process ${pid}: it has ended, or is hidden from this one`,
    );
  const opened = openSync(`/proc/${pid}/fd/${descriptor}`, "r+");
  try {
    return addon!.mapFile(opened, bytes, gapAt, gapBytes);
  } finally {
    closeSync(opened);
  }
}
