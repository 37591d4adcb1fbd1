import type { TransferListItem } from "node:worker_threads";
import { readFlags } from "../../actors/flags.js";
import { Mailboxes, type Placement } from "../../actors/mailboxes.js";
import { DEFAULT_SETTINGS, type Settings } from "../../actors/settings.js";
import type { RankSnapshot } from "../../actors/waiting/wait-records.js";
import type { Addresses } from "../control/protocol.js";
import { usableCores } from "../job/cores.js";
import type { ConnectionManager, ConnectionPlan } from "../network/connection-manager.js";
import { packError } from "../rank/carried-error.js";
import { HostWorld } from "./host-world.js";
import { PoolRank, type WorkerSetup } from "./pool-rank.js";
import { CommandKind, Loss, ReportKind } from "./protocol.js";
import type { Command, Crowding, HostEvents, RankHost, Report } from "./protocol.js";
import type { TaskCommand, WorldPlan } from "./protocol.js";
import { causeWithCode } from "./rank-error.js";

/**
 * How a host reaches the ranks of other hosts. Only a host process has this, so that the library
 * need not load the code for networks.
 */
export interface Interconnects {
  memoryFor(size: number): Pick<Placement, "doubleCopy" | "ringShape">;
  connect(plan: Omit<ConnectionPlan, "options" | "linkSeconds">): Promise<ConnectionManager>;
}

/**
 * How long a broken link waits before it fails its world. The usual cause is that the peer's
 * process has died, which makes a better message.
 */
const EXPLANATION_MILLISECONDS = 500;

/** Runs some of a pool's ranks as threads of this process, and owns their mailboxes. */
export class PoolHost implements RankHost {
  readonly isRemote = false;
  private readonly threads: (PoolRank | undefined)[] = [];
  private readonly worlds = new Map<number, HostWorld>();
  /** The emptied mailboxes of closed worlds that had no rank elsewhere, oldest first. */
  private readonly spares: Mailboxes[] = [];
  private settings: Settings;
  private size: number;
  /** The ids of the worlds that this host makes for itself count down from -1. */
  private lastOwnId = 0;
  private closed = false;

  constructor(
    readonly ranks: readonly number[],
    private readonly setup: WorkerSetup,
    private readonly events: HostEvents,
    private readonly interconnects?: Interconnects,
  ) {
    this.settings = { ...DEFAULT_SETTINGS, ...readFlags(setup.env ?? process.env) };
    this.size = ranks.length;
    this.setCrowding({ size: this.size, cores: usableCores(), competing: this.size });
  }

  setCrowding({ size, cores, competing }: Crowding): void {
    this.size = size;
    this.settings = {
      ...this.settings,
      crowded: competing > usableCores(),
      oversubscribed: size > cores,
      universeSize: Math.max(size, Math.ceil(cores)),
    };
  }

  startRank(rank: number, id: number | undefined): void {
    if (this.closed) return;
    let world = this.worlds.get(id!);
    try {
      if (world === undefined || world.closing) world = this.openWorldWithoutPeers(rank);
      world.loading.add(rank);
      const thread = new PoolRank(this.setup, world.join(rank), (report) =>
        this.receive(rank, report),
      );
      this.threads[rank] = thread;
      void thread.ended.then((cause) => {
        this.forget(rank);
        this.events.died([rank], cause, Loss.Thread);
      });
    } catch (error) {
      this.forget(rank);
      queueMicrotask(() => this.events.died([rank], packError(error), Loss.Thread));
    }
  }

  terminate(rank: number): void {
    void this.threads[rank]?.terminate();
  }

  async openWorld(plan: WorldPlan): Promise<Addresses> {
    if (this.closed) throw new Error("the pool is closed");
    const ranks = plan.ranks.filter((rank) => this.ranks.includes(rank));
    const places = ranks.map((rank) => plan.ranks.indexOf(rank));
    const earlier = [...this.worlds.values()].map(({ stopped }) => stopped);
    const world = this.addWorld(plan, ranks, this.mailboxesFor(plan, places));
    const { secret, machines, loopbackOnly } = plan.spread ?? {};
    if (secret !== undefined) {
      world.connections = await this.interconnects!.connect({
        secret,
        loopbackOnly,
        ranks: places,
        machines: machines!,
        relays: world.mailboxes.relays!,
        onProblem: (message) => {
          const cause = causeWithCode("ERR_RANK_LOST", message);
          setTimeout(() => this.fail(world, places[0], cause), EXPLANATION_MILLISECONDS).unref();
        },
      });
      if (world.closing) world.connections.close();
    }
    // The new world may publish the same names as a failed one, which must have given them up.
    await Promise.all(earlier);
    return world.addresses;
  }

  /** The second step of opening a world that spans several hosts. */
  connectWorld(id: number, all: Addresses[]): void {
    const world = this.worlds.get(id);
    if (world?.closing === false) world.connect(all);
  }

  closeWorld(id: number): void {
    const world = this.worlds.get(id);
    if (world === undefined || world.closing) return;
    world.closing = true;
    for (const rank of world.ranks) {
      if (!world.joined.has(rank))
        queueMicrotask(() => this.events.report(rank, [ReportKind.Left, id]));
    }
    this.advanceClosing(world);
  }

  begin(command: TaskCommand, transfer: TransferListItem[] | undefined): void {
    const world = this.worlds.get(command[1])!;
    for (const rank of world.ranks) {
      // A rank has no thread if it has just died. The dispatcher is about to learn that.
      const thread = this.threads[rank];
      if (thread === undefined) continue;
      if (!world.joined.has(rank)) thread.post([CommandKind.Join, world.join(rank)]);
      thread.post(command, transfer);
    }
  }

  post(rank: number, command: Command): void {
    this.threads[rank]?.post(command);
  }

  async snapshot(id: number, withCellCounts: boolean): Promise<RankSnapshot[]> {
    return this.worlds.get(id)?.mailboxes.snapshot(withCellCounts) ?? [];
  }

  async close(): Promise<void> {
    this.closed = true;
    const worlds = [...this.worlds.values()];
    await Promise.all(worlds.map(({ manager }) => manager.finish(this.setup.graceMilliseconds)));
    await Promise.all([
      ...worlds.map((world) => world.revoke()),
      ...this.threads.map((thread) => thread?.terminate()),
    ]);
    this.worlds.clear();
    for (const mailboxes of [...worlds.map((world) => world.mailboxes), ...this.spares.splice(0)])
      mailboxes.dispose();
  }

  private mailboxesFor({ ranks, spread }: WorldPlan, places: number[]): Mailboxes {
    const size = ranks.length;
    const spare = spread ? -1 : this.spares.findIndex((mailboxes) => mailboxes.size === size);
    if (spare >= 0) return this.spares.splice(spare, 1)[0];
    return new Mailboxes(size, {
      ...this.interconnects?.memoryFor(size),
      ranks: places,
      machines: spread?.machines ?? Array(size).fill(0),
      world: spread?.name,
    });
  }

  private addWorld(plan: WorldPlan, ranks: number[], mailboxes: Mailboxes): HostWorld {
    const fail = (place: number, cause: Error): void => this.fail(world, place, cause);
    const world = new HostWorld(plan, ranks, mailboxes, this.settings, this.setup, fail);
    this.worlds.set(plan.id, world);
    return world;
  }

  /** Opens a world for the top-level code of one rank. It is closed once that code has run. */
  private openWorldWithoutPeers(rank: number): HostWorld {
    const ranks = [...Array(this.size).keys()];
    const spread = { name: `${Math.random()}`, machines: ranks.map(() => 0) };
    const plan = { id: --this.lastOwnId, ranks, spread };
    const world = this.addWorld(plan, [rank], this.mailboxesFor(plan, [rank]));
    world.closing = true;
    return world;
  }

  private fail(world: HostWorld, place: number, cause: Error): void {
    if (!world.closing) this.events.worldFailed(world.plan.id, place, packError(cause));
  }

  private receive(rank: number, report: Report): void {
    if (report[0] === ReportKind.Loaded) {
      for (const world of this.worlds.values())
        if (world.loading.delete(rank)) this.advanceClosing(world);
    } else if (report[0] === ReportKind.Left) {
      // A further thread may have been terminated with the output lock held.
      if (report[2]) this.setup.output.breakLock();
      const world = this.worlds.get(report[1]);
      if (world?.joined.delete(rank)) this.advanceClosing(world);
    }
    this.events.report(rank, report);
  }

  private forget(rank: number): void {
    this.threads[rank] = undefined;
    for (const world of this.worlds.values()) {
      world.loading.delete(rank);
      if (world.joined.delete(rank)) this.advanceClosing(world);
    }
  }

  /** Revokes a closing world once no rank is loading with it, and frees it once all have left. */
  private advanceClosing(world: HostWorld): void {
    if (!world.closing || world.loading.size > 0 || this.closed) return;
    const { id, spread } = world.plan;
    if (world.stopped === undefined) {
      void world.revoke();
      for (const rank of world.joined) this.post(rank, [CommandKind.Leave, id]);
    }
    if (world.joined.size > 0) return;
    const free = (): void => {
      if (this.closed || !this.worlds.delete(id)) return;
      // Resetting gives the pages back at once. Disposing waits for the ranks' garbage collectors.
      const { mailboxes } = world;
      if (spread) return mailboxes.dispose();
      mailboxes.reset();
      if (this.spares.push(mailboxes) > this.ranks.length + 1) this.spares.shift()!.dispose();
    };
    if (world.manager.hasStarted) void world.stopped!.then(free);
    else free();
  }
}
