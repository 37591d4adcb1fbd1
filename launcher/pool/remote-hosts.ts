import { Worker } from "node:worker_threads";
import { MpiError } from "../../datatypes/errors.js";
import { distFile } from "../../native/package-root.js";
import { Channel } from "../control/channel.js";
import { TransportWire } from "../control/wire.js";
import { countCompetingRanks, countCores, numberMachines } from "../job/machines.js";
import { within } from "../job/timing.js";
import type { HostEvents, Hosts, PoolSetup, RankHost, WorldPlan } from "./protocol.js";
import { RankError } from "./rank-error.js";
import { checkUnshared, RemoteHost } from "./remote-host.js";
import {
  type LauncherCalls,
  type PoolCalls,
  type PoolPlacement,
  serialize,
} from "./remote-protocol.js";

/** How long a host has to end its ranks, on top of the pool's `grace`, before it is killed. */
const CLOSE_MILLISECONDS = 2000;

/** The hosts of a pool whose ranks are in other processes, and the thread that launches them. */
export class RemoteHosts implements Hosts {
  all: RemoteHost[] = [];
  private readonly thread: Worker;
  /** Resolves when the launcher thread has ended, with its error if it had one. */
  private readonly threadEnded: Promise<unknown>;
  private readonly launcher: Channel<PoolCalls, LauncherCalls>;
  private readonly byFirstRank = new Map<number, RemoteHost>();
  /** Whether ranks may have printed text that the launcher thread has not written yet. */
  private mayHaveOutput = false;
  private closed: Promise<void> | undefined;

  /** `env` has all the variables of the service, and those of the option `env`. */
  constructor(
    private readonly setup: PoolSetup,
    env: Record<string, string>,
    private readonly events: HostEvents,
  ) {
    try {
      checkUnshared(setup.workerData);
      serialize(setup.workerData);
    } catch (cause) {
      const message = `workerData cannot be cloned: ${(cause as Error).message}`;
      throw new MpiError("MPI_ERR_ARG", message, { cause });
    }
    // The thread closes pipes that the addon opened, so Node must not track its descriptors.
    // The ranks' Node options are not for the thread, and a thread refuses some of them.
    const ownEnv = { ...env, NODE_OPTIONS: process.env.NODE_OPTIONS ?? "" };
    const options = { env: ownEnv, execArgv: [], trackUnmanagedFds: false };
    const thread = (this.thread = new Worker(distFile("pool-launcher.cjs"), options));
    const wire = new TransportWire((message) => thread.postMessage(message));
    this.launcher = new Channel<PoolCalls, LauncherCalls>(wire, {
      fromHost: (host, piece) => {
        this.mayHaveOutput = true;
        this.byFirstRank.get(host)!.receive(piece);
      },
      hostEnded: (host, message, exitCode) => this.byFirstRank.get(host)!.ended(message, exitCode),
    });
    thread.on("message", (message) => wire.receive(message)).unref();
    this.threadEnded = new Promise((resolve) => thread.once("exit", resolve));
    // No task could ever end without the thread, so its failure must not pass in silence.
    thread.on("error", (error) => {
      if (this.closed === undefined) throw error;
    });
  }

  /** Starts the host processes. */
  async start(placement: PoolPlacement): Promise<void> {
    const { setup, launcher, events } = this;
    const plan = await launcher.ask("plan", placement).catch((error) => {
      throw new RankError(0, error);
    });
    if ("usage" in plan) throw new MpiError("MPI_ERR_ARG", plan.usage);
    const all = (this.all = plan.blocks.map(
      (block) => new RemoteHost(block, setup, plan.options, launcher, events),
    ));
    for (const host of all) this.byFirstRank.set(host.block.firstRank, host);
    await Promise.all(
      all.map((host) =>
        host.connect().catch((error) => Promise.reject(new RankError(host.ranks[0], error))),
      ),
    );
    const identities = all.map(({ identity }) => identity);
    const counts = all.map(({ ranks }) => ranks.length);
    const size = counts.reduce((sum, count) => sum + count);
    const cores = countCores(identities);
    countCompetingRanks(identities, counts).forEach(({ ranks }, index) =>
      all[index].setCrowding({ size, cores, competing: ranks }),
    );
    const isForwarded = all.some(({ block }) => block.host !== undefined);
    if (isForwarded && this.closed === undefined) process.on("beforeExit", this.flush);
  }

  async openWorld(plan: WorldPlan, given: RankHost[]): Promise<unknown> {
    const hosts = given as RemoteHost[];
    if (hosts.length === 1) return hosts[0].openWorld(plan);
    const machineOfHost = await numberMachines(
      hosts.map(({ identity }) => identity),
      (host, first) => hosts[host].ask((to) => to.ask("canMap", hosts[first].identity.probe)),
    );
    const machines = plan.ranks.map(
      (rank) => machineOfHost[hosts.findIndex(({ ranks }) => ranks.includes(rank))],
    );
    const isNetworked = machines.some((machine) => machine > 0);
    const secret = isNetworked ? await hosts[0].ask((to) => to.ask("makeSecret")) : undefined;
    const name = `${Date.now().toString(36)}${Math.random().toString(36).slice(1)}`;
    const loopbackOnly = new Set(hosts.map(({ identity }) => identity.loopback)).size === 1;
    const spread = { name, machines, secret, loopbackOnly };
    const all = await Promise.all(hosts.map((host) => host.openWorld({ ...plan, spread })));
    return Promise.all(hosts.map((host) => host.ask((to) => to.ask("connectWorld", plan.id, all))));
  }

  close(): Promise<void> {
    return (this.closed ??= this.end());
  }

  private async end(): Promise<void> {
    process.off("beforeExit", this.flush);
    this.thread.ref();
    const milliseconds = this.setup.graceMilliseconds + CLOSE_MILLISECONDS;
    await within(milliseconds, Promise.all(this.all.map((host) => host.close())));
    await Promise.race([this.launcher.ask("close"), this.threadEnded]);
    await this.thread.terminate();
  }

  /** Keeps a service that has not closed its pool alive until the ranks' output has arrived. */
  private readonly flush = (): void => {
    if (!this.mayHaveOutput) return;
    this.mayHaveOutput = false;
    this.thread.ref();
    void this.launcher.ask("flush").then(() => this.closed ?? this.thread.unref());
  };
}
