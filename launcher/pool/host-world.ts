import type { BroadcastChannel } from "node:worker_threads";
import type { Mailboxes } from "../../actors/mailboxes.js";
import type { Settings } from "../../actors/settings.js";
import type { Addresses } from "../control/protocol.js";
import type { ConnectionManager } from "../network/connection-manager.js";
import { listenForAborts } from "../rank/thread-abort.js";
import { ManagerProxy } from "./manager-proxy.js";
import type { WorkerSetup } from "./pool-rank.js";
import type { WorldPlan, WorldSetup } from "./protocol.js";
import { abortCause, causeWithCode } from "./rank-error.js";

/** One host's part of a world: its ranks' mailboxes, their connections, and their service calls. */
export class HostWorld {
  /** The ranks whose threads have been given the world, and have neither left it nor died. */
  readonly joined = new Set<number>();
  /** The ranks whose top-level code has this world, and is still running. */
  readonly loading = new Set<number>();
  /** Whether the world is to be revoked, which waits until no rank is `loading`. */
  closing = false;
  /** Set when the world is revoked. It resolves when the worlds that it spawned have ended. */
  stopped: Promise<unknown> | undefined = undefined;
  connections: ConnectionManager | undefined = undefined;
  readonly manager: ManagerProxy;
  private readonly aborts: BroadcastChannel;

  /** `ranks` are those of the world that this host runs. */
  constructor(
    readonly plan: WorldPlan,
    readonly ranks: readonly number[],
    readonly mailboxes: Mailboxes,
    private readonly settings: Settings,
    { output, env }: WorkerSetup,
    fail: (place: number, cause: Error) => void,
  ) {
    this.aborts = listenForAborts((place, code) => fail(place, abortCause(code)));
    this.manager = new ManagerProxy(
      () => this.inboxes(),
      output.handle,
      env,
      ({ rank, exitCode, message = "a spawned world cannot write its output" }) =>
        fail(rank, causeWithCode("ERR_SPAWNED_WORLD_FAILED", message, { exitCode })),
    );
  }

  /** How other hosts reach this host's ranks. */
  get addresses(): Addresses {
    const places = this.ranks.map((rank) => this.plan.ranks.indexOf(rank));
    const inboxes = places.flatMap((place) => this.mailboxes.addressOf(place) ?? []);
    return { firstRank: places[0], inboxes, contact: this.connections?.contact };
  }

  /** Maps the inboxes of the other hosts on this machine, and learns the addresses of the rest. */
  connect(all: Addresses[]): void {
    const { machines } = this.plan.spread!;
    const own = this.addresses.firstRank;
    for (const { firstRank, inboxes } of all) {
      if (firstRank === own || machines[firstRank] !== machines[own]) continue;
      inboxes.forEach((inbox, index) => this.mailboxes.addNeighbor(firstRank + index, inbox));
    }
    this.connections?.setContacts(all.map(({ contact }) => contact!));
  }

  /** Records that a rank uses the world, and returns what its thread needs for that. */
  join(rank: number): WorldSetup {
    this.joined.add(rank);
    return {
      id: this.plan.id,
      handle: this.mailboxes.handle(this.plan.ranks.indexOf(rank), this.settings),
      abortChannel: this.aborts.name,
      serviceChannel: this.manager.serviceCalls.name,
    };
  }

  /** Makes every MPI call in the world throw, and ends its spawned worlds, ports and names. */
  revoke(): Promise<unknown> {
    if (this.stopped) return this.stopped;
    this.stopped = this.manager.stop();
    this.mailboxes.revoke();
    this.aborts.close();
    this.connections?.close();
    return this.stopped;
  }

  /** The inbox at each place. The array has holes for the ranks of other hosts. */
  private inboxes(): number[] {
    const inboxes: number[] = [];
    for (const place of this.ranks.map((rank) => this.plan.ranks.indexOf(rank)))
      inboxes[place] = this.mailboxes.handle(place, this.settings).inbox as number;
    return inboxes;
  }
}
