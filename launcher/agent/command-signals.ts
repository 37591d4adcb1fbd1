/**
 * Signals a command that has not called `init()`, and so has no control connection. Such a command
 * may be a script or any other program, with handlers of its own.
 */
import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { constants } from "node:os";
import { basename } from "node:path";
import type { RankSignal } from "../control/protocol.js";
import { statFields } from "../registry/stamp.js";

function handles(pid: string, name: RankSignal): boolean {
  const [, caught] = /^SigCgt:\s*(\w+)/m.exec(readFileSync(`/proc/${pid}/status`, "latin1"))!;
  if (((BigInt(`0x${caught}`) >> BigInt(constants.signals[name] - 1)) & 1n) === 0n) return false;
  // Node handles SIGUSR1 even if the program does not, by opening its debugger.
  return name !== "SIGUSR1" || !basename(readlinkSync(`/proc/${pid}/exe`)).startsWith("node");
}

/**
 * Sends a signal to those processes of the process `groups` that have a handler for it. Returns the
 * groups in which there was one.
 */
export function signalHandlers(groups: (number | undefined)[], name: RankSignal): Set<number> {
  const reached = new Set<number>();
  if (groups.length === 0) return reached;
  for (const pid of readdirSync("/proc").filter((each) => /^\d+$/.test(each))) {
    try {
      const group = Number(statFields(`/proc/${pid}`)[5]);
      if (!groups.includes(group) || !handles(pid, name)) continue;
      process.kill(Number(pid), name);
      reached.add(group);
    } catch {
      // The process has just ended.
    }
  }
  return reached;
}
