import { hostname, machine } from "node:os";
import type { ThreadLevel } from "../actors/settings.js";
import { Keyval } from "../datatypes/attributes.js";
import { checkList, checkString } from "../datatypes/checks.js";
import { addon } from "../native/addon.js";
import { releaseVersion } from "../native/package-root.js";
import type { Comm } from "./comm.js";
import { ANY_SOURCE, PROC_NULL, TAG_UB } from "./constants.js";
import { universeSizeOf } from "./dynamic/spawn.js";
import { lastUsedCode } from "./errors/codes.js";
import { fitsInfo, Info, MEMORY_KINDS } from "./info.js";
import { membership } from "./membership.js";
import { readConfinement, RESOURCES } from "./topology/hardware.js";
import { spansMachines } from "./topology/placing.js";

/**
 * Returns the time in seconds since an arbitrary point in the past. The clock is monotonic, and all
 * ranks on one machine read the same one.
 */
export function wtime(): number {
  const [seconds, nanoseconds] = process.hrtime();
  return seconds + nanoseconds / 1e9;
}

/** Returns the resolution of `wtime`, in seconds. */
export function wtick(): number {
  return Math.max(1e-9, wtime() * Number.EPSILON);
}

/** Returns the name of this rank's machine: the one that mpirun was given, or its host name. */
export function processorName(): string {
  return process.env.MPI_PROCESSOR_NAME || hostname();
}

/** Returns the version of the MPI standard that the library implements. */
export function getVersion(): { version: number; subversion: number } {
  return { version: 4, subversion: 1 };
}

/** Returns one line that names this library, its version and what it runs on. */
export function getLibraryVersion(): string {
  const { version, subversion } = getVersion();
  const runtime = `Node ${process.versions.node}, ${addon ? "with" : "without"} the addon`;
  return `actor-mpi ${releaseVersion()} (MPI ${version}.${subversion}; ${runtime})`;
}

/** The name that C gives a thread level, as info objects report it. */
export function threadLevelName(level: ThreadLevel): string {
  return `MPI_THREAD_${level.toUpperCase()}`;
}

/**
 * Describes how this rank was started (`MPI_INFO_ENV` and `MPI_Info_create_env`). It needs no
 * `init()`. A key is left out if its value would be longer than an `Info` allows.
 *
 * @param commandLine The program and then its arguments. The default is this rank's own.
 */
export function envInfo(commandLine: readonly string[] = process.argv.slice(1)): Info {
  const [command = process.execPath, ...args] = checkList(
    commandLine,
    "the command line",
    "MPI_ERR_ARG",
    checkString,
  );
  const { own } = membership;
  const pairs = Object.entries({
    command,
    argv: args.join(" "),
    maxprocs: `${own?.handle.size ?? process.env.MPI_NRANKS ?? 1}`,
    host: hostname(),
    arch: machine(),
    wdir: process.cwd(),
    thread_level: threadLevelName(own?.guard.level ?? "multiple"),
    mpi_initial_errhandler: own?.settings.errorsFatal
      ? "mpi_errors_are_fatal"
      : "mpi_errors_return",
    mpi_memory_alloc_kinds: MEMORY_KINDS,
  });
  return new Info(pairs.filter(([, value]) => value !== "" && fitsInfo(value)));
}

/**
 * Lists the kinds of hardware of this machine, with keys such as `hwloc://NUMANode`
 * (`MPI_Get_hw_resource_info`). A value is `"true"` if the calling thread may run on only one
 * instance of that kind, and otherwise `"false"`.
 */
export function hwResourceInfo(): Info {
  const confinement = readConfinement();
  const present = RESOURCES.filter((resource) => resource in confinement);
  return new Info(
    present.map(
      (resource) => [`hwloc://${resource}`, `${confinement[resource] !== null}`] as const,
    ),
  );
}

/** The keys of the predefined attributes. Read them with `getAttribute` on any communicator. */
export const KEYVALS = Object.freeze({
  /** The largest valid tag. */
  TAG_UB: Keyval.computed(() => TAG_UB),
  /** The rank of MPI's "host". It is always `PROC_NULL`, because no rank has that role. */
  HOST: Keyval.computed(() => PROC_NULL),
  /** A rank that can do input and output. It is always `ANY_SOURCE`, because every rank can. */
  IO: Keyval.computed(() => ANY_SOURCE),
  /** Whether `wtime` reads the same clock on all ranks of the communicator. */
  WTIME_IS_GLOBAL: Keyval.computed((comm: Comm) => !spansMachines(comm.core)),
  /** How many ranks the job's machines can usefully run. The default is one for each core. */
  UNIVERSE_SIZE: Keyval.computed((comm: Comm) => universeSizeOf(comm.core.scheduler)),
  /** The index of this rank's program among the job's programs. Not set without a launcher. */
  APPNUM: Keyval.computed((comm: Comm) => comm.core.scheduler.settings.appNumber),
  /** The error class or code most recently added in this thread, or else the last standard one. */
  LASTUSEDCODE: Keyval.computed(lastUsedCode),
});
