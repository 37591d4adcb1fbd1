/**
 * Coordinates one world: connects its hosts to each other, starts their ranks, and learns how they
 * end.
 */
import { hostname } from "node:os";
import { Channel, ControlError } from "../control/channel.js";
import {
  endsJob,
  type HostCalls,
  nameOf,
  type RankSignal,
  ranksOf,
  type Services,
  type WorldCalls,
} from "../control/protocol.js";
import type { Wire } from "../control/wire.js";
import { DeadlockDetector } from "../deadlock/detector.js";
import { viewOf } from "../deadlock/report.js";
import { SnapshotCollector } from "../deadlock/snapshot-collector.js";
import type { SpawnServices } from "../job/execution.js";
import type { Identity } from "../job/identity.js";
import type { Failure, JobOptions, RankBlock } from "../job/job.js";
import { countCores, countCompetingRanks, numberMachines } from "../job/machines.js";
import { Deferred, within } from "../job/timing.js";
import { terminalSizes } from "../stdio/terminal.js";
import type { Collector } from "../tools/collector.js";
import { loadCollecting } from "../tools/loading.js";
import type { JobObserver, ConnectedHost } from "./job-observer.js";
import { LostMessages } from "./lost-messages.js";
import { wasHeard } from "./signal-outcomes.js";
import { noteUnusedNetwork } from "./unused-network.js";

/** One host process of a world, with the control connection to it. */
export interface HostSlot extends RankBlock {
  wire: Wire;
  /** The name of the host's machine, for messages. Absent for mpirun's own machine. */
  host?: string;
}

/**
 * How long to wait before reporting a lost host. Such a host has usually been killed, and its agent
 * is about to report the signal, which makes a better message.
 */
const EXPLANATION_MILLISECONDS = 500;
/** The longest that ranks run on after a failure. */
const LONGEST_GRACE_MILLISECONDS = 1000;

type ServiceHandlers = {
  [Name in keyof Services]: (
    argument: Parameters<Services[Name]>[0],
    rank: number,
  ) => ReturnType<Services[Name]> | Promise<ReturnType<Services[Name]>>;
};

/** The coordinator of one world. Call `run`, then `settle` if the job failed, then `shutDown`. */
export class World {
  readonly size: number;
  /** Indexed like `slots`, as are `identities` and `machines`. */
  readonly channels: Channel<WorldCalls, HostCalls>[];
  /** Empty in a world of one host. */
  identities: Identity[] = [];
  machines = [0];
  private readonly outcome = new Deferred<Failure | undefined>();
  private readonly snapshotCollector: SnapshotCollector;
  /** The ranks that have ended normally or died. */
  private readonly gone = new Set<number>();
  /** The ranks that are gone, or that wait in `finalize()` for `allFinalized`. */
  private readonly finalized = new Set<number>();
  private readonly allFinalized = new Deferred<void>();
  /** The ranks that end as soon as `finalize()` returns. */
  private readonly leaving = new Set<number>();
  private readonly lostMessages = new LostMessages();
  private readonly deaths: Failure[] = [];
  private endsAtOnce: boolean | undefined;
  private started = false;
  private anyEndedWell = false;
  private unannounced: number[] = [];
  private failing = false;
  private shuttingDown = false;
  private collector: Collector | undefined;
  private readonly services: ServiceHandlers = {
    clock: () => this.collector!.clock(),
    profile: (profile) => this.collector!.profile(profile),
    trace: (batch) => this.collector!.trace(batch),
    finalize: async (leaves, rank) => {
      if (leaves) this.leaving.add(rank);
      this.announceEnd(rank);
      await this.allFinalized.promise;
      return (this.endsAtOnce ??= new Set([...this.leaving, ...this.gone]).size === this.size);
    },
    lostMessages: (report, rank) => this.lostMessages.add(rank, report),
    hostnames: () =>
      this.slots.flatMap((slot, index) =>
        ranksOf(slot).map(() => this.identities[index]?.hostname ?? hostname()),
      ),
  };

  /** `slots` must be in the order of their ranks. */
  constructor(
    readonly slots: readonly HostSlot[],
    private readonly options: JobOptions,
    private readonly say: (message: string) => void,
    private readonly observer?: JobObserver,
    private readonly spawnServices?: SpawnServices,
  ) {
    this.size = slots.reduce((sum, { ranks }) => sum + ranks, 0);
    this.channels = slots.map((slot) => this.listen(slot));
    const hosts = this.channels.map(
      (each) => (cellCounts: boolean) => each.ask("snapshot", cellCounts),
    );
    this.snapshotCollector = new SnapshotCollector(this.size, hosts);
  }

  /**
   * Starts the world. Returns the first failure, or undefined once every rank has ended normally.
   */
  async run(): Promise<Failure | undefined> {
    const started = this.start().catch((error) => {
      if (!(error instanceof ControlError)) throw error;
      this.outcome.resolve({ exitCode: 1, message: error.message });
    });
    const failure = await Promise.race([
      this.outcome.promise,
      started.then(() => this.outcome.promise),
    ]);
    return failure ?? (this.gone.size === this.size ? this.collector?.finish() : undefined);
  }

  /** Whether every rank has been finalized, or is gone. */
  get isFinalized(): boolean {
    return this.allFinalized.resolved;
  }

  /** What each rank is doing, in lines of text. */
  async view(): Promise<string> {
    return viewOf(await this.snapshotCollector.collect(false));
  }

  /**
   * With `-ha`, records the death of running ranks and tells the hosts. Returns false if the
   * failure is not one that the job can survive.
   */
  survive(failure: Failure): boolean {
    if (!this.options.survives || !this.started || failure.ranks === undefined) return false;
    const ranks = failure.ranks.filter((rank) => !this.gone.has(rank));
    if (ranks.length === 0 || this.outcome.resolved) return true;
    for (const rank of ranks) this.gone.add(rank);
    this.deaths.push(failure);
    if (failure.message !== undefined) this.say(failure.message);
    for (const channel of this.channels) channel.tell("ranksFailed", ranks);
    for (const rank of ranks) this.snapshotCollector.ended.add(rank);
    for (const rank of ranks) this.noteFinalized(rank);
    if (this.gone.size < this.size) return true;
    const { exitCode } = this.deaths[0];
    const totalLoss = { exitCode, message: "every rank has died", allRanksDied: true };
    this.outcome.resolve(this.anyEndedWell ? undefined : totalLoss);
    return true;
  }

  /** Implements `Execution.signal`. Before the ranks have started, nothing listens. */
  async signal(name: RankSignal): Promise<boolean> {
    this.failing ||= endsJob(name);
    if (!this.started) return false;
    const answers = this.channels.map((each) =>
      Promise.race([
        each.ask("signal", name, terminalSizes()),
        each.closed.then(() => "unheard" as const),
      ]),
    );
    // No host listens for SIGINT, so one that hangs must not delay it.
    return name !== "SIGINT" && wasHeard(name, answers, this.options, this.say);
  }

  /**
   * Lets the ranks run on briefly after a failure. Often all ranks give up at once and only one
   * prints the reason, which would be lost if that rank were stopped first.
   */
  async settle(): Promise<void> {
    this.failing = true;
    const settled = this.channels.map((each) => Promise.race([each.ask("settle"), each.closed]));
    await within(LONGEST_GRACE_MILLISECONDS, Promise.all(settled));
  }

  /** Shuts the hosts down. Resolves when all of them have closed their connections. */
  async shutDown(failure?: Failure): Promise<void> {
    this.shuttingDown = true;
    this.collector?.close();
    this.outcome.resolve(failure);
    for (const channel of this.channels) channel.tell("shutDown", failure?.exitCode);
    await Promise.all(this.channels.map(({ closed }) => closed));
  }

  private fail(failure: Failure): void {
    if (!this.survive(failure)) this.outcome.resolve(failure);
  }

  private listen(slot: HostSlot): Channel<WorldCalls, HostCalls> {
    const channel = new Channel<WorldCalls, HostCalls>(slot.wire, {
      rankEnded: (rank, times) => {
        this.observer?.rankEnded(rank, times);
        this.noteEnd(rank);
      },
      failed: (failure) => this.fail(failure),
      say: (message) =>
        this.say(this.slots.length > 1 ? `${nameOf(slot, slot.host)}: ${message}` : message),
      serve: (rank, service, argument) => {
        if (Object.hasOwn(this.services, service))
          return this.services[service as keyof Services](argument as never, rank);
        if (this.spawnServices === undefined) throw new Error(`mpirun has no ${service}`);
        return this.spawnServices.serve(service, argument, { ...slot, rank });
      },
    });
    void channel.closed.then(async (reason) => {
      if (this.shuttingDown || (this.failing && this.gone.has(slot.firstRank))) return;
      // Such a rank may call `_exit`. Its launcher reports the status.
      if (this.isFinalized && this.leaving.has(slot.firstRank)) return this.noteEnd(slot.firstRank);
      await within(EXPLANATION_MILLISECONDS, this.outcome.promise);
      const message = `lost the process of ${nameOf(slot, slot.host)}: ${reason}`;
      this.fail({ exitCode: 1, message, ranks: ranksOf(slot) });
    });
    return channel;
  }

  /**
   * Makes one call to every host. An error from a remote host is prefixed with its machine's name.
   */
  private askAll<Answer>(
    ask: (channel: Channel<WorldCalls, HostCalls>, index: number) => Promise<Answer>,
  ): Promise<Answer[]> {
    return Promise.all(
      this.channels.map((channel, index) =>
        ask(channel, index).catch((error: Error) => {
          const { host } = this.slots[index];
          throw host === undefined ? error : new ControlError(`${host}: ${error.message}`);
        }),
      ),
    );
  }

  private collect(): void {
    const { tools } = this.options;
    if (!tools?.profile && !tools?.trace) return;
    try {
      this.collector = new (loadCollecting().Collector)(tools, this.size);
    } catch (error) {
      throw new ControlError((error as Error).message);
    }
  }

  private async start(): Promise<void> {
    this.collect();
    const { slots, options, size: worldSize } = this;
    const prepared = this.askAll((channel, index) => {
      const { firstRank, ranks, appNumber, host } = slots[index];
      const block = { firstRank, ranks, appNumber };
      return channel.ask("prepare", {
        ...block,
        host,
        worldSize,
        options,
        terminal: terminalSizes(),
      });
    });
    const stamped = this.askAll((channel) => channel.ask("stamp")).then((stamps) =>
      this.observer?.identified(slots, stamps),
    );
    const [hosts] = await Promise.all([this.connectHosts(), prepared, stamped]);
    if (this.failing || this.outcome.resolved) return;
    this.observer?.connected(hosts, worldSize);
    this.trace("starting the ranks");
    this.started = true;
    await this.askAll((channel) => channel.ask("start"));
    const detector = new DeadlockDetector(
      {
        snapshot: (withCellCounts) => this.snapshotCollector.collect(withCellCounts),
        deadlocked: (deadlocked, message) => {
          // With `-ha`, any rank that still runs may revoke the communicator that the others wait
          // on. So a deadlock is certain only if it includes every rank that is left.
          if (options.survives && new Set([...deadlocked, ...this.gone]).size < this.size) return;
          this.outcome.resolve({ exitCode: 1, message });
        },
      },
      options.deadlockSeconds,
    );
    void this.outcome.promise.then(() => detector.stop());
  }

  private async connectHosts(): Promise<ConnectedHost[]> {
    const { slots, channels } = this;
    if (slots.length > 1) {
      const identities = (this.identities = await this.askAll((each) => each.ask("identify")));
      this.machines = await numberMachines(identities, (host, first) =>
        channels[host].ask("canMap", identities[first].probe),
      );
    }
    const machines = slots.flatMap((slot, index) => ranksOf(slot).map(() => this.machines[index]));
    const count = new Set(this.machines).size;
    this.trace(`host processes: ${slots.length}, machines: ${count}`);
    const competing = countCompetingRanks(
      this.identities,
      slots.map(({ ranks }) => ranks),
    );
    const cores = slots.length > 1 ? countCores(this.identities) : undefined;
    const networked = count > 1 || this.options.network.networkOnly;
    const unused = networked ? undefined : await noteUnusedNetwork(this.options.network);
    if (unused && this.options.verbose) this.say(unused);
    const loopbackOnly = new Set(this.identities.map(({ loopback }) => loopback)).size <= 1;
    if (count > 1 && loopbackOnly && this.options.verbose)
      this.say("the processes of this machine cannot all share memory, so they use loopback");
    const secret = networked ? (await import("../network/handshake.js")).makeSecret() : undefined;
    const world = `${Date.now().toString(36)}${Math.random().toString(36).slice(1)}`;
    const all = await this.askAll((channel, index) =>
      channel.ask("open", {
        world,
        machines,
        competing: competing[index],
        cores,
        secret,
        loopbackOnly,
      }),
    );
    const protocols = await this.askAll((channel) => channel.ask("connect", all));
    return slots.map((slot, index) => ({
      slot,
      machine: this.machines[index],
      addresses: all[index],
      protocol: protocols[index],
      identity: this.identities[index],
    }));
  }

  private noteEnd(rank: number): void {
    this.trace(`rank ${rank} has ended`);
    if (this.gone.has(rank)) return;
    this.anyEndedWell = true;
    if (this.gone.add(rank).size === this.size) return this.outcome.resolve(undefined);
    this.announceEnd(rank);
  }

  private noteFinalized(rank: number): void {
    if (this.finalized.add(rank).size === this.size) this.allFinalized.resolve();
  }

  /** Tells every host, once, that `rank` will communicate no more. */
  private announceEnd(rank: number): void {
    if (this.finalized.has(rank)) return;
    this.noteFinalized(rank);
    if (this.unannounced.push(rank) > 1) return;
    setImmediate(() => {
      const ranks = this.unannounced;
      this.unannounced = [];
      // After a failure, the announcement would only make waiting ranks add errors of their own.
      if (this.failing || this.outcome.resolved) return;
      for (const channel of this.channels) channel.tell("ranksEnded", ranks);
      for (const each of ranks) this.snapshotCollector.ended.add(each);
    });
  }

  private trace(message: string): void {
    if (this.options.debug) this.say(message);
  }
}
