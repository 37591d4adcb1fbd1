import { Deferred } from "../job/timing.js";
import { type CarriedError, unpackError } from "../rank/carried-error.js";
import { restoreBuffers } from "./cloning.js";
import { Dispatcher } from "./dispatcher.js";
import { type MemberLimits, Members, MemberState } from "./members.js";
import { type HostEvents, type Hosts, Loss, type Report, ReportKind } from "./protocol.js";
import { RankError, warn } from "./rank-error.js";
import { Worlds } from "./worlds.js";

/** A pool's options, checked and with their defaults filled in. */
export interface Limits extends MemberLimits {
  maxQueue: number;
  deadlockSeconds: number;
}

/** Starts and ends a pool's ranks, and acts on what their hosts report. */
export class Supervisor implements HostEvents {
  dispatcher!: Dispatcher;
  private hosts: Hosts | undefined;
  private members!: Members;
  private worlds!: Worlds;
  /** Resolves when all ranks have loaded the module for the first time, or with why one has not. */
  private readonly started = new Deferred<RankError | undefined>();
  /** The topics of the warnings that ranks have given. */
  private readonly warned = new Set<string>();
  private closed: Promise<void> | undefined;
  private hasFailedToStart = false;
  private isEnding = false;

  constructor(private readonly limits: Limits) {}

  /** The first rank that has not loaded the module. */
  get slowRank(): number {
    return this.members?.all.find(({ state }) => state !== MemberState.Free)?.rank ?? 0;
  }

  /** Starts the ranks on `hosts`, which must report to this supervisor. */
  async start(hosts: Hosts): Promise<void> {
    const { limits } = this;
    this.hosts = hosts;
    this.worlds = new Worlds(hosts);
    const advance = (): void => this.dispatcher.advance();
    this.members = new Members(hosts.all, this.worlds, limits, this.died.bind(this), advance);
    this.dispatcher = new Dispatcher(
      this.members,
      this.worlds,
      limits.maxQueue,
      limits.deadlockSeconds,
    );
    for (const member of this.members.all) this.members.start(member, false);
    const failure = await this.started.promise;
    if (failure) throw failure;
  }

  /** Ends the ranks once every task has settled. With `force`, the tasks are rejected first. */
  close(force: boolean): Promise<void> {
    if (this.hosts === undefined || this.isEnding) return this.closed ?? Promise.resolve();
    const drained = this.dispatcher.drain(force);
    return (this.closed ??= drained.then(async () => {
      this.isEnding = true;
      this.members.stopTimers();
      await this.hosts!.close().finally(() => this.dispatcher.stopTimers());
    }));
  }

  report(rank: number, report: Report): void {
    if (this.isEnding) return;
    const { members, dispatcher } = this;
    const member = members.all[rank];
    const { task, place } = member;
    switch (report[0]) {
      case ReportKind.Returned:
        restoreBuffers(report[2]);
        return task && dispatcher.returned(member, report[1]);
      case ReportKind.Yielded:
        restoreBuffers(report[2]);
        return task?.onYield!(place, report[1]);
      case ReportKind.Threw:
        return task && dispatcher.fail(task, new RankError(place, unpackError(report[1])));
      case ReportKind.ThrewCleanly:
        return task && dispatcher.failCleanly(task, new RankError(place, unpackError(report[1])));
      case ReportKind.Loaded:
        if (member.state !== MemberState.Loading || member.loadProblem) return;
        members.loaded(member);
        if (members.missing === 0) this.started.resolve(undefined);
        return dispatcher.advance();
      case ReportKind.Left:
        if (member.leaving?.world !== report[1]) return;
        members.setState(member, MemberState.Free);
        return dispatcher.advance();
      case ReportKind.Overfull:
        return this.replaceWorld(report[1]);
      case ReportKind.Warning:
        if (!this.warned.has(report[1])) warn(`rank ${rank} ${report[2]}`);
        this.warned.add(report[1]);
    }
  }

  died(ranks: readonly number[], carried: CarriedError, loss: Loss): void {
    if (this.isEnding || this.hasFailedToStart || this.members === undefined) return;
    const { members, dispatcher } = this;
    const cause = unpackError(carried);
    const dead = ranks
      .map((rank) => members.all[rank])
      .filter(({ state }) => state !== MemberState.Down)
      .map((member) => ({ ...member, member }));
    if (dead.length === 0) return;
    if (!this.started.resolved) return this.failToStart(new RankError(dead[0].rank, cause));

    // Take all of them out of use first, because failing one task lets the next one start.
    for (const { member, state } of dead) {
      members.setState(member, MemberState.Down);
      if (state === MemberState.Loading) members.failedToStart(member, loss);
    }
    for (const { member } of dead) this.worlds.closeAllOf(member, loss !== Loss.Thread);
    const unstarted = dead.find(({ state }) => state === MemberState.Loading);
    if (unstarted) {
      const error = new RankError(unstarted.rank, unstarted.loadProblem ?? cause);
      if (!dispatcher.rejectIfUnservable(error) && !unstarted.isLost)
        warn(`the pool goes on without a rank that it cannot replace: ${error.message}`, cause);
    } else if (dead.every(({ state }) => state === MemberState.Free)) {
      // The next task replaces the rank. Doing so at once would loop for ever on a module that
      // keeps failing after it loads.
      warn(`between calls, ${new RankError(dead[0].rank, cause).message}`, cause);
    }
    for (const { task, place } of dead)
      if (task) dispatcher.fail(task, new RankError(place, cause));
    for (const { member, state } of dead) {
      const wasInUse = state !== MemberState.Free && state !== MemberState.Loading;
      if (wasInUse && member.state === MemberState.Down && !this.closed) members.start(member);
    }
    dispatcher.advance();
  }

  worldFailed(id: number, place: number, carried: CarriedError): void {
    const world = this.worlds?.find(id);
    if (world === undefined || this.isEnding) return;
    const error = new RankError(place, unpackError(carried));
    if (!this.started.resolved) return this.failToStart(error);
    if (world.task) this.dispatcher.fail(world.task, error);
    else warn(`between calls, ${error.message}`, error.cause);
    this.worlds.close(world);
  }

  private failToStart(error: RankError): void {
    this.hasFailedToStart = true;
    this.started.resolve(error);
  }

  private replaceWorld(id: number): void {
    const world = this.worlds.find(id);
    if (world === undefined || world.isOverfull) return;
    world.isOverfull = true;
    if (world.task === undefined) this.worlds.close(world);
    warn(
      "tasks have left too many windows or awaited receives behind, " +
        "so the pool has revoked the communicators that their ranks kept",
    );
  }
}
