/** The one table of mpirun's options. Parsing, `-help` and the man page all come from it. */
import { quote } from "../../datatypes/errors.js";
import type { Assignment, Job } from "../job/job.js";
import { BORROWED_ENTRY_OPTIONS } from "./borrowed-entry-options.js";
import { BORROWED_JOB_OPTIONS } from "./borrowed-job-options.js";
import { INSPECT_OPTIONS } from "./debug-options.js";
import { ENTRY_OPTIONS, type EntryChoices, readRanks, type Slots } from "./entry-options.js";
import { addInterconnects } from "./interconnects.js";
import { type CommonChoices, noEffect, type Option, refused, type OptionUse } from "./option.js";
import type { Mapping } from "./placement.js";
import { applyStdioModes } from "./stdio-modes.js";
import { TOOL_OPTIONS } from "./tool-options.js";
import { UsageError } from "./usage-error.js";

/** Records whether `-help` or `-version` was given. Every command has both. */
export interface Printouts extends CommonChoices {
  show?: "help" | "version";
}

/** What the options have asked for so far. */
export interface Choices extends EntryChoices, Printouts {
  /** The job so far. Its entries, and the settings that come from variables, are added later. */
  job: Job;
  appfile?: string;
  hostfile?: string;
  /** From `-hosts`: the hosts for every entry that names none. */
  sharedHosts?: Slots[];
  mapping: Mapping;
  /** From `-genv`: variables for every entry, which an entry's own override. */
  sharedEnvironment: Assignment[];
  /** From `--display-map`. */
  showsMap?: boolean;
  /** Set by `-p` ("pretend") or `-ck` ("check"), which report on the job instead of running it. */
  dryRun?: "pretend" | "check";
}

type Switch = { [Key in keyof Job]-?: Job[Key] extends boolean ? Key : never }[keyof Job];

/** A timer cannot wait longer than 2^31 ms. */
const LONGEST_TIMEOUT_SECONDS = 2_000_000;

function turnsOn(name: string, key: Switch, summary: string): Option<Choices> {
  return { names: [name], summary, apply: ({ job }) => (job[key] = true) };
}

function interconnect(names: string[], summary: string, suffix?: string): Option<Choices> {
  return {
    names: names.flatMap((name) => [`-${name}`, `-${name.toUpperCase()}`]),
    suffix,
    summary,
    apply: ({ job }, { name, value }) => addInterconnects(job.network, `${name.slice(1)}:${value}`),
  };
}

function printout(show: "help" | "version", summary: string): Option<Printouts> {
  return {
    names: [`-${show}`, `--${show}`],
    summary,
    apply: (choices) => Object.assign(choices, { show, ended: true }),
  };
}

/** The options that every command has. */
export const PRINTOUT_OPTIONS = [
  printout("help", "Print the usage and the options."),
  printout("version", "Print the version."),
];

/** The options that apply to a job as a whole, which mpiexec has too. */
export const JOB_OPTIONS: Option<Choices>[] = [
  {
    names: ["-hostfile", "--hostfile"],
    argument: "file",
    summary: "Place the ranks that name no host on the hosts in this file.",
    apply: (choices, { value }) => (choices.hostfile = value),
  },
  turnsOn("-isolate", "isolate", "Give each rank a process of its own."),
  turnsOn("-ha", "survives", "Go on when a rank, its process or its host dies."),
  turnsOn("-cpu_bind", "bindToCores", "Bind each rank's thread to one core, on Linux."),
  {
    names: ["-timeout", "--timeout"],
    argument: "seconds",
    summary: "End the job after this long, with exit code 124.",
    apply({ job }: Choices, { name, value }: OptionUse): void {
      job.timeoutSeconds = /^\d*\.?\d+$/.test(value) ? Number(value) : 0;
      if (job.timeoutSeconds > 0 && job.timeoutSeconds <= LONGEST_TIMEOUT_SECONDS) return;
      throw new UsageError(
        `${name} needs seconds above 0 and up to ${LONGEST_TIMEOUT_SECONDS}, not ${quote(value)}`,
      );
    },
  },
  {
    names: ["-stdio"],
    argument: "=modes",
    summary:
      "Modes, with commas between. i: input to every rank; i#: to rank #. bline[#], b[#], bnone[#]: output in lines, in blocks of # bytes, or at once. p: start lines with the rank. r[#]: show up to # equal lines as one.",
    apply: ({ job }, { value }) => applyStdioModes(job, value),
  },
  {
    names: ["-universe_size"],
    argument: "=count",
    summary: "Set the UNIVERSE_SIZE attribute of the world.",
    apply: ({ job }, { name, value }) => (job.universeSize = readRanks(name, value)),
  },
  interconnect(["tcp"], "Use TCP between hosts."),
  interconnect(
    ["ofi"],
    "Use libfabric between hosts. Here and below, lower case moves on if the interconnect is missing, and upper case fails.",
    "provider",
  ),
  interconnect(["vapi", "udapl", "itapi"], "Use InfiniBand verbs through libfabric.", "dd|ndd"),
  interconnect(["elan", "gm", "hmp"], "Use an interconnect that is never found.", "dd|ndd"),
  {
    names: ["-subnet"],
    argument: "address",
    summary: "Use the network of this host name, address or address/bits for TCP.",
    apply({ job }: Choices, { value }: OptionUse): void {
      if (!/^[\w:][\w.:%-]*(\/\d{1,3})?$/.test(value)) {
        throw new UsageError(`-subnet needs a host name or an address, not ${quote(value)}`);
      }
      job.network.subnet = value;
    },
  },
  {
    names: ["-commd"],
    summary: "Route all traffic between two hosts through one connection.",
    apply: ({ job }) => (job.network.commd = { outFragments: 64, inFragments: 64 }),
  },
  {
    names: ["-intra"],
    argument: "=shm|nic",
    summary: "Ranks of one machine use shared memory, as by default, or the network.",
    apply({ job }: Choices, { value }: OptionUse): void {
      if (value !== "shm" && value !== "nic") {
        throw new UsageError(`-intra needs shm or nic, not ${quote(value)}`);
      }
      job.network.networkOnly = value === "nic";
    },
  },
  {
    names: ["-p"],
    summary: "Print what would run where, and start nothing.",
    apply: (choices) => (choices.dryRun ??= "pretend"),
  },
  {
    names: ["-ck"],
    summary: "Like -p, and check each host, working directory and program.",
    apply: (choices) => (choices.dryRun = "check"),
  },
  turnsOn("-j", "printsId", "Print the job's id, for mpijob and mpiclean."),
  turnsOn("-prot", "printsProtocols", "Print how each pair of hosts communicates."),
  turnsOn("-T", "printsTimes", "Print each rank's user and system time at the end."),
  turnsOn("-v", "verbose", "Report how the job is set up, and what has no effect."),
  turnsOn("-d", "debug", "Like -v, and report each step of starting and ending the job."),
  ...TOOL_OPTIONS,
  ...INSPECT_OPTIONS,
  ...PRINTOUT_OPTIONS,

  noEffect(["-1sided", "-spawn"], "no feature has to be switched on"),
  noEffect(["-mpi64"], "ranks are always 64-bit"),
  {
    names: ["-dd", "-ndd"],
    summary: "Keep memory registered for RDMA and print statistics, or deregister it at once.",
    apply({ job }: Choices, { name }: OptionUse): void {
      (job.network.rdma ??= {}).deferredDeregistration = name === "-dd";
    },
  },

  refused(
    ["-tv"],
    "the TotalView debugger cannot debug JavaScript; use -inspect or MPI_FLAGS=egdb",
  ),
  refused(["-mpi32"], "there is no 32-bit runtime"),
  refused(["-prun"], "there is no support for Quadrics RMS; use -srun with Slurm"),
  refused(["-client", "-server"], "there is no support for IMPI"),
  ...BORROWED_JOB_OPTIONS,
];

function setAppfile(choices: Choices, { name, value }: OptionUse): void {
  if (choices.appfile !== undefined) throw new UsageError(`${name} is given twice`);
  choices.appfile = value;
}

/** Every option, in the order that `-help` lists them. */
export const OPTIONS: Option<Choices>[] = [
  ...ENTRY_OPTIONS,
  {
    names: ["-f"],
    argument: "appfile",
    summary: "Run the entries of this file. Words after -- are added to each one's arguments.",
    apply: setAppfile,
  },
  {
    names: ["-srun"],
    summary: "Start the ranks with Slurm's srun, whose options follow.",
    apply(choices: Choices): void {
      choices.job.srun = [];
      choices.ended = true;
    },
  },
  ...BORROWED_ENTRY_OPTIONS,
  {
    names: ["--app", "-configfile"],
    argument: "appfile",
    summary: "The same as -f.",
    borrowed: true,
    apply: setAppfile,
  },
  ...JOB_OPTIONS,
];
