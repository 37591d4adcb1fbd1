/**
 * The agent starts one machine's host processes for mpirun, relays their control messages, input
 * and output, and makes sure that they end.
 */
import { statSync } from "node:fs";
import type { Socket } from "node:net";
import { constants } from "node:os";
import { isDeepStrictEqual } from "node:util";
import { readFlags } from "../../actors/flags.js";
import { addon, addonProblem } from "../../native/addon.js";
import { distFile } from "../../native/package-root.js";
import { CallbackListener } from "../control/callback.js";
import { Channel } from "../control/channel.js";
import {
  type AgentCalls,
  type AgentPlan,
  type CoordinatorCalls,
  type CheckPlan,
  endsJob,
  nameOf,
  type RankSignal,
  ranksOf,
  type SignalOutcome,
} from "../control/protocol.js";
import { streamWire } from "../control/stream-wire.js";
import { type Wire, wirePair } from "../control/wire.js";
import { HostController, type RankEvents, type RankRunner } from "../host/host-controller.js";
import { applyAssignments, commandOfWrapper, locateProgram, type Variables } from "../job/entry.js";
import { failureOfExit } from "../job/failures.js";
import { type Entry, type Failure, PLAIN_OUTPUT, type RankBlock } from "../job/job.js";
import { assignProcessorName, assignRank, claimTask, JOIN_VARIABLE } from "../job/origin.js";
import { Deferred, within } from "../job/timing.js";
import { prepareProgram } from "../program/prepare.js";
import type { AgentAddress } from "../rank/join-setup.js";
import { Child, type Command, type Exit } from "./child.js";
import { signalListeners } from "./command-signals.js";
import { unattendedGdb } from "./gdb.js";
import { OrphanKiller } from "./orphan-killer.js";
import { warnOfOtherMpi } from "./other-mpi.js";
import { RankRecord } from "./rank-record.js";
import { redirected } from "./redirection.js";

/** How long processes have to end by themselves before they are killed. */
const KILL_MILLISECONDS = 1000;

/** One host process, or one rank's command. */
interface ManagedProcess {
  child: Child;
  isCommand: boolean;
  /** The control connection. A command has none until it calls `init()`. */
  wire?: Wire;
  /** Whether the command has joined as a C program, which still gets real signals. */
  isNative?: boolean;
  unsent: unknown[];
}

function isDirectory(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

/**
 * Stands in for a command that exited with code 0 without calling `init()`. Its rank ends at once.
 */
function absentRank(): RankRunner {
  let events: RankEvents;
  return {
    prepare: (_, given) => void (events = given),
    start: ([{ handle }]) => events.ended(handle.endpoint),
    settle: () => {},
    stop: () => true,
  };
}

/** Serves mpirun until the wire closes, and then kills whatever is left. */
export class Agent {
  /** Resolves when the wire has closed and all processes are gone. */
  readonly done: Promise<void>;
  private readonly channel: Channel<AgentCalls, CoordinatorCalls>;
  private readonly processes = new Map<number, ManagedProcess>();
  private readonly orphanKiller = new OrphanKiller("KILL");
  private readonly launched = new Deferred();
  private plan!: AgentPlan;
  private stopping = false;

  constructor(wire: Wire) {
    this.channel = new Channel<AgentCalls, CoordinatorCalls>(wire, {
      check: (plan) => this.check(plan),
      launch: (plan) => this.launch(plan).finally(this.launched.resolve),
      toHost: (host, message) => {
        const managed = this.processes.get(host)!;
        if (managed.wire) managed.wire.send(message);
        else managed.unsent.push(message);
      },
      input: (host, bytes) => this.processes.get(host)!.child.write(bytes),
      signal: (name) => this.signal(name),
      signalCommands: (name) => this.signalCommands(name),
      stop: () => void this.stop(),
      drain: () => this.drain(),
      kill: (host) => {
        const { child, wire } = this.processes.get(host)!;
        child.signal("SIGKILL");
        return child.gone.then(() => wire?.close());
      },
    });
    this.done = this.channel.closed.then(() => {
      this.stopping = true;
      this.signal("SIGKILL");
      for (const { wire } of this.processes.values()) wire?.close();
      return this.drain().then(() => this.orphanKiller.close());
    });
  }

  private async check(plan: CheckPlan): Promise<string[]> {
    const problems: string[] = [];
    for (const { entry, ...block } of plan.entries) {
      try {
        if (plan.host && !addon) throw new Error(`the addon does not load: ${addonProblem}`);
        const { kind, path, variables } = this.resolve(entry, plan);
        readFlags(variables);
        if (kind === "module") await prepareProgram(path);
      } catch (error) {
        problems.push(`${nameOf(block, plan.host)}: ${(error as Error).message}`);
      }
    }
    return problems;
  }

  private async launch(plan: AgentPlan): Promise<RankBlock[]> {
    this.plan = plan;
    if (!addon) throw new Error(`ranks in separate processes need the addon: ${addonProblem}`);
    const blocks: RankBlock[] = [];
    for (const { entry, ...whole } of plan.entries) {
      const { kind, path, args, directory, variables } = this.resolve(entry, plan);
      const single = kind === "command" || plan.options.isolate;
      const parts = single ? ranksOf(whole).map((firstRank) => ({ firstRank, ranks: 1 })) : [whole];
      for (const part of parts) {
        const block = { ...whole, ...part };
        const { input } = plan.options;
        const getsInput = input === "all" || ranksOf(block).includes(input);
        const command = {
          path,
          args,
          directory,
          variables,
          getsInput,
          hasControlSocket: false,
          underGdb: entry.underGdb,
        };
        if (kind === "command")
          await this.startCommand(block, command, block.firstRank === whole.firstRank);
        else this.startHost(block, command);
        blocks.push(block);
      }
    }
    return blocks;
  }

  /** Warns if the command cannot join. Returns a warning for the case that it ends without joining. */
  private checkLibrary(command: Command): string | undefined {
    const { worldSize, options } = this.plan;
    // The tasks of `srun --mpi=pmix` find each other without this mpirun.
    if (worldSize === 1 || (options.srun && command.variables.PMIX_NAMESPACE)) return undefined;
    const warning = warnOfOtherMpi(command);
    if (!warning?.isCertain) return warning?.text;
    return void this.channel.tell("warn", warning.text);
  }

  /**
   * The process from which all hosts of this machine descend. Under srun each host has an agent of
   * its own, so the common ancestor is the agents' parent.
   */
  private get ancestor(): number {
    return this.plan.options.srun ? process.ppid : process.pid;
  }

  private resolve(entry: Entry, plan: CheckPlan) {
    if (entry.directory !== undefined && !isDirectory(entry.directory)) {
      throw new Error(`cannot find the working directory ${entry.directory}`);
    }
    const { srun, directory: shared } = plan.options;
    // srun has already chosen the directory.
    const directory = entry.directory ?? (!srun && isDirectory(shared) ? shared : process.cwd());
    const variables: Variables = { ...process.env, ...plan.variables, PWD: directory };
    claimTask(variables);
    // srun may have placed the task elsewhere than its entry says.
    assignProcessorName(variables, srun ? undefined : entry.host);
    applyAssignments(entry.environment, variables);
    // In the files that mpirun.all sends, this package is in node_modules, below the program's
    // folder.
    const program = entry.shippedAs ? distFile(`../../../${entry.shippedAs}`) : entry.program;
    const { kind, path, isWrapper } = locateProgram(program, directory, variables, shared);
    const [executable, ...words] = isWrapper ? commandOfWrapper(path) : [path];
    const args = [...words, ...entry.args];
    return { kind: isWrapper ? "command" : kind, path: executable, args, directory, variables };
  }

  private startHost(block: RankBlock, command: Command): void {
    const entry = distFile(this.plan.hostEntry ?? "host.cjs");
    const args = [entry, String(this.ancestor), command.path, ...command.args];
    const managed = this.start(block, {
      ...command,
      path: process.execPath,
      args,
      hasControlSocket: true,
    });
    const socket = managed.child.process.stdio?.[3] as Socket | undefined;
    if (socket) this.connect(block, managed, streamWire(socket, socket));
  }

  /**
   * Starts a command rank. It connects back to the agent instead of inheriting a socket, because a
   * wrapper script may close descriptors that it does not know.
   */
  private async startCommand(block: RankBlock, command: Command, isFirst: boolean): Promise<void> {
    const warning = isFirst ? this.checkLibrary(command) : undefined;
    let record: RankRecord | undefined;
    const stopAdmitting = (): void => {
      listener.close();
      record?.close();
    };
    const listener = new CallbackListener<boolean>(
      (isNative, wire) => {
        stopAdmitting();
        if (managed.wire) return wire.close();
        if (isNative) this.admitNative(block.firstRank, managed);
        this.connect(block, managed, wire);
      },
      (_, message) => {
        const who = nameOf(block, this.plan.host);
        this.channel.tell("failed", { exitCode: 1, message: `${who} cannot join: ${message}` });
      },
    );
    const agentAddress: AgentAddress = { ...(await listener.open()), ancestor: this.ancestor };
    const variables = redirected(command.path, command.variables);
    variables[JOIN_VARIABLE] = JSON.stringify(agentAddress);
    assignRank(variables, block.firstRank, this.plan.worldSize);
    let managed: ManagedProcess;
    try {
      record = new RankRecord(variables);
      managed = this.start(block, { ...command, variables });
      record.assign(managed.child.process.pid);
    } catch (error) {
      stopAdmitting();
      throw error;
    }
    void Promise.all([managed.child.exited, managed.child.gone]).then(([exit]) => {
      stopAdmitting();
      if (managed.wire || this.stopping || !("code" in exit) || exit.code !== 0) return;
      if (warning !== undefined) this.channel.tell("warn", warning);
      const [near, far] = wirePair();
      new HostController(far, absentRank());
      this.connect(block, managed, near);
    });
  }

  /** Takes over what a C program cannot do itself. */
  private admitNative(rank: number, managed: ManagedProcess): void {
    const { output } = this.plan.options;
    managed.isNative = true;
    this.channel.tell("joinedAsNative", rank);
    if (isDeepStrictEqual(output, PLAIN_OUTPUT)) return;
    for (const forwarder of managed.child.forwarders) forwarder.applyFormat(output, rank);
  }

  private start(block: RankBlock, command: Command): ManagedProcess {
    if (this.stopping) throw new Error("the job has ended");
    const child = new Child(
      command.underGdb ? { ...command, ...unattendedGdb(command.path, command.args) } : command,
      this.plan,
      this.orphanKiller,
      (descriptor, bytes) => this.channel.ask("output", block.firstRank, descriptor, bytes),
    );
    const managed: ManagedProcess = { child, isCommand: !command.hasControlSocket, unsent: [] };
    this.processes.set(block.firstRank, managed);
    void child.exited.then((exit) => {
      const failure = this.failureOf(block, command, exit);
      if (failure) this.channel.tell("failed", { ...failure, ranks: ranksOf(block) });
    });
    return managed;
  }

  private failureOf(block: RankBlock, command: Command, exit: Exit): Failure | undefined {
    const name = nameOf(block, this.plan.host);
    const who = command.hasControlSocket ? `the process of ${name}` : name;
    if ("error" in exit) {
      const { code } = exit.error as NodeJS.ErrnoException;
      return {
        exitCode: 1,
        message: `${name} cannot start ${command.underGdb ? "gdb" : command.path} (${code})`,
      };
    }
    const { code, signal } = exit;
    if (signal === null) return code === 0 ? undefined : failureOfExit(who, code!, undefined);
    return { exitCode: 128 + constants.signals[signal], message: `${who} was killed by ${signal}` };
  }

  private connect({ firstRank }: RankBlock, managed: ManagedProcess, wire: Wire): void {
    managed.wire = wire;
    wire.onMessage = (message) => this.channel.tell("fromHost", firstRank, message);
    wire.onClose = (reason) => this.channel.tell("hostClosed", firstRank, reason);
    for (const message of managed.unsent.splice(0)) wire.send(message);
  }

  private signal(name: NodeJS.Signals): void {
    for (const { child } of this.processes.values()) child.signal(name);
  }

  private async signalCommands(name: RankSignal): Promise<SignalOutcome> {
    const commands = [...this.processes.values()].filter(
      ({ child, isCommand, isNative, wire }) =>
        (isNative || (isCommand && !wire && name !== "SIGINT")) && !child.isGone,
    );
    const reached = await signalListeners(
      new Map(commands.map(({ child, isNative = false }) => [child.process.pid, isNative])),
      name,
    );
    if (reached.size === 0) return "unheard";
    if (!endsJob(name)) return "heard";
    const endings = commands
      .filter(({ child }) => reached.has(child.process.pid!))
      .map(({ child }) => child.gone);
    return (await within(this.plan.options.sigtermSeconds * 1000, Promise.all(endings)))
      ? "heard"
      : "late";
  }

  private async stop(): Promise<void> {
    this.stopping = true;
    for (const { child, isCommand, wire } of this.processes.values()) {
      // A process that has joined gets no signal. Its world shuts it down, which lets it finish the
      // line that it is writing.
      if (isCommand && !wire) child.signal("SIGTERM");
    }
    if (!(await within(KILL_MILLISECONDS, this.drain()))) this.signal("SIGKILL");
  }

  private async drain(): Promise<void> {
    if (this.plan !== undefined) await this.launched.promise;
    await Promise.all([...this.processes.values()].map(({ child }) => child.gone));
  }
}
