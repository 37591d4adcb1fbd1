/** The table of the variables that mpirun knows. The man page comes from it too. */
import { resolve } from "node:path";
import { quote } from "../../datatypes/errors.js";
import { readDeadlockSeconds } from "../job/deadlock-period.js";
import type { Job } from "../job/job.js";
import { addInterconnects } from "./interconnects.js";
import { type Row, sentence } from "./option.js";
import { TOOL_VARIABLES } from "./tool-options.js";
import { at, UsageError, wholeNumber } from "./usage-error.js";
import { splitWords, textsOf } from "./words.js";

/**
 * An environment variable. One with `apply` has a single value for the whole job, which `apply`
 * records. The others are listed for the man page only, and are read by the code that uses them.
 */
export interface Variable extends Row {
  apply?(job: Job, value: string, name: string, notes: string[]): void;
}

const MOST_BYTES = Number.MAX_SAFE_INTEGER;

function row(name: string, summary: string, apply?: Variable["apply"]): Variable {
  return { names: [name], summary, apply };
}

function noEffect(names: string, why: string): Variable {
  return {
    names: names.split(" "),
    summary: sentence(why),
    standing: "no effect",
    apply: (_job, _value, name, notes) => {
      notes.push(`${name} has no effect: ${why}`);
    },
  };
}

function numbers(name: string, value: string, parts: string[], least: number): number[] {
  const texts = value.split(",");
  if (texts.length !== parts.length) {
    throw new UsageError(`${name} needs ${parts.join(",")}, not ${quote(value)}`);
  }
  return texts.map((text, index) =>
    wholeNumber(`${parts[index]} in ${name}`, text.trim(), least, MOST_BYTES),
  );
}

/** Every variable, in the order of the man page. */
export const VARIABLES: Variable[] = [
  row("MPIRUN_OPTIONS", "Options that come before those of the command line."),
  row("MPIRUN_SYSTEM_OPTIONS", "Options that come before those, for administrators to set."),
  row("MPI_FLAGS", "Flags with commas between: y#, z, f, l, o, s#, egdb, j, D and T."),
  row("MPI_MT_FLAGS", "Flags with commas between: ct, single, fun, serial and mult."),
  row(
    "MPI_DEADLOCK",
    "off, or the seconds between two looks for a deadlock. The default is 1.",
    (job, value) => {
      try {
        job.deadlockSeconds = readDeadlockSeconds(value);
      } catch (error) {
        throw new UsageError((error as Error).message);
      }
    },
  ),
  row("MPI_NOBACKTRACE", "If set, a fatal signal prints no backtrace."),
  row("MPI_NATIVE", "0 runs without the addon, in one process."),
  row("MPI_WORKDIR", "The ranks' working directory. Each entry may have its own."),
  row(
    "MPI_REMSH",
    "The remote shell, with any arguments. The default is ssh.",
    (job, value, name) => {
      job.remoteShell = textsOf(splitWords(value, name));
      if (!job.remoteShell[0]) throw new UsageError(`${name} names no command: ${quote(value)}`);
    },
  ),
  row(
    "MPI_LINK_TIMEOUT",
    "The seconds for which a host may be silent. The default is 20, and 0 waits for ever.",
    (job, value, name) => (job.linkSeconds = wholeNumber(name, value, 0, 2 ** 30)),
  ),
  row("MPI_PMI", "0 runs each task of another launcher as a job of its own."),
  row("MPI_PMIX_LIBRARY", "The path of the PMIx library. The default is libpmix.so.2."),
  row(
    "MPI_SIGTERM_TIMEOUT",
    "The seconds that ranks which listen for SIGTERM get to save their state. The default is 10.",
    (job, value, name) => (job.sigtermSeconds = wholeNumber(name, value, 0, 2 ** 20)),
  ),
  row("MPI_ROOT", "The package's folder on remote hosts.", (job, value) => (job.root = value)),
  row(
    "MPI_2BCOPY",
    "1 passes large messages through shared memory in two copies.",
    (job, value, name) => {
      job.memory.doubleCopy = wholeNumber(name, value, 0, 1) === 1;
    },
  ),
  row(
    "MPI_GLOBMEMSIZE",
    "The bytes of shared memory for all ranks' messages.",
    (job, value, name) => {
      job.memory.totalBytes = wholeNumber(name, value, 1, MOST_BYTES);
    },
  ),
  row(
    "MPI_SHMEMCNTL",
    "envelopes,fragments,generic: the envelopes of each pair of ranks, and each rank's bytes for fragments. The last has no effect.",
    ({ memory }, value, name, notes) => {
      if (memory.totalBytes) throw new UsageError(`${name} cannot go with MPI_GLOBMEMSIZE`);
      const parts = ["envelopes", "fragments", "generic"];
      [memory.envelopes, memory.fragmentBytes] = numbers(name, value, parts, 0);
      notes.push(`the generic size in ${name} has no effect: collectives use the same rings`);
    },
  ),
  row("MPI_HMP", "on or ON adds -hmp or -HMP.", (job, value, name) => {
    if (value === "on" || value === "ON") {
      addInterconnects(job.network, value === "on" ? "hmp" : "HMP");
    } else if (value !== "off" && value !== "OFF") {
      throw new UsageError(`${name} needs on, off, ON or OFF, not ${quote(value)}`);
    }
  }),
  row(
    "MPI_IC_ORDER",
    "Interconnects with colons between, tried after those of the command line.",
    (job, value, name) => at(name, () => addInterconnects(job.network, value)),
  ),
  row("MPI_LOCALIP", "The address of mpirun's machine.", (job, value, name) => {
    // Loaded here, since most jobs need no network.
    if (!process.getBuiltinModule("node:net").isIP(value)) {
      throw new UsageError(`${name} needs an IP address, not ${quote(value)}`);
    }
    job.network.localAddress = value;
  }),
  row(
    "MPI_SOCKBUFSIZE",
    "The bytes of each socket's send and receive buffers.",
    (job, value, name) => {
      job.network.socketBufferBytes = wholeNumber(name, value, 0, 2 ** 30);
    },
  ),
  row("MPI_TCP_CORECVLIMIT", "The most large messages that a rank receives at once. 0 means any."),
  row(
    "MPI_COMMD",
    "out,in: the 16 KiB fragments that -commd buffers.",
    (job, value, name, notes) => {
      const [outFragments, inFragments] = numbers(name, value, ["out", "in"], 1);
      if (job.network.commd) job.network.commd = { outFragments, inFragments };
      else notes.push(`${name} has no effect without -commd`);
    },
  ),
  {
    names: ["MPI_SRUNOPTIONS", "MPI_SRUNOPTION"],
    summary: "Options for srun, which come before those of the command line.",
    apply(job: Job, value: string, name: string, notes: string[]): void {
      if (job.srun) job.srun.unshift(...textsOf(splitWords(value, name)));
      else notes.push(`${name} has no effect without -srun`);
    },
  },
  row(
    "MPI_SPAWN_SRUNOPTIONS",
    "Options for the srun that starts spawned ranks.",
    (job, value, name) => {
      job.spawnSrun = textsOf(splitWords(value, name));
    },
  ),
  row(
    "MPI_NAME_FOLDER",
    "A folder through which the jobs of several machines share published names.",
    (job, value) => {
      job.nameFolder = resolve(job.directory, value);
    },
  ),
  row("MPI_USESRUN", "1 implies -srun, and sorts the options between mpirun and srun."),
  row(
    "MPI_USESRUN_IGNORE_ARGS",
    "Words that implied srun drops from the command line and the appfile.",
  ),
  row("MPI_USESRUN_VERBOSE", "1 prints the command line that implied srun makes."),
  ...TOOL_VARIABLES,
  row("LSB_MCPU_HOSTS", "Set by LSF. The hosts that a job names stand for these."),

  row(
    "MPI_PIN_PERCENTAGE",
    "The share of memory that RDMA may pin. The default is 20.",
    ({ network }, value, name) => {
      (network.rdma ??= {}).pinPercentage = wholeNumber(name, value, 1, 100);
    },
  ),
  row(
    "MPI_PHYSICAL_MEMORY",
    "The machine's memory in KiB, for MPI_PIN_PERCENTAGE.",
    ({ network }, value, name) => {
      (network.rdma ??= {}).physicalMemoryBytes = 1024 * wholeNumber(name, value, 1, 2 ** 42);
    },
  ),
  row(
    "MPI_ICLIB_OFI",
    "The path of libfabric. The default is libfabric.so.1.",
    ({ network }, value) => ((network.rdma ??= {}).library = value),
  ),
  noEffect(
    "MPI_ICLIB_ELAN MPI_ICLIB_GM MPI_ICLIB_ITAPI MPI_ICLIB_UDAPL MPI_ICLIB_VAPI MPI_ICLIB_VAPIDIR",
    "that library is never loaded",
  ),
  noEffect("MPI_ELANLOCK MPI_USE_LIBELAN MPI_USE_LIBELAN_SUB", "there is no support for Elan"),
  noEffect("MPI_PRUNOPTIONS MPI_SPAWN_PRUNOPTIONS", "there is no support for prun"),
  noEffect("MP_GANG", "there is no gang scheduling"),
  noEffect("MPI_CPU_SPIN", "ranks are bound to cores at once"),
  noEffect("MPI_MAX_WINDOW", "there is no limit on windows"),
  noEffect("MPI_PAGE_ALIGN_MEM", "arrays are allocated by Node"),
  noEffect("TOTALVIEW", "there is no support for TotalView"),
];
