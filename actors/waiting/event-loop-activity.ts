/** Tells whether anything other than MPI could still make this thread run the program's code. */
import { addon } from "../../native/addon.js";
import { hasUnrefedWait } from "./unrefed-waits.js";

/** A handle that keeps the event loop alive unless it is unref'ed, such as a port or a timer. */
export interface LoopHandle {
  ref(): unknown;
  unref(): unknown;
  hasRef(): boolean;
}

/** The handles with which the library itself keeps this thread's event loop alive. */
export const libraryHandles = new Set<LoopHandle>();

/** Whether libuv has work. It also knows of threads, thread-pool jobs and other addons' handles. */
function isLoopAlive(): boolean {
  if (addon) return addon.isLoopAlive();
  const { report } = process as { report?: NodeJS.ProcessReport & { excludeNetwork?: boolean } };
  if (report === undefined) return true;
  const { excludeNetwork } = report;
  try {
    // Otherwise the report looks up the name of each socket's peer.
    report.excludeNetwork = true;
    const { libuv } = report.getReport() as { libuv: { type: string; is_active: boolean }[] };
    return libuv.find(({ type }) => type === "loop")?.is_active ?? true;
  } finally {
    report.excludeNetwork = excludeNetwork;
  }
}

/**
 * Whether the event loop has anything pending besides the `libraryHandles`. Without the addon, the
 * `thorough` part of the check takes some milliseconds. Call it from the callback of a timer.
 */
export function hasOtherActivity(thorough: boolean): boolean {
  const held = [...libraryHandles].filter((handle) => handle.hasRef());
  for (const handle of held) handle.unref();
  try {
    return (
      hasUnrefedWait(libraryHandles) ||
      // Node lists the streams of a terminal or a pipe even when they have nothing to do.
      process.getActiveResourcesInfo().some((kind) => kind !== "TTYWrap" && kind !== "PipeWrap") ||
      ((thorough || addon !== undefined) && isLoopAlive())
    );
  } finally {
    for (const handle of held) handle.ref();
  }
}
