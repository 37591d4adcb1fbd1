/** Starts and kills the host processes of a pool through agents. See remote-protocol.ts. */
import { setTimeout as sleep } from "node:timers/promises";
import { Agent } from "../agent/agent.js";
import { OrphanKiller } from "../agent/orphan-killer.js";
import { RemoteShell } from "../agent/remote-shell.js";
import { Srun } from "../agent/srun.js";
import { Channel } from "../control/channel.js";
import type { AgentCalls, AgentPlan, CoordinatorCalls } from "../control/protocol.js";
import { numberTasks } from "../control/tasks.js";
import { type Wire, wirePair } from "../control/wire.js";
import { libraryVariables } from "../coordinator/process-launcher.js";
import type { Entry, Failure, Job, JobOptions } from "../job/job.js";
import { groupByLogin } from "../job/login-groups.js";
import { within } from "../job/timing.js";
import { Printer } from "../stdio/printer.js";
import type { HostBlock, LauncherCalls, Piece, PoolCalls } from "./remote-protocol.js";

/** How long to wait for the agents to stop. */
const STOP_MILLISECONDS = 3000;
/** Output has stopped coming when there has been none for this long. */
const QUIET_MILLISECONDS = 100;
const LONGEST_FLUSH_MILLISECONDS = 5000;

/** One account on one machine, or one task of srun. It has an agent while it can be reached. */
interface Login {
  host?: string;
  user?: string;
  /** Present from when the login begins until the connection to its agent has closed. */
  connection?: Promise<Connection>;
}

/** The connection to one agent. */
interface Connection {
  channel: Channel<CoordinatorCalls, AgentCalls>;
  /** The functions that reject the launches which the agent has not answered. */
  launches: Set<(error: Error) => void>;
}

/** One host of the pool. */
interface Slot extends HostBlock {
  login: Login;
  entry: Entry;
  /** Present while the host has a process. */
  process?: { connection: Connection; isEnding?: boolean };
  /** How its latest process failed, if it did. */
  failure?: Failure;
}

/** The launcher thread's side of a pool. */
export class PoolLauncher {
  private readonly options: JobOptions;
  private readonly slots = new Map<number, Slot>();
  private readonly connections = new Set<Connection>();
  private readonly starters = new Set<RemoteShell | Srun>();
  private readonly printer = new Printer(true, () => {});
  private orphanKiller: OrphanKiller | undefined;
  private agent: Agent | undefined;
  private size = 0;
  private lastOutput = 0;
  private closing = false;

  constructor(
    private readonly job: Job,
    private readonly pool: Channel<LauncherCalls, PoolCalls>,
  ) {
    // Each launch starts one process, so the agents must not split it. No rank gets input.
    this.options = { ...job, isolate: false, input: -1 };
  }

  /** Divides the ranks among host processes. Under srun, this waits until Slurm has started them. */
  async plan(): Promise<HostBlock[]> {
    const { entries, srun, isolate } = this.job;
    if (srun) {
      const step = new Srun(this.options, (this.orphanKiller = new OrphanKiller("TERM")));
      this.starters.add(step);
      for (const { wire, host, firstRank } of numberTasks(await step.start())) {
        const login: Login = { host };
        login.connection = Promise.resolve(this.connect(login, wire));
        this.slots.set(firstRank, { firstRank, ranks: 1, host, login, entry: entries[0] });
      }
    }
    for (const { host, user, entries: parts } of srun ? [] : groupByLogin(entries)) {
      const login: Login = { host, user };
      for (const { entry, firstRank: first, ranks: count } of parts) {
        const ranks = isolate ? 1 : count;
        for (let firstRank = first; firstRank < first + count; firstRank += ranks)
          this.slots.set(firstRank, { firstRank, ranks, host, login, entry });
      }
    }
    const blocks = [...this.slots.values()].map(({ firstRank, ranks, host }) => {
      this.size += ranks;
      return { firstRank, ranks, host };
    });
    return blocks.sort((one, other) => one.firstRank - other.firstRank);
  }

  async launch(firstRank: number): Promise<void> {
    const slot = this.slots.get(firstRank)!;
    const { login, entry, ranks, host } = slot;
    slot.failure = undefined;
    const connection = await (login.connection ??= this.logIn(login));
    // A process of this machine writes to the service's own descriptors, so nothing is lost if the
    // service exits as soon as it has a result.
    const forwarding = this.printer.merged ? "merged" : "separate";
    const plan: AgentPlan = {
      host,
      hostEntry: "pool-host.cjs",
      options: this.options,
      worldSize: this.size,
      entries: [{ entry, firstRank, ranks, appNumber: 0 }],
      variables: libraryVariables(),
      input: "sent",
      terminal: {},
      output: host === undefined ? "inherited" : forwarding,
    };
    await new Promise((resolve, reject) => {
      if (!this.connections.has(connection)) throw new Error(`lost ${host}`);
      const { channel, launches } = connection;
      launches.add(reject);
      void channel
        .ask("launch", plan)
        .then(resolve, reject)
        .finally(() => launches.delete(reject));
    });
    slot.process = { connection };
    // The process may have failed before the agent's answer was handled. The pool must learn of
    // that only after the answer to this call.
    if (slot.failure || !this.connections.has(connection))
      setImmediate(() =>
        slot.failure ? void this.kill(firstRank) : this.lose(slot, `lost ${host}`),
      );
  }

  toHost(firstRank: number, piece: Piece): void {
    this.slots.get(firstRank)!.process?.connection.channel.tell("toHost", firstRank, piece);
  }

  /** Kills a host process if it still runs, and tells the pool once it is gone. */
  async kill(firstRank: number): Promise<void> {
    const slot = this.slots.get(firstRank)!;
    const { process } = slot;
    if (process === undefined || process.isEnding || this.closing) return;
    process.isEnding = true;
    await process.connection.channel.ask("kill", firstRank);
    if (slot.process !== process) return;
    slot.process = undefined;
    const { message = "its process ended", exitCode = 0 } = slot.failure ?? {};
    this.pool.tell("hostEnded", firstRank, message, exitCode);
  }

  async flush(): Promise<void> {
    const deadline = performance.now() + LONGEST_FLUSH_MILLISECONDS;
    do {
      await sleep(QUIET_MILLISECONDS);
      await this.printer.written;
    } while (
      performance.now() - this.lastOutput < QUIET_MILLISECONDS &&
      performance.now() < deadline
    );
  }

  async close(): Promise<void> {
    this.closing = true;
    const connections = [...this.connections];
    for (const { channel } of connections) channel.tell("stop");
    const drained = connections.map(({ channel }) =>
      Promise.race([channel.ask("drain"), channel.closed]),
    );
    await within(STOP_MILLISECONDS, Promise.all(drained));
    for (const { channel } of connections) channel.close();
    await Promise.all([...this.starters].map((starter) => starter.close(connections.length > 0)));
    await within(STOP_MILLISECONDS, Promise.all([this.agent?.done, this.orphanKiller?.close()]));
    await this.printer.written;
  }

  private async logIn(login: Login): Promise<Connection> {
    const { host, user } = login;
    if (this.closing) throw new Error("the pool is closed");
    if (this.job.srun) throw new Error(`lost ${host}, and srun cannot start a task again`);
    if (host === undefined) {
      const [wire, far] = wirePair();
      this.agent = new Agent(far);
      return this.connect(login, wire);
    }
    this.orphanKiller ??= new OrphanKiller("TERM");
    const shell = new RemoteShell(host, user, this.options, this.orphanKiller);
    this.starters.add(shell);
    try {
      return this.connect(login, await shell.wire, shell);
    } catch (error) {
      login.connection = undefined;
      this.starters.delete(shell);
      await shell.close(false);
      throw error;
    }
  }

  private connect(login: Login, wire: Wire, shell?: RemoteShell): Connection {
    const channel = new Channel<CoordinatorCalls, AgentCalls>(wire, {
      fromHost: (host, piece) => this.pool.tell("fromHost", host, piece as Piece),
      hostClosed: (host) => void this.kill(host),
      output: (host, descriptor, bytes) => {
        this.lastOutput = performance.now();
        return this.printer.print(host, descriptor, bytes);
      },
      joinedAsNative: () => {},
      warn: (message) => this.printer.say(message),
      failed: (failure) => {
        const [host] = failure.ranks!;
        this.slots.get(host)!.failure = failure;
        void this.kill(host);
      },
    });
    const connection: Connection = { channel, launches: new Set() };
    this.connections.add(connection);
    void channel.closed.then(async (reason) => {
      this.connections.delete(connection);
      login.connection = undefined;
      if (this.closing) return;
      const said = (await shell?.finalErrorText()) ?? "";
      const message = `lost ${login.host}: ${reason}\n${said}`.trim();
      for (const reject of connection.launches) reject(new Error(message));
      for (const slot of this.slots.values())
        if (slot.process?.connection === connection) this.lose(slot, message);
      if (shell && this.starters.delete(shell)) await shell.close(false);
    });
    return connection;
  }

  private lose(slot: Slot, message: string): void {
    if (slot.process === undefined) return;
    slot.process = undefined;
    this.pool.tell("hostEnded", slot.firstRank, message);
  }
}
