/*
 * The control protocol: every call that a job's processes make to each other through a `Channel`.
 *
 *   mpirun ── World ═══════════════════════ HostController ── ranks    one for each host process
 *         └── AgentConnection ── Agent ── host processes    one for each machine or srun task
 *
 * An agent starts and kills host processes and forwards their input and output. It relays the
 * messages between a `World` and its hosts without reading them. To add a call, add a method here
 * and a handler at the receiving end. Arguments and results must be plain data.
 */
import type { MemoryAddress } from "../../actors/transport/memory-files.js";
import type { RankSnapshot } from "../../actors/waiting/wait-records.js";
import type { NoteReport } from "../../comm/tools/diagnostics/note-counts.js";
import type { Recorder } from "../../comm/tools/recording/records.js";
import type { Identity } from "../job/identity.js";
import type { Failure, JobOptions, RankBlock } from "../job/job.js";
import type { LoginGroup } from "../job/login-groups.js";
import type { Competition } from "../job/machines.js";
import type { Contact } from "../network/contact.js";
import type { Times } from "../rank/times.js";
import type { ProcessStamp } from "../registry/stamp.js";
import type { Descriptor } from "../stdio/output.js";
import type { TerminalSizes } from "../stdio/terminal.js";

/** A signal that mpirun passes on to the ranks' listeners. Only C programs get SIGINT. */
export type RankSignal = "SIGUSR1" | "SIGUSR2" | "SIGTERM" | "SIGWINCH" | "SIGINT";

/** Whether the job ends after a signal, once the ranks that listen have saved their state. */
export const endsJob = (name: RankSignal): boolean => name === "SIGTERM" || name === "SIGINT";

/** What became of a signal. "late" means that a listener for SIGTERM ran out of time. */
export type SignalOutcome = "unheard" | "heard" | "late";

/** A host's part of a job. */
export interface HostPlan extends RankBlock {
  /** The name of the host's machine, for messages. Absent for mpirun's own machine. */
  host?: string;
  worldSize: number;
  options: JobOptions;
  /** The size of mpirun's terminal. */
  terminal: TerminalSizes;
}

/** Which machine each rank of the world is on, and how many cores are available to one host. */
export interface Layout {
  /** An identifier that no other world has. */
  world: string;
  /** The machine of each rank, numbered from 0. */
  machines: number[];
  /**
   * The ranks that compete for this host's cores, its own included, and the cores that they have.
   */
  competing?: Competition;
  /** The cores of all machines. Like `competing`, absent in a world of one host. */
  cores?: number;
  /** The secret for network handshakes. Present only if ranks use the network. */
  secret?: string;
  /** Whether loopback reaches every host, so that none need listen on another address. */
  loopbackOnly: boolean;
}

/** How a host's ranks are reached. */
export interface Addresses {
  firstRank: number;
  /**
   * The inbox of each of the host's ranks. Empty if no other process shares memory with the host.
   */
  inboxes: MemoryAddress[];
  contact?: Contact;
}

/** The calls that a `World` makes to a `HostController`, in the order in which a job makes them. */
export interface HostCalls {
  /** Starts the workers and compiles the program. The host serves further calls meanwhile. */
  prepare(plan: HostPlan): void;
  /** Identifies the host's process, so that mpijob and mpiclean can find it. */
  stamp(): ProcessStamp | undefined;
  identify(): Identity;
  canMap(probe: MemoryAddress): boolean;
  open(layout: Layout): Addresses;
  /** Connects the host to all others. Returns the name of its network protocol, if it uses one. */
  connect(all: Addresses[]): string | undefined;
  start(): void;
  /** Announces that these ranks, of any host, have ended normally. */
  ranksEnded(ranks: number[]): void;
  /** Returns what each of the host's ranks is waiting for. */
  snapshot(withCellCounts: boolean): RankSnapshot[];
  /** Announces that these ranks, of any host, have died and that the job goes on (`-ha`). */
  ranksFailed(ranks: number[]): void;
  /** Passes a signal to the ranks. For SIGTERM, returns when those that listen have ended. */
  signal(name: RankSignal, terminal: TerminalSizes): SignalOutcome;
  /** Called after a failure. Returns when the ranks have had a moment to print their own errors. */
  settle(): void;
  /**
   * Ends the job, with an exit code if it failed. The host stops its ranks and frees its resources.
   */
  shutDown(exitCode?: number): void;
}

/** The calls that a `HostController` makes to its `World`. */
export interface WorldCalls {
  rankEnded(rank: number, times?: Times): void;
  failed(failure: Failure): void;
  /** Prints a line for the user. */
  say(message: string): void;
  /** Passes on a rank's service call, such as one of `Services` or a spawn. */
  serve(rank: number, service: string, argument: unknown): unknown;
}

/**
 * The service calls that a `World` answers itself. The calling rank blocks until the answer comes.
 */
export interface Services extends Recorder {
  /** The name of each rank's host. */
  hostnames(argument: undefined): string[];
  /**
   * Says that the caller has been finalized. Returns once every rank has been, or is gone. A caller
   * that `leaves` will then report its end at once. The answer is whether all ranks will.
   */
  finalize(leaves: true | undefined): boolean;
  /** Takes a rank's last report under `-diag`, and returns warnings for it to print. */
  lostMessages(report: NoteReport): string[];
}

/** What an agent is to launch, and how it is to connect input and output. */
export interface AgentPlan {
  /** The name of the agent's machine, for messages. Absent for mpirun's own machine. */
  host?: string;
  options: JobOptions;
  worldSize: number;
  entries: LoginGroup["entries"];
  /** The file in dist/ that a host process runs. The default is host.cjs. */
  hostEntry?: string;
  /**
   * Environment variables of mpirun that a remote agent does not inherit, and must set for its
   * hosts.
   */
  variables: Record<string, string>;
  /**
   * Whether the ranks that get input read the agent's own standard input, or data that mpirun
   * sends.
   */
  input: "inherited" | "sent";
  /**
   * Whether the hosts write to the agent's own descriptors, or their output is forwarded to mpirun.
   * "merged" forwards both descriptors as one stream, because mpirun's lead to the same place.
   */
  output: "inherited" | "separate" | "merged";
  /** The size of mpirun's terminal. */
  terminal: TerminalSizes;
}

/** The part of a plan that says what runs. */
export type CheckPlan = Pick<AgentPlan, "host" | "options" | "entries" | "variables">;

/** The calls that mpirun makes to an agent. A `host` is identified by its first rank. */
export interface AgentCalls {
  /** Starts nothing, and returns the problems that would keep the entries from starting. */
  check(plan: CheckPlan): string[];
  launch(plan: AgentPlan): RankBlock[];
  toHost(host: number, message: unknown): void;
  /**
   * Writes to a host's input, or ends it if there are no bytes. Returns when the host can take
   * more.
   */
  input(host: number, bytes?: Uint8Array): void;
  signal(name: "SIGSTOP" | "SIGCONT" | "SIGKILL"): void;
  /** Like `HostCalls.signal`, for C programs and for the commands that have not called `init()`. */
  signalCommands(name: RankSignal): SignalOutcome;
  /** Kills the processes that do not end by themselves within a short time. */
  stop(): void;
  /** Kills one host's process, and returns when it is gone. It may then be launched again. */
  kill(host: number): void;
  /** Returns when every process has ended and all of its output has been sent. */
  drain(): void;
}

/** The calls that an agent makes to mpirun. */
export interface CoordinatorCalls {
  fromHost(host: number, message: unknown): void;
  hostClosed(host: number, reason: string): void;
  /** Says that a command has joined as a C program. */
  joinedAsNative(host: number): void;
  /** Prints a host's output. Returns when the bytes have been written. */
  output(host: number, descriptor: Descriptor, bytes: Uint8Array): void;
  /** Prints a line for the user, unless another agent has sent the same. */
  warn(message: string): void;
  failed(failure: Failure): void;
}

/** Lists the ranks of a block. */
export function ranksOf({ firstRank, ranks }: Omit<RankBlock, "appNumber">): number[] {
  return Array.from({ length: ranks }, (_, index) => firstRank + index);
}

/** Names a block for messages: "rank 3 on alpha", or "ranks 0-3" if no host is given. */
export function nameOf({ firstRank, ranks }: RankBlock, host?: string): string {
  const who = ranks === 1 ? `rank ${firstRank}` : `ranks ${firstRank}-${firstRank + ranks - 1}`;
  return host === undefined ? who : `${who} on ${host}`;
}
