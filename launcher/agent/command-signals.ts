/**
 * Sends real signals to C programs, and to commands that have not called `init()` and so have no
 * control connection. Such a command may be a script or any other program, with handlers of its own.
 */
import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { constants } from "node:os";
import { basename } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { RankSignal } from "../control/protocol.js";
import { statFields } from "../registry/stamp.js";

/** A signal that glibc lets no program block. It is blocked while the thread runs the engine. */
const RESERVED_SIGNAL = 32;
const MOST_SAMPLES = 100;

/** Reads the sets of signals of a process's main thread. The result says if a set has a signal. */
function readSets(pid: string): (set: "SigCgt" | "SigBlk", signal: number) => boolean {
  const status = readFileSync(`/proc/${pid}/status`, "latin1");
  return (set, signal) => {
    const [, bits] = new RegExp(`^${set}:\\s*(\\w+)`, "m").exec(status)!;
    return ((BigInt(`0x${bits}`) >> BigInt(signal - 1)) & 1n) === 1n;
  };
}

function handles(pid: string, name: RankSignal): boolean {
  if (!readSets(pid)("SigCgt", constants.signals[name])) return false;
  // Node handles SIGUSR1 even if the program does not, by opening its debugger.
  return name !== "SIGUSR1" || !basename(readlinkSync(`/proc/${pid}/exe`)).startsWith("node");
}

/** Whether a C program takes a signal without a handler, by `sigwait` or a `signalfd`. */
async function awaits(pid: string, name: RankSignal): Promise<boolean> {
  for (let sample = 0; sample < MOST_SAMPLES; sample++, await sleep(1)) {
    const has = readSets(pid);
    if (has("SigBlk", RESERVED_SIGNAL)) continue;
    // During `sigwait`, the thread's mask lacks the signals that it waits for.
    const isWaiting = () => readFileSync(`/proc/${pid}/wchan`, "latin1").includes("sigtimedwait");
    return has("SigBlk", constants.signals[name]) || isWaiting();
  }
  return false;
}

/**
 * Sends a signal to those processes that expect it. `groups` has the ids of their process groups,
 * and says which of them hold a C program. Returns the groups in which a process got the signal.
 */
export async function signalListeners(
  groups: Map<number | undefined, boolean>,
  name: RankSignal,
): Promise<Set<number>> {
  const reached = new Set<number>();
  if (groups.size === 0) return reached;
  async function signal(pid: string): Promise<void> {
    const group = Number(statFields(`/proc/${pid}`)[5]);
    if (!groups.has(group)) return;
    // Once a rank has joined, its wrappers and its children get no signal.
    if (groups.get(group) && !readFileSync(`/proc/${pid}/maps`).includes("/node-preload.so"))
      return;
    if (!handles(pid, name) && !(groups.get(group) && (await awaits(pid, name)))) return;
    process.kill(Number(pid), name);
    reached.add(group);
  }
  // A process may end at any moment.
  await Promise.allSettled(
    readdirSync("/proc")
      .filter((each) => /^\d+$/.test(each))
      .map(signal),
  );
  return reached;
}
