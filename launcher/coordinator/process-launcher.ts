/** A job whose ranks are in other processes: mpirun has an agent for each machine or srun task. */
import { isatty } from "node:tty";
import { Agent } from "../agent/agent.js";
import { OrphanKiller } from "../agent/orphan-killer.js";
import { RemoteShell } from "../agent/remote-shell.js";
import { Srun } from "../agent/srun.js";
import { ControlError } from "../control/channel.js";
import type { HeartbeatWire } from "../control/heartbeat.js";
import { type AgentPlan, type RankSignal, ranksOf } from "../control/protocol.js";
import { numberTasks } from "../control/tasks.js";
import { type Wire, wirePair } from "../control/wire.js";
import type { Execution, SpawnServices } from "../job/execution.js";
import { failureOfReport } from "../job/failures.js";
import type { Entry, Failure, JobOptions } from "../job/job.js";
import { type LoginGroup, groupByLogin } from "../job/login-groups.js";
import { Deferred, within } from "../job/timing.js";
import { Printer } from "../stdio/printer.js";
import { StdinForwarder } from "../stdio/stdin-forwarder.js";
import { shareTerminal, terminalSizes } from "../stdio/terminal.js";
import { AgentConnection } from "./agent-connection.js";
import type { JobObserver } from "./job-observer.js";
import { wasHeard } from "./signal-outcomes.js";
import { onSuspension } from "./suspension.js";
import { World } from "./world.js";

/**
 * How long to wait for agents to stop. An agent kills its processes after one second, and may then
 * read their pipes for another.
 */
const STOP_MILLISECONDS = 3000;
/** How long Ctrl-C may seem to have no effect. */
const EXPLANATION_MILLISECONDS = 1000;

/**
 * This process's `MPI_` variables. They are sent to remote agents, because a login does not pass
 * them on.
 */
export function libraryVariables(): Record<string, string> {
  const own = Object.entries(process.env).filter(([name]) => name.startsWith("MPI_"));
  return Object.fromEntries(own) as Record<string, string>;
}

/** Starts the agents, joins their hosts into a world, and carries input and output. */
export class ProcessLauncher implements Execution {
  private readonly failure = new Deferred<Failure>();
  private readonly printer: Printer;
  private readonly connections: AgentConnection[] = [];
  private readonly starters: (RemoteShell | Srun)[] = [];
  private readonly heartbeatWires: HeartbeatWire[] = [];
  private readonly warnings = new Set<string>();
  private orphanKiller?: OrphanKiller;
  private agent?: Agent;
  private world?: World;
  private stopping = false;
  /** The first failure of a C program after `MPI_Finalize`. */
  private lateFailure?: Failure;
  private ignoreSuspension?: () => void;
  private stdinForwarder?: StdinForwarder;

  constructor(
    private readonly entries: Entry[],
    private readonly options: JobOptions,
    private readonly observer: JobObserver | undefined,
    private readonly stagedFiles?: Buffer,
    private readonly spawnServices?: SpawnServices,
  ) {
    shareTerminal();
    this.options = { ...options, interactive: isatty(0) };
    this.printer =
      spawnServices?.printer ??
      new Printer(options.output.buffering === "line", ({ code, message }) =>
        this.failure.resolve(
          failureOfReport("the job", { kind: "cannotWrite", code, text: message }),
        ),
      );
  }

  get destination(): Printer {
    return this.printer;
  }

  run(): Promise<Failure | undefined> {
    this.ignoreSuspension = onSuspension({
      pause: () => this.pause(),
      resume: () => this.resume(),
    });
    const outcome = this.runWorld().catch((error) => {
      if (!(error instanceof ControlError)) throw error;
      return { exitCode: 1, message: error.message };
    });
    return Promise.race([this.failure.promise, outcome]);
  }

  async view(): Promise<string | undefined> {
    return this.world?.view();
  }

  async signal(name: RankSignal): Promise<boolean> {
    const agents = this.connections.filter(
      (each) => name !== "SIGINT" || each.nativeRanks.size > 0,
    );
    const answers = agents.map(({ channel }) =>
      Promise.race([
        channel.ask("signalCommands", name),
        channel.closed.then(() => "unheard" as const),
      ]),
    );
    const commands = wasHeard(name, answers, this.options, (text) => this.printer.say(text));
    if (name === "SIGINT" && this.options.interactive) void this.explainDelay(commands);
    return (await Promise.all([this.world?.signal(name), commands])).some(Boolean);
  }

  async settle(): Promise<void> {
    await this.world?.settle();
  }

  async stop(failure: Failure | undefined): Promise<boolean> {
    this.stopping = true;
    this.ignoreSuspension?.();
    this.stdinForwarder?.stop();
    const { connections, world } = this;
    if (failure !== undefined && world !== undefined) {
      void world.shutDown(failure);
      for (const { channel } of connections) channel.tell("stop");
    } else if (failure !== undefined) {
      for (const { channel } of connections) channel.tell("signal", "SIGKILL");
    }
    await within(
      STOP_MILLISECONDS,
      Promise.all(connections.map((connection) => connection.drain())),
    );
    const graceful = world !== undefined && !connections.some(({ lost }) => lost);
    for (const { channel } of connections) channel.close();
    await Promise.all(this.starters.map((starter) => starter.close(graceful)));
    await within(STOP_MILLISECONDS, Promise.all([this.agent?.done, this.orphanKiller?.close()]));
    return true;
  }

  print(text: string): void {
    void this.printer.print(this.printer, 1, Buffer.from(text));
  }

  async conclude(message: string | undefined): Promise<void> {
    if (message !== undefined) this.printer.say(message);
    await this.printer.written;
  }

  private async runWorld(): Promise<Failure | undefined> {
    const { options, connections } = this;
    if (options.srun) await this.startTasks();
    else await Promise.all(groupByLogin(this.entries).map((group) => this.startGroup(group)));
    if (this.failure.resolved || this.stopping) return this.failure.promise;

    const slots = connections
      .flatMap(({ slots }) => slots)
      .sort((a, b) => a.firstRank - b.firstRank);
    const world = (this.world = new World(
      slots,
      options,
      (text) => this.printer.say(text),
      this.observer,
      this.spawnServices,
    ));
    this.sendInput();
    const failure = await world.run();
    if (failure !== undefined || this.failure.resolved) return failure ?? this.failure.promise;
    // A wrapper script goes on after its rank has ended and may still fail, so wait for the
    // processes.
    void world.shutDown();
    await Promise.all(
      connections.map((connection) =>
        options.survives ? connection.drain() : connection.channel.ask("drain"),
      ),
    );
    return this.failure.resolved ? this.failure.promise : this.lateFailure;
  }

  private async startGroup({ host, user, entries }: LoginGroup): Promise<void> {
    const worldSize = this.entries.reduce((sum, { ranks }) => sum + ranks, 0);
    if (host === undefined) {
      const [wire, far] = wirePair();
      this.agent = new Agent(far);
      const input = this.options.input === "all" || this.options.interactive ? "sent" : "inherited";
      return this.addConnection(wire, { entries, worldSize, input });
    }
    if (this.options.debug) this.printer.say(`starting an agent on ${host}`);
    const shell = new RemoteShell(
      host,
      user,
      this.options,
      (this.orphanKiller ??= new OrphanKiller("TERM")),
      this.stagedFiles,
    );
    this.starters.push(shell);
    const wire = await shell.wire;
    this.heartbeatWires.push(wire);
    return this.addConnection(
      wire,
      { host, entries, worldSize, variables: libraryVariables() },
      shell,
    );
  }

  private async startTasks(): Promise<void> {
    const srun = new Srun(this.options, (this.orphanKiller = new OrphanKiller("TERM")));
    this.starters.push(srun);
    const stdio = srun.ownsStdio ? ({ input: "inherited", output: "inherited" } as const) : {};
    const programs = this.entries.flatMap(({ ranks }, index) => Array<number>(ranks).fill(index));
    const launches = numberTasks(await srun.start()).map(({ wire, host, firstRank, tasks }) => {
      this.heartbeatWires.push(wire);
      const appNumber = programs[firstRank] ?? 0;
      const entries = [{ entry: this.entries[appNumber], firstRank, ranks: 1, appNumber }];
      const variables = libraryVariables();
      return this.addConnection(wire, { host, entries, worldSize: tasks, variables, ...stdio });
    });
    await Promise.all(launches);
  }

  private async addConnection(
    wire: Wire,
    part: Partial<AgentPlan> & Pick<AgentPlan, "entries" | "worldSize">,
    shell?: RemoteShell,
  ): Promise<void> {
    if (this.stopping) return wire.close();
    const { options, printer } = this;
    const output = printer.merged ? "merged" : "separate";
    const usual = {
      options,
      variables: {},
      input: "sent",
      output,
      terminal: terminalSizes(),
    } as const;
    const connection = new AgentConnection(
      wire,
      { ...usual, ...part },
      printer,
      (failure) => this.fail(failure),
      (message) => this.warn(message),
    );
    this.connections.push(connection);
    void connection.channel.closed.then(async (reason) => {
      if (this.stopping) return;
      const said = shell?.finalErrorText() ?? Promise.resolve("");
      const message = said.then((words) => `lost ${part.host}: ${reason}\n${words}`.trim());
      const ranks = connection.slots.flatMap(ranksOf);
      const failure = message.then((message) => ({ exitCode: 1, message, ranks }));
      if (options.survives) this.fail(await failure);
      else this.failure.resolve(failure);
    });
    await connection.launch();
  }

  private async explainDelay(handled: Promise<unknown>): Promise<void> {
    if (await within(EXPLANATION_MILLISECONDS, handled)) return;
    this.warn("waiting for the ranks that handle SIGINT. Press Ctrl-C again to end them");
  }

  private warn(message: string): void {
    if (!this.warnings.has(message)) this.printer.say(message);
    this.warnings.add(message);
  }

  private fail(failure: Failure): void {
    const isNative = this.connections.some(({ nativeRanks }) =>
      nativeRanks.has(failure.ranks?.[0] ?? -1),
    );
    // No rank waits for this one, and the others may still be writing their results.
    if (isNative && this.world?.isFinalized) this.lateFailure ??= failure;
    else if (!this.world?.survive(failure)) this.failure.resolve(failure);
  }

  private sendInput(): void {
    const { input } = this.options;
    const readers = this.connections.flatMap(({ plan, slots, channel }) =>
      slots
        .filter(
          (slot) => plan.input === "sent" && (input === "all" || ranksOf(slot).includes(input)),
        )
        .map((slot) => (bytes?: Buffer) => channel.ask("input", slot.firstRank, bytes)),
    );
    if (readers.length > 0) this.stdinForwarder = new StdinForwarder(readers);
  }

  private pause(): void {
    for (const { channel } of this.connections) channel.tell("signal", "SIGSTOP");
    for (const wire of this.heartbeatWires) wire.announceSuspension();
  }

  private resume(): void {
    this.stdinForwarder?.adjust();
    for (const { channel } of this.connections) channel.tell("signal", "SIGCONT");
  }
}
