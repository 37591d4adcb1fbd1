/**
 * Connects one host process to its world. It owns the mailboxes of the host's ranks, their network
 * connections, and the control connection to mpirun.
 */
import { availableParallelism } from "node:os";
import { isMainThread } from "node:worker_threads";
import { readFlags } from "../../actors/flags.js";
import { Mailboxes } from "../../actors/mailboxes.js";
import type { RankHandle } from "../../actors/rank-handle.js";
import type { Settings } from "../../actors/settings.js";
import { closeMemoryFile, createMemoryFile } from "../../actors/transport/memory-files.js";
import { addon, addonProblem } from "../../native/addon.js";
import { Channel } from "../control/channel.js";
import {
  type Addresses,
  endsJob,
  type HostCalls,
  type HostPlan,
  type Layout,
  type RankSignal,
  ranksOf,
  type SignalOutcome,
  type WorldCalls,
} from "../control/protocol.js";
import type { Wire } from "../control/wire.js";
import { cgroupQuota, usableCores } from "../job/cores.js";
import { failureOfAbort } from "../job/failures.js";
import { canMap, identify, type Identity } from "../job/identity.js";
import type { Failure } from "../job/job.js";
import { ringShapeOf } from "../job/ring-shape.js";
import { Deferred } from "../job/timing.js";
import type { ConnectionManager } from "../network/connection-manager.js";
import type { RankSetup } from "../rank/host-messages.js";
import { listenForServiceCalls } from "../rank/service-calls.js";
import { listenForAborts } from "../rank/thread-abort.js";
import { newTimes, readTimes } from "../rank/times.js";
import { ownStamp } from "../registry/stamp.js";
import { newHeldMemory } from "../stdio/held-text.js";
import { adoptTerminal, type TerminalSizes } from "../stdio/terminal.js";
import { LazyPortService } from "./lazy-port-service.js";
import { passOwnSignals } from "./own-signals.js";
import { RankSignals } from "./rank-signals.js";

/** The events that a `RankRunner` reports to its `HostController`. */
export interface RankEvents {
  ended(rank: number): void;
  /** `rank` is given if the failure is only the death of that rank, which `-ha` survives. */
  failed(failure: Failure | Promise<Failure>, rank?: number): void;
  /** Prints a line if `-v` was given. */
  log(message: string): void;
}

/** Runs a host's ranks, for example on worker threads or on the main thread. */
export interface RankRunner {
  prepare(plan: HostPlan, events: RankEvents): Promise<void> | void;
  start(setups: RankSetup[]): void;
  /**
   * Called after a failure. Resolves when the ranks have had a moment to print their own errors.
   */
  settle(): Promise<void> | void;
  /** Called when mpirun has got a signal that ends the job. */
  terminating?(): void;
  /**
   * Ends the ranks that still run, calling `revoke` to wake them. Returns false if a thread is
   * stuck.
   */
  stop(revoke: () => void): Promise<boolean> | boolean;
}

/** How the job ended for one host. */
export interface HostOutcome {
  /** Present if the job failed. */
  exitCode?: number;
  /** Why the connection to mpirun broke, if it did. */
  lost?: string;
  /** A thread cannot be stopped, so only `exitAtOnce` ends the process. */
  stuck: boolean;
}

const PROBE_BYTES = 4096;
/** How long mpirun may take to tell the other hosts after it has lost one. */
const DEATH_NOTICE_SECONDS = 5;

/**
 * Serves the calls of a `World`, from its construction until it is `done`. It never ends the
 * process.
 */
export class HostController {
  readonly done: Promise<HostOutcome>;
  private readonly channel: Channel<HostCalls, WorldCalls>;
  private readonly shutdown = new Deferred<Omit<HostOutcome, "stuck">>();
  private plan!: HostPlan;
  private layout!: Layout;
  private settings!: Settings;
  private identity?: Identity;
  private mailboxes?: Mailboxes;
  private connections?: ConnectionManager;
  private times?: Float64Array[];
  private hasFailed = false;
  /** Whether mpirun has got SIGTERM or SIGINT. */
  private terminating = false;
  private readonly signals = new RankSignals();
  /** The ranks of any host that have died under `-ha`. */
  private readonly dead = new Set<number>();
  private readonly aborts = listenForAborts((rank, code) =>
    this.fail(failureOfAbort(`rank ${rank}`, code)),
  );
  private readonly portService = new LazyPortService();
  private readonly serviceCalls = listenForServiceCalls(
    (rank, service, argument) =>
      this.portService.serves(service)
        ? this.portService.serve(service, argument, this.plan.options)
        : this.channel.ask("serve", rank, service, argument),
    (rank) => this.mailboxes!.wake(rank),
  );

  constructor(
    wire: Wire,
    private readonly ranks: RankRunner,
  ) {
    this.channel = new Channel<HostCalls, WorldCalls>(wire, {
      prepare: (plan) => this.prepare(plan),
      stamp: ownStamp,
      identify: () => this.identify(),
      canMap,
      open: (layout) => this.open(layout),
      connect: (all) => this.connect(all),
      start: () => this.start(),
      ranksEnded: (ended) => ended.forEach((rank) => this.markEnded(rank)),
      snapshot: (withCellCounts) => this.mailboxes?.snapshot(withCellCounts) ?? [],
      ranksFailed: (failed) => failed.forEach((rank) => this.markFailed(rank)),
      signal: (name, terminal) => this.signal(name, terminal),
      settle: () => ranks.settle(),
      shutDown: (exitCode) => this.shutdown.resolve({ exitCode }),
    });
    void this.channel.closed.then((lost) => this.shutdown.resolve({ exitCode: 1, lost }));
    this.done = this.shutdown.promise.then(async (outcome) => ({
      ...outcome,
      stuck: !(await this.release()),
    }));
  }

  /**
   * Passes the signals that this process gets to its ranks. In a worker it does nothing, since the
   * rank is then the main thread, which gets them from Node.
   */
  takeOwnSignals(): this {
    if (isMainThread) passOwnSignals(this.signals, () => this.plan?.options.sigtermSeconds ?? 0);
    return this;
  }

  private prepare(plan: HostPlan): Promise<void> | void {
    this.plan = plan;
    adoptTerminal(plan.terminal);
    const { withoutEffect, ...flags } = readFlags(process.env);
    const { tools } = plan.options;
    this.settings = tools ? { ...flags, tools: { ...flags.tools, ...tools } } : flags;
    if (plan.options.printsTimes) this.times = ranksOf(plan).map(newTimes);
    for (const flag of withoutEffect) this.log(`${flag} has no effect`);
    return this.ranks.prepare(plan, {
      ended: (rank) => {
        this.signals.markEnded(rank);
        if (this.hasFailed || this.dead.has(rank)) return;
        // A rank that waits for this one would fail on the news, perhaps while it saves its state.
        if (!this.terminating) this.markEnded(rank);
        this.channel.tell("rankEnded", rank, readTimes(this.times?.[rank - plan.firstRank]));
      },
      failed: (failure, rank) => {
        this.signals.markEnded(rank);
        if (rank === undefined || !plan.options.survives) return this.fail(failure);
        // Only the first report of a rank's death is passed on, since it has the most detail.
        if (this.dead.has(rank)) return;
        this.dead.add(rank);
        void Promise.resolve(failure).then((known) =>
          this.channel.tell("failed", { ...known, ranks: [rank] }),
        );
      },
      log: (message) => this.log(message),
    });
  }

  private identify(): Identity {
    if (!addon) throw new Error(`ranks in several processes need the addon: ${addonProblem}`);
    const { mapping, address } = createMemoryFile(PROBE_BYTES);
    addon.releaseMapping(mapping);
    return (this.identity = identify(address));
  }

  private async open(layout: Layout): Promise<Addresses> {
    const { world, machines, secret, loopbackOnly } = (this.layout = layout);
    const { firstRank, worldSize, options } = this.plan;
    const { network, memory } = options;
    const ranks = ranksOf(this.plan);
    const mailboxes = (this.mailboxes = new Mailboxes(worldSize, {
      ranks,
      machines,
      world,
      networkOnly: network.networkOnly,
      doubleCopy: memory.doubleCopy,
      ringShape: ringShapeOf(memory, worldSize),
    }));
    if (secret !== undefined) {
      const { ConnectionManager } = await import("../network/connection-manager.js");
      this.connections = await ConnectionManager.open({
        secret,
        ranks,
        machines,
        loopbackOnly,
        relays: mailboxes.relays!,
        options: network,
        linkSeconds: options.linkSeconds,
        host: this.plan.host,
        onProblem: (message, peers) => this.loseLink(message, peers),
      });
      if (this.shutdown.resolved) this.connections.close();
    }
    const inboxes = ranks.flatMap((rank) => mailboxes.addressOf(rank) ?? []);
    return { firstRank, inboxes, contact: this.connections?.contact };
  }

  private connect(all: Addresses[]): string | undefined {
    const { machines } = this.layout;
    const own = this.plan.firstRank;
    for (const { firstRank, inboxes } of all) {
      if (firstRank === own || machines[firstRank] !== machines[own]) continue;
      inboxes.forEach((inbox, index) => this.mailboxes!.addNeighbor(firstRank + index, inbox));
    }
    this.connections?.setContacts(all.map(({ contact }) => contact!));
    // Every host has the same notes, so only the first prints them.
    if (own === 0) for (const note of this.connections?.notes ?? []) this.log(note);
    return this.connections?.protocol;
  }

  private start(): void {
    if (this.hasFailed || this.shutdown.resolved) return;
    const { plan } = this;
    const { worldSize } = plan;
    const appNumbers = plan.options.spawned ? undefined : plan.options.appNumbers;
    const appNumber = appNumbers?.[plan.appNumber] ?? plan.appNumber;
    const cores = this.layout.cores ?? Math.ceil(usableCores());
    const universeSize = plan.options.universeSize ?? Math.max(worldSize, cores);
    const settings = {
      ...this.settings,
      appNumber,
      universeSize,
      spawned: plan.options.spawned,
      crowded: this.isCrowded(),
      oversubscribed: worldSize > cores,
    };
    this.log(
      addonProblem === undefined
        ? "shared memory: native (mapped memory, futexes, single copy)"
        : `shared memory: SharedArrayBuffer (${addonProblem})`,
    );
    if (plan.options.bindToCores && !addon) this.log("-cpu_bind has no effect without the addon");
    const setupOf = (handle: RankHandle): RankSetup => ({
      handle,
      options: plan.options,
      abortChannel: this.aborts.name,
      serviceChannel: this.serviceCalls.name,
      signals: this.signals.setupFor(handle.endpoint),
      held: newHeldMemory(),
      times: this.times?.[handle.endpoint - plan.firstRank],
    });
    this.ranks.start(ranksOf(plan).map((rank) => setupOf(this.mailboxes!.handle(rank, settings))));
  }

  private async signal(name: RankSignal, terminal: TerminalSizes): Promise<SignalOutcome> {
    adoptTerminal(terminal);
    if (!endsJob(name)) return this.signals.deliver(name) ? "heard" : "unheard";
    this.terminating = true;
    this.ranks.terminating?.();
    if (name === "SIGINT" || !this.signals.terminate(this.plan.options.sigtermSeconds))
      return "unheard";
    return (await this.signals.saved) ? "heard" : "late";
  }

  private isCrowded(): boolean {
    const { machines, competing } = this.layout;
    const { ranks, cores } = competing ?? { ranks: this.plan.ranks, cores: availableParallelism() };
    // A container's CPU quota applies only to its own ranks, and each container counts as a
    // machine.
    const onMachine = machines.filter((each) => each === machines[this.plan.firstRank]).length;
    const quota = cgroupQuota();
    const crowded = ranks > cores || onMachine > quota;
    this.log(
      `ranks: ${ranks}, usable cores: ${Math.min(cores, quota)}${crowded ? " (crowded)" : ""}`,
    );
    return crowded;
  }

  private markEnded(rank: number): void {
    if (!this.shutdown.resolved) this.mailboxes!.markEnded(rank);
  }

  private markFailed(rank: number): void {
    if (this.shutdown.resolved) return;
    this.dead.add(rank);
    this.mailboxes!.markFailed(rank);
    this.connections?.peerEnded(rank);
  }

  /**
   * Fails the job because of a broken link. Under `-ha` the usual cause is that the peers have
   * died, so the job fails only if mpirun does not announce their deaths in time.
   */
  private loseLink(message: string, peers: readonly number[]): void {
    const { survives, linkSeconds } = this.plan.options;
    if (!survives) return this.fail({ exitCode: 1, message });
    const judge = (): void => {
      if (!peers.every((peer) => this.dead.has(peer))) this.fail({ exitCode: 1, message });
    };
    setTimeout(judge, (linkSeconds + DEATH_NOTICE_SECONDS) * 1000).unref();
  }

  private fail(failure: Failure | Promise<Failure>): void {
    if (this.hasFailed) return;
    this.hasFailed = true;
    void Promise.resolve(failure).then((known) => this.channel.tell("failed", known));
  }

  private log(message: string): void {
    if (this.plan.options.verbose) this.channel.tell("say", message);
  }

  private async release(): Promise<boolean> {
    // After a SIGTERM to this process alone, mpirun does not know that its ranks need time.
    if (!this.terminating && this.signals.saved) await this.signals.saved;
    this.signals.markEnded();
    this.aborts.close();
    this.serviceCalls.close();
    const stopped = await this.ranks.stop(() => this.mailboxes?.revoke());
    for (const line of this.connections?.summary() ?? []) this.channel.tell("say", line);
    this.connections?.close();
    await this.portService.close();
    if (stopped) this.mailboxes?.dispose();
    if (this.identity) closeMemoryFile(this.identity.probe);
    this.channel.close();
    return stopped;
  }
}
