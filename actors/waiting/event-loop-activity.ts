/** Tells whether anything other than MPI could still make this thread run the program's code. */
import { addon } from "../../native/addon.js";

/** A handle that keeps the event loop alive unless it is unref'ed, such as a port or a timer. */
export interface LoopHandle {
  ref(): unknown;
  unref(): unknown;
  hasRef(): boolean;
}

/** The fields of a Node timer that say whether it will still fire, and whether it repeats. */
interface Timer {
  readonly _destroyed: boolean;
  readonly _repeat: number | null;
}

/** The handles with which the library itself keeps this thread's event loop alive. */
export const libraryHandles = new Set<LoopHandle>();

/** One-shot timers that were unref'ed. They keep no event loop alive, but they still fire. */
const unrefedTimers = new Set<Timer>();
let sizeToPruneAt = 64;
let followsTimers = false;

function pruneTimers(): void {
  for (const timer of unrefedTimers) if (timer._destroyed) unrefedTimers.delete(timer);
  sizeToPruneAt = 2 * unrefedTimers.size + 64;
}

/**
 * Starts to note the timers that are unref'ed, of which Node keeps no list. `AbortSignal.timeout`
 * makes such a timer, and a program may use it to cancel the request that it awaits.
 */
export function followUnrefedTimers(): void {
  if (followsTimers) return;
  followsTimers = true;
  const sample = setTimeout(() => {});
  clearTimeout(sample);
  const prototype = Object.getPrototypeOf(sample) as { unref?: (this: Timer) => unknown };
  const { unref } = prototype;
  if (unref === undefined) return;
  Reflect.set(prototype, "unref", function (this: Timer): unknown {
    if (this._repeat === null && unrefedTimers.add(this).size > sizeToPruneAt) pruneTimers();
    return unref.call(this);
  });
}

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
    pruneTimers();
    return (
      [...unrefedTimers].some((timer) => !libraryHandles.has(timer as never)) ||
      // Node lists the streams of a terminal or a pipe even when they have nothing to do.
      process.getActiveResourcesInfo().some((kind) => kind !== "TTYWrap" && kind !== "PipeWrap") ||
      ((thorough || addon !== undefined) && isLoopAlive())
    );
  } finally {
    for (const handle of held) handle.ref();
  }
}
