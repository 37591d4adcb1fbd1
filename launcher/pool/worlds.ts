/** The worlds of a pool: one for each set of ranks that has lately run a task together. */
import { type Member, MemberState } from "./members.js";
import type { Hosts, RankHost } from "./protocol.js";
import type { Task } from "./task.js";

/** How many idle worlds are kept, besides those of one rank and of all ranks. */
const MOST_IDLE_WORLDS = 8;

/** The dispatcher's view of a world. */
export class PoolWorld {
  readonly hosts: RankHost[];
  /** Settles when the hosts have opened the world. */
  readonly opened: Promise<unknown>;
  isOpen = false;
  /** The ranks whose threads have used the world. It cannot outlive any of those threads. */
  readonly users = new Set<Member>();
  task: Task | undefined = undefined;
  /** Whether the world is to be closed as soon as its task has ended. */
  isOverfull = false;
  lastUse = 0;

  constructor(
    readonly id: number,
    readonly members: readonly Member[],
    hosts: Hosts,
  ) {
    this.hosts = [...new Set(members.map(({ host }) => host))];
    const plan = { id, ranks: members.map(({ rank }) => rank) };
    this.opened = hosts.openWorld(plan, this.hosts).then(() => (this.isOpen = true));
  }
}

/** Opens worlds when they are needed, and keeps them for later tasks. */
export class Worlds {
  private readonly byId = new Map<number, PoolWorld>();
  /** The worlds of more than one rank. Each other world is the `ownWorld` of its rank. */
  private shared: PoolWorld[] = [];
  private lastId = 0;
  private uses = 0;

  constructor(private readonly hosts: Hosts) {}

  find(id: number): PoolWorld | undefined {
    return this.byId.get(id);
  }

  /** The world of exactly these ranks, which must be in order. */
  of(members: readonly Member[]): PoolWorld {
    if (members.length === 1) return (members[0].ownWorld ??= this.add(members));
    const isSame = (world: PoolWorld): boolean =>
      world.members.length === members.length &&
      world.members.every((member, place) => member === members[place]);
    return this.shared.find(isSame) ?? this.add(members);
  }

  /**
   * A world of `count` of the `free` ranks. A single rank is the one that became free last, whose
   * thread is the quickest to wake. Several are those of an open world if possible, and else the
   * lowest, which tend to share a host.
   */
  choose(count: number, free: readonly Member[], poolSize: number): PoolWorld {
    if (count === 1) return free[free.length - 1].ownWorld ?? this.of(free.slice(-1));
    let world = this.shared.find(
      ({ members }) => members.length === count && members.every(isFree),
    );
    if (world === undefined) {
      const idle = this.shared.filter(({ task, members }) => !task && members.length < poolSize);
      if (idle.length >= MOST_IDLE_WORLDS)
        this.close(idle.reduce((oldest, each) => (each.lastUse < oldest.lastUse ? each : oldest)));
      world = this.add(free.toSorted((one, other) => one.rank - other.rank).slice(0, count));
    }
    world.lastUse = ++this.uses;
    return world;
  }

  /** Revokes a world, unless that has been done. */
  close(world: PoolWorld): void {
    if (!this.byId.delete(world.id)) return;
    if (world.members.length === 1) world.members[0].ownWorld = undefined;
    else this.shared = this.shared.filter((each) => each !== world);
    for (const host of world.hosts) host.closeWorld(world.id);
  }

  /** Closes the worlds that end with a rank's thread or, with `wholeProcess`, with its process. */
  closeAllOf(member: Member, wholeProcess: boolean): void {
    for (const world of this.byId.values())
      if (wholeProcess ? world.members.includes(member) : world.users.has(member))
        this.close(world);
  }

  private add(members: readonly Member[]): PoolWorld {
    const world = new PoolWorld(++this.lastId, members, this.hosts);
    this.byId.set(world.id, world);
    if (members.length > 1) this.shared.push(world);
    // A world that was closed while it was opening may have reached its hosts only afterwards.
    const closeLate = (): void => world.hosts.forEach((host) => host.closeWorld(world.id));
    world.opened.then(
      () => this.byId.has(world.id) || closeLate(),
      () => (this.byId.has(world.id) ? this.close(world) : closeLate()),
    );
    return world;
  }
}

function isFree({ state }: Member): boolean {
  return state === MemberState.Free;
}
