/** What this process can tell about where it runs. Linux only, as are jobs of several processes. */
import { readFileSync, readlinkSync } from "node:fs";
import { hostname, networkInterfaces } from "node:os";
import { type MemoryAddress, openMemoryFile } from "../../actors/transport/memory-files.js";
import { addon } from "../../native/addon.js";

/** Where a host process runs, as far as it can tell. */
export interface Identity {
  hostname: string;
  pid: number;
  /** Equal for processes that compete for the same cores. */
  kernel: string;
  /** Equal for processes that may be able to share memory. */
  machine: string;
  /** Equal for processes that reach each other over loopback. */
  loopback: string;
  /** The processors that the process may run on. */
  processors: number[];
  /** A small shared-memory file. Another process that can map it is on the same machine. */
  probe: MemoryAddress;
}

function bootId(): string {
  return readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim();
}

function namespace(kind: string): string {
  try {
    return readlinkSync(`/proc/self/ns/${kind}`);
  } catch {
    return "";
  }
}

function allowedProcessors(): number[] {
  const list = /^Cpus_allowed_list:\s*(\S+)/m.exec(readFileSync("/proc/self/status", "utf8"));
  return (list?.[1] ?? "0").split(",").flatMap((range) => {
    const [first, last = first] = range.split("-").map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });
}

/**
 * A string that is equal for processes that may be able to share memory. The boot id is not enough:
 * containers and Slurm nodes can have the same one, and still count as separate machines.
 */
export function machineName(): string {
  return [
    bootId(),
    hostname(),
    process.getuid!(),
    process.env.SLURMD_NODENAME,
    ...["pid", "net", "ipc", "user"].map(namespace),
  ].join(" ");
}

/** This machine's addresses. They tell apart the clones of a virtual machine. */
function ownAddresses(): string {
  try {
    const all = Object.values(networkInterfaces()).flatMap((each) => each ?? []);
    return all.map(({ address }) => address).join();
  } catch {
    // Some sandboxes do not list their interfaces.
    return "";
  }
}

/** Describes this process, for the `World` that groups hosts into machines. */
export function identify(probe: MemoryAddress): Identity {
  const [kernel, machine] = [bootId(), machineName()];
  const { pid } = process;
  const [processors, loopback] = [allowedProcessors(), `${networkStack()} ${ownAddresses()}`];
  return { hostname: hostname(), pid, kernel, machine, loopback, processors, probe };
}

/** Whether this process can map the `probe` of another process. */
export function canMap(probe: MemoryAddress): boolean {
  try {
    addon!.releaseMapping(openMemoryFile(probe));
    return true;
  } catch {
    return false;
  }
}

/** A string that is equal for processes that can reach each other's local sockets. */
export function networkStack(): string {
  return [bootId(), hostname(), namespace("net")].join(" ");
}
