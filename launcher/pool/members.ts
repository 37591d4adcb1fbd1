/** The ranks of a pool as the dispatcher sees them, and how they are started and replaced. */
import { packError } from "../rank/carried-error.js";
import { type HostEvents, Loss, type RankHost } from "./protocol.js";
import type { Task } from "./task.js";
import type { PoolWorld, Worlds } from "./worlds.js";

/** What a rank is doing. In the states from `Ending` on, it is *missing*. */
export const enum MemberState {
  Free,
  Busy,
  /** Its task has failed, and its function has not ended yet. */
  Leaving,
  /** Its thread is being terminated. */
  Ending,
  Loading,
  /** It has no thread, and none is starting. */
  Down,
}

/** The wait before a rank that failed to start is tried again, unless a task cannot do without it. */
const FIRST_RETRY_MILLISECONDS = 1000;
const LAST_RETRY_MILLISECONDS = 60_000;

/** A load that takes this many times as long as the slowest that succeeded is taken to be stuck. */
const STUCK_LOAD_FACTOR = 4;
const SHORTEST_STUCK_LOAD_MILLISECONDS = 1000;

/** One rank of a pool. It outlives the threads and processes that serve as that rank. */
export class Member {
  state = MemberState.Down;
  /** Whether its machine cannot be reached, so that it does not count as a rank of the pool. */
  isLost = false;
  /** While it is busy: its task, and its rank in the task's communicator. */
  task: Task | undefined = undefined;
  place = 0;
  ownWorld: PoolWorld | undefined = undefined;
  /** While it is leaving: the world that it leaves, and what to call when it has left or died. */
  leaving: { world: number; done: () => void } | undefined = undefined;
  /** Limits how long it may be leaving or loading. */
  timer: NodeJS.Timeout | undefined = undefined;
  /** Why the pool has terminated it while it was loading. */
  loadProblem: unknown = undefined;
  loadBegan = 0;
  retryAt = 0;
  retryMilliseconds = FIRST_RETRY_MILLISECONDS;

  constructor(
    readonly rank: number,
    readonly host: RankHost,
  ) {}
}

/** The time limits of a pool's ranks, in milliseconds. */
export interface MemberLimits {
  grace: number;
  /** How long a replacement may take to load the module. */
  timeout: number | undefined;
}

/** Keeps the state of each rank, and starts and ends the ranks' threads. */
export class Members {
  readonly all: readonly Member[];
  /** The free ranks, in the order in which they became free. */
  readonly free: Member[] = [];
  /** The number of ranks that are not lost. */
  size: number;
  missing: number;
  leaving = 0;
  private slowestLoad = 0;

  /** `changed` is called when a timer has changed a rank's state. */
  constructor(
    hosts: readonly RankHost[],
    private readonly worlds: Worlds,
    private readonly limits: MemberLimits,
    private readonly died: HostEvents["died"],
    private readonly changed: () => void,
  ) {
    this.all = hosts.flatMap((host) => host.ranks.map((rank) => new Member(rank, host)));
    this.size = this.missing = this.all.length;
  }

  /** The number of ranks that can run a task without being replaced first. */
  get usable(): number {
    return this.all.length - this.missing;
  }

  setState(member: Member, state: MemberState): void {
    const { free } = this;
    const old = member.state;
    member.state = state;
    if (old === MemberState.Free) {
      if (free[free.length - 1] === member) free.pop();
      else free.splice(free.indexOf(member), 1);
    } else if (old === MemberState.Busy) {
      member.task = undefined;
    } else {
      clearTimeout(member.timer);
      if (old === MemberState.Leaving) this.leaving--;
      else this.missing--;
      member.leaving?.done();
      member.leaving = undefined;
    }
    if (state === MemberState.Free) free.push(member);
    else if (state === MemberState.Leaving) this.leaving++;
    else if (state >= MemberState.Ending) this.missing++;
  }

  /**
   * Gives a rank `grace` to leave a revoked world, and terminates it if it takes longer. Resolves
   * when either has happened.
   */
  awaitLeaving(member: Member, world: PoolWorld): Promise<void> {
    this.setState(member, MemberState.Leaving);
    member.timer = setTimeout(() => {
      this.setState(member, MemberState.Ending);
      this.worlds.closeAllOf(member, false);
      member.host.terminate(member.rank);
      this.changed();
    }, this.limits.grace);
    return new Promise((done) => (member.leaving = { world: world.id, done }));
  }

  /**
   * Starts a rank's thread. Its top-level code gets the world of all ranks, except in a replacement
   * in another process. That world could not be opened while any of the processes is down.
   */
  start(member: Member, isReplacement = true): void {
    const { rank, host } = member;
    const { timeout } = this.limits;
    this.setState(member, MemberState.Loading);
    member.loadBegan = performance.now();
    member.loadProblem = undefined;
    if (isReplacement && timeout !== undefined)
      member.timer = setTimeout(() => this.giveUpLoading(member), timeout).unref();
    if (isReplacement && host.isRemote) return host.startRank(rank, undefined);
    const world = this.worlds.of(this.all);
    world.users.add(member);
    const fail = (error: unknown): void => this.died([rank], packError(error), Loss.Thread);
    world.opened.then(() => {
      // If the pool has given the load up meanwhile, there was no thread to terminate.
      if (member.state !== MemberState.Loading || member.loadProblem) fail(member.loadProblem);
      else host.startRank(rank, world.id);
    }, fail);
  }

  loaded(member: Member): void {
    this.slowestLoad = Math.max(this.slowestLoad, performance.now() - member.loadBegan);
    member.retryMilliseconds = FIRST_RETRY_MILLISECONDS;
    this.setLost(member, false);
    this.setState(member, MemberState.Free);
  }

  /** Records that a rank's thread did not get as far as `loaded`. */
  failedToStart(member: Member, loss: Loss): void {
    member.retryAt = performance.now() + member.retryMilliseconds;
    member.retryMilliseconds = Math.min(2 * member.retryMilliseconds, LAST_RETRY_MILLISECONDS);
    if (loss === Loss.Machine) this.setLost(member, true);
  }

  /** Whether `wanted` ranks can be had without starting any that is down. */
  canExpect(wanted: number): boolean {
    const counts = (member: Member): boolean =>
      member.state !== MemberState.Down && (!member.isLost || wanted > this.size);
    return this.all.filter(counts).length >= wanted;
  }

  /** Starts the ranks that are down, if their retry is due or a task of `wanted` ranks needs them. */
  revive(wanted: number): void {
    const isShort = !this.canExpect(wanted);
    const now = performance.now();
    for (const member of this.all) {
      const isNeeded = isShort && (!member.isLost || wanted > this.size);
      if (member.state === MemberState.Down && (isNeeded || now >= member.retryAt))
        this.start(member);
    }
  }

  /** After a task has timed out waiting for them, gives up the loads that seem to be stuck. */
  giveUpStuckLoads(): void {
    const limit = Math.max(STUCK_LOAD_FACTOR * this.slowestLoad, SHORTEST_STUCK_LOAD_MILLISECONDS);
    for (const member of this.all) {
      if (member.state === MemberState.Loading && performance.now() - member.loadBegan > limit) {
        this.setState(member, MemberState.Ending);
        member.host.terminate(member.rank);
      }
    }
  }

  stopTimers(): void {
    for (const { timer } of this.all) clearTimeout(timer);
  }

  private giveUpLoading(member: Member): void {
    const message = `it did not load the module within ${this.limits.timeout} ms`;
    member.loadProblem = new DOMException(message, "TimeoutError");
    member.host.terminate(member.rank);
  }

  private setLost(member: Member, isLost: boolean): void {
    if (member.isLost !== isLost) this.size += isLost ? -1 : 1;
    member.isLost = isLost;
  }
}
