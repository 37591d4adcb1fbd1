/** What mpirun is asked to run, as plain data that survives JSON. */
import type { ToolSettings } from "../../actors/settings.js";
import { DEFAULT_DEADLOCK_SECONDS } from "./deadlock-period.js";

/**
 * Literal text, or a variable (`%NAME`) that is read where the ranks run, with `unset` as its
 * default.
 */
export type ValuePart = string | { variable: string; unset: string };

/** One `-e`. Its value is known only on the ranks' host: see `applyAssignments`. */
export interface Assignment {
  name: string;
  value: ValuePart[];
}

/** Some ranks that run one program: a `-np` command line, or one line of an appfile. */
export interface Entry {
  /**
   * The number of ranks. Under srun, which decides the job's size, it is 1: the ranks of each task.
   */
  ranks: number;
  /** As the user wrote it. `locateProgram` finds it on the ranks' host, and tells its kind. */
  program: string;
  args: string[];
  /** Applied in order, on top of the variables that the host process inherits. */
  environment: Assignment[];
  /** A name or address, as written. It may be this machine's. Absent means this machine. */
  host?: string;
  /** The account on `host`. If it is absent, the remote shell chooses. */
  user?: string;
  /** From `MPI_WORKDIR` or `-wdir`, absolute. It must exist. Absent means `Job.directory`. */
  directory?: string;
  /** From `MPI_FLAGS=egdb`. */
  underGdb?: boolean;
  /** From mpirun.all: the program's entry file, relative to the folder that holds what was sent. */
  shippedAs?: string;
}

/** How each rank's output is buffered and labelled. The rank's own thread applies it. */
export interface OutputFormat {
  /** Unless this is "line", the code that forwards the output must not wait for whole lines. */
  buffering: "line" | "block" | "none";
  /** The most bytes that a rank buffers. */
  bufferBytes: number;
  /** Each line starts with its rank. */
  prefix: boolean;
  /** Up to this many equal lines in a row are shown as one. 1 shows every line. */
  mostRepeats: number;
}

/** One item of the search for an interconnect. */
export interface Interconnect {
  name: "tcp" | "ofi" | "vapi" | "udapl" | "itapi" | "elan" | "gm" | "hmp";
  /**
   * The user wrote it in upper case, so the job fails without it. Otherwise the search moves on.
   */
  required: boolean;
  /** The libfabric provider of `ofi:provider`. */
  provider?: string;
}

/** How ranks on different machines reach each other. */
export interface NetworkChoices {
  /** The command line's choices, then `MPI_IC_ORDER`'s. If none fits, the default order follows. */
  interconnects: Interconnect[];
  /** `-subnet`: a host name, an address or an address/bits, whose network carries the traffic. */
  subnet?: string;
  /** `MPI_LOCALIP`: the address of mpirun's machine. */
  localAddress?: string;
  /** `-intra=nic`: ranks of one machine use the network too. */
  networkOnly: boolean;
  /** `-commd`, with the counts of 16 KiB fragments from `MPI_COMMD`. */
  commd?: { outFragments: number; inFragments: number };
  /** `MPI_SOCKBUFSIZE`, for `socketRelays`. 0 leaves the system's default. */
  socketBufferBytes: number;
  rdma?: RdmaChoices;
}

/** What only an RDMA interconnect acts on. */
export interface RdmaChoices {
  /** `-dd` or `-ndd`: whether memory stays registered after a transfer. */
  deferredDeregistration?: boolean;
  /** `MPI_PIN_PERCENTAGE`, of `MPI_PHYSICAL_MEMORY`. */
  pinPercentage?: number;
  physicalMemoryBytes?: number;
  /** `MPI_ICLIB_OFI`. */
  library?: string;
}

/** The sizes of the job's shared memory. `ringShapeOf` turns them into a `RingShape`. */
export interface MemoryChoices {
  /** `MPI_2BCOPY`. */
  doubleCopy: boolean;
  /** `MPI_SHMEMCNTL`: the envelopes of each pair of ranks, and the fragment bytes of each rank. */
  envelopes?: number;
  fragmentBytes?: number;
  /** `MPI_GLOBMEMSIZE`: the bytes of all ranks' rings together. */
  totalBytes?: number;
}

/** `-inspect` and its relatives. */
export interface InspectChoices {
  /** A rank waits for a debugger, and stops at its first line. */
  waits: boolean;
  /** The port of rank 0. The other ranks take the following ports. 0 takes any free ports. */
  firstPort: number;
  /** The ranges of ranks to inspect. Absent means all. */
  ranks?: [first: number, last: number][];
}

/** A whole job. Its ranks are numbered through the entries in order. */
export interface Job {
  entries: Entry[];
  /** Each entry's `APPNUM`, if that is not its position because entries were split among hosts. */
  appNumbers?: number[];
  /** mpirun's working directory. Where a remote host lacks it, ranks start where the login does. */
  directory: string;
  /** Start through srun, with these options of its own. There is then one entry, with no host. */
  srun?: string[];
  /** `MPI_SPAWN_SRUNOPTIONS`, split into words. */
  spawnSrun?: string[];
  /** `MPI_NAME_FOLDER`: where published names are kept. */
  nameFolder?: string;
  /** This is a world that a rank has spawned. Under srun, its entries then count its tasks. */
  spawned?: boolean;
  /** `MPI_REMSH`, split into words. It is run as `...remoteShell [-l user] host command`. */
  remoteShell: string[];
  /** `MPI_ROOT`: the package's folder on remote hosts. Absent means the same as here. */
  root?: string;
  /** Each rank has a host process of its own. Always set when `input` is "all". */
  isolate: boolean;
  /** The rank that gets mpirun's standard input, or "all" for a copy each. */
  input: number | "all";
  output: OutputFormat;
  network: NetworkChoices;
  memory: MemoryChoices;
  /** `-ha`: the job goes on when ranks die. */
  survives: boolean;
  /** `-cpu_bind`: each rank's thread stays on one core. */
  bindToCores: boolean;
  /** `-universe_size`. */
  universeSize?: number;
  /** `-timeout`: the job is ended after this long, with `TIMEOUT_EXIT_CODE`. */
  timeoutSeconds?: number;
  /** `MPI_LINK_TIMEOUT`: a host that is silent for this long is lost. 0 waits for ever. */
  linkSeconds: number;
  /** `MPI_SIGTERM_TIMEOUT`: how long ranks that listen for SIGTERM run on after it. */
  sigtermSeconds: number;
  /** `MPI_DEADLOCK`: the time between two deadlock checks, or 0 for no checks. */
  deadlockSeconds: number;
  inspect?: InspectChoices;
  /** `-v`: say how the job is set up. */
  verbose: boolean;
  /** `-d`: also say each step of starting and ending it. Implies `verbose`. */
  debug: boolean;
  /** `-j`. */
  printsId: boolean;
  /** `-prot`. */
  printsProtocols: boolean;
  /** `-T` or `MPI_FLAGS=T`. */
  printsTimes: boolean;
  /** `MPI_FLAGS=D`. */
  printsMemory: boolean;
  /** `-i`, `-t`, `-diag` and `-tool`. */
  tools?: ToolSettings;
}

/** The settings that apply to all entries of a job. */
export type JobOptions = Omit<Job, "entries"> & {
  /** mpirun's input is a terminal, so a prompt must not wait for its newline. */
  interactive?: boolean;
};

/** The consecutive ranks of one host process. The first rank also identifies that process. */
export interface RankBlock {
  firstRank: number;
  ranks: number;
  /** The position of its entry in the job. */
  appNumber: number;
}

/** Why a job ends early. */
export interface Failure {
  exitCode: number;
  /** What to tell the user, if anything. */
  message?: string;
  /** Under `-ha`: all ranks of one world have died, which the job's other worlds survive. */
  allRanksDied?: boolean;
  /** Present if the failure is only the death of these ranks, which a job with `-ha` survives. */
  ranks?: number[];
}

/** The most ranks that one host process runs. */
export const MOST_RANKS_PER_HOST = 1024;

/** The status of a job that ran out of time, as with the `timeout` command. */
export const TIMEOUT_EXIT_CODE = 124;

/**
 * The default format: whole lines with no prefix. A line longer than the buffer is written in
 * pieces, so that memory stays bounded.
 */
export const PLAIN_OUTPUT: Readonly<OutputFormat> = {
  buffering: "line",
  bufferBytes: 16 * 2 ** 20,
  prefix: false,
  mostRepeats: 1,
};

/** The job that runs `entries` with no option or variable given. */
export function plainJob(entries: Entry[]): Job {
  return {
    entries,
    directory: process.cwd(),
    remoteShell: ["ssh"],
    isolate: false,
    input: 0,
    output: { ...PLAIN_OUTPUT },
    network: { interconnects: [], networkOnly: false, socketBufferBytes: 0 },
    memory: { doubleCopy: false },
    survives: false,
    bindToCores: false,
    linkSeconds: 20,
    sigtermSeconds: 10,
    deadlockSeconds: DEFAULT_DEADLOCK_SECONDS,
    verbose: false,
    debug: false,
    printsId: false,
    printsProtocols: false,
    printsTimes: false,
    printsMemory: false,
  };
}
