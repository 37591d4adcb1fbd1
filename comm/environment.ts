import { hostname } from "node:os";
import { Keyval } from "../datatypes/attributes.js";
import type { Comm } from "./comm.js";
import { ANY_SOURCE, PROC_NULL, TAG_UB } from "./constants.js";
import { universeSizeOf } from "./dynamic/spawn.js";
import { lastUsedCode } from "./errors/codes.js";
import { spansMachines } from "./topology/placing.js";

/** Seconds since some moment in the past. All ranks of a machine read the same steady clock. */
export function wtime(): number {
  const [seconds, nanoseconds] = process.hrtime();
  return seconds + nanoseconds / 1e9;
}

/** The unit in which `wtime` counts, in seconds. */
export function wtick(): number {
  return Math.max(1e-9, wtime() * Number.EPSILON);
}

/** The name of the machine that this rank runs on. */
export function processorName(): string {
  return hostname();
}

/** The version of the standard that the library follows. The porting page lists what it lacks. */
export function getVersion(): { version: number; subversion: number } {
  return { version: 2, subversion: 0 };
}

/** The keys of the attributes that every communicator has. */
export const KEYVALS = Object.freeze({
  /** The largest tag. */
  TAG_UB: Keyval.computed(() => TAG_UB),
  /** The rank of the host process: `PROC_NULL`, since no rank is special. */
  HOST: Keyval.computed(() => PROC_NULL),
  /** The rank that can do input and output: `ANY_SOURCE`, since all can. */
  IO: Keyval.computed(() => ANY_SOURCE),
  /** Whether all ranks of the communicator read one clock. */
  WTIME_IS_GLOBAL: Keyval.computed((comm: Comm) => !spansMachines(comm.core)),
  /** How many ranks the job's machines can usefully run: by default, one on each core. */
  UNIVERSE_SIZE: Keyval.computed((comm: Comm) => universeSizeOf(comm.core.scheduler)),
  /** The index of this rank's program among those of its job. Not set without a launcher. */
  APPNUM: Keyval.computed((comm: Comm) => comm.core.scheduler.settings.appNumber),
  /** The error class or code that this thread added last, or else the last predefined class. */
  LASTUSEDCODE: Keyval.computed(lastUsedCode),
});
