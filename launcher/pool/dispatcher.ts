import { Deferred, LONGEST_TIMER_MILLISECONDS, within } from "../job/timing.js";
import { Times } from "./histogram.js";
import { type Member, type Members, MemberState } from "./members.js";
import { ResultPoller } from "./polling.js";
import { CommandKind } from "./protocol.js";
import { causeWithCode, closedError, RankError, timeoutError } from "./rank-error.js";
import { Stage, type Task } from "./task.js";
import { TaskQueue } from "./task-queue.js";
import { TaskSignals } from "./task-signals.js";
import { TaskWatcher } from "./task-watcher.js";
import type { PoolWorld, Worlds } from "./worlds.js";

/** After a timeout, how long a rank has to leave the task before it counts as the stuck one. */
const LEAVE_MILLISECONDS = 100;

/**
 * Gives tasks to free ranks, strictly in the order of their submission, and settles them.
 *
 * A task's owner is called only when the state is consistent, because it may submit or cancel
 * tasks from there.
 */
export class Dispatcher {
  readonly queue = new TaskQueue((task) => this.expireStalled(task));
  readonly runTimes = new Times();
  readonly waitTimes = new Times();
  private readonly signals = new TaskSignals((task, reason) => this.fail(task, reason));
  private readonly watcher: TaskWatcher;
  private readonly poller = new ResultPoller(() => this.active > 0);
  /** Never fires. It keeps the process alive while there are tasks. */
  private readonly keepAlive = setInterval(() => {}, LONGEST_TIMER_MILLISECONDS).unref();
  /** The number of tasks that have ranks. */
  private active = 0;
  private isAdvancing = false;
  /** Present once the pool refuses new tasks. */
  private drained: Deferred | undefined = undefined;
  private waitsForLeavers = true;

  constructor(
    readonly members: Members,
    private readonly worlds: Worlds,
    private readonly maxQueue: number,
    deadlockSeconds: number,
  ) {
    const fail = (task: Task, error: RankError): void => this.fail(task, error);
    this.watcher = new TaskWatcher(members.all, deadlockSeconds, fail);
  }

  /** Starts the task, queues it, or rejects it. */
  submit(task: Task): void {
    const { queue, members, maxQueue } = this;
    const { signal } = task;
    if (signal?.aborted) return this.fail(task, signal.reason);
    if (this.drained) return this.fail(task, closedError());
    task.since = performance.now();
    if (signal !== undefined) this.signals.add(task, signal);
    const canStart = queue.size === 0 && members.free.length >= this.ranksFor(task);
    if (!canStart || this.isAdvancing) {
      const isBusy = this.active > 0 || queue.size > 0;
      if (!canStart && isBusy && queue.size >= maxQueue && task.onStart === undefined) {
        const message = `the pool's queue is full: maxQueue is ${maxQueue}`;
        return this.fail(task, causeWithCode("ERR_POOL_QUEUE_FULL", message));
      }
      if (!this.takeArguments(task)) return;
    }
    queue.add(task);
    this.advance();
  }

  /** Rejects a task unless it has settled. If it is running, its world is revoked. */
  fail(task: Task, error: unknown): void {
    if (task.stage === Stage.Settled) return;
    if (task.stage === Stage.Running) void this.stop(task);
    else this.retire(task);
    this.advance();
    task.reject(error);
  }

  /** Rejects a running task whose world needs no revoking. */
  failCleanly(task: Task, error: unknown): void {
    this.retire(task);
    this.advance();
    task.reject(error);
  }

  returned(member: Member, value: unknown): void {
    const task = member.task!;
    if (task.kind !== CommandKind.Run) task.results![member.place] = value;
    if (--task.outstanding > 0) return task.watch?.returned(member);
    this.retire(task);
    this.advance();
    task.resolve((task.kind === CommandKind.Run ? value : task.results) as never);
  }

  /**
   * Rejects the first task with `error` if it cannot start without a rank that is down. So the queue
   * drains even if the module cannot be loaded any more. Returns whether it rejected a task.
   */
  rejectIfUnservable(error: unknown): boolean {
    const { first } = this.queue;
    if (first === undefined || this.members.canExpect(this.ranksFor(first))) return false;
    this.fail(first, error);
    return true;
  }

  /** Starts as many of the first tasks as there are free ranks for. */
  advance(): void {
    if (this.isAdvancing) return;
    const { queue, members } = this;
    let stalled = false;
    this.isAdvancing = true;
    try {
      for (let task; (task = queue.first) !== undefined;) {
        const wanted = this.ranksFor(task);
        if (members.missing > 0) members.revive(wanted);
        stalled = wanted > members.usable;
        if (wanted > members.free.length) break;
        queue.remove(task);
        this.assign(task, this.worlds.choose(wanted, members.free, members.size));
      }
    } finally {
      this.isAdvancing = false;
    }
    queue.setStalled(stalled);
    if (this.active > 0 || queue.size > 0) return void this.keepAlive.ref();
    if (this.drained === undefined) this.keepAlive.unref();
    else if (members.leaving === 0 || !this.waitsForLeavers) this.drained.resolve();
  }

  /** Refuses further tasks, and resolves when all have ended. With `force`, rejects them first. */
  drain(force: boolean): Promise<void> {
    this.drained ??= new Deferred();
    this.keepAlive.ref();
    if (force) {
      this.waitsForLeavers = false;
      for (const task of this.queue.newestFirst()) this.fail(task, closedError());
      for (const { task } of this.members.all) if (task) this.fail(task, closedError());
    }
    this.advance();
    return this.drained.promise;
  }

  stopTimers(): void {
    clearInterval(this.keepAlive);
    this.watcher.stop();
  }

  private ranksFor(task: Task): number {
    return task.ranks ?? Math.max(this.members.size, 1);
  }

  /** Returns false if the arguments cannot be cloned, in which case the task has been rejected. */
  private takeArguments(task: Task): boolean {
    try {
      task.takeArguments();
    } catch (error) {
      this.fail(task, task.unclonable(error));
    }
    return task.stage !== Stage.Settled;
  }

  private assign(task: Task, world: PoolWorld): void {
    const { members } = world;
    task.stage = Stage.Opening;
    task.world = world;
    world.task = task;
    this.active++;
    for (let place = members.length - 1; place >= 0; place--) {
      this.members.setState(members[place], MemberState.Busy);
      members[place].task = task;
      members[place].place = place;
    }
    if (task.timeout !== undefined) task.timer = setTimeout(() => this.expire(task), task.timeout);
    // Memory can move to only one rank. Several get copies, and the caller loses it all the same.
    const mustTake = !world.isOpen || (members.length > 1 && task.transfer !== undefined);
    if (mustTake && !this.takeArguments(task)) return;
    if (world.isOpen) return this.begin(task, world);
    world.opened.then(
      () => task.stage === Stage.Opening && this.begin(task, world),
      (error) => this.fail(task, new RankError(0, error)),
    );
  }

  private begin(task: Task, world: PoolWorld): void {
    const { members, hosts, users } = world;
    const { command } = task;
    const submitted = task.since;
    if (users.size < members.length) for (const member of members) users.add(member);
    command[1] = world.id;
    task.stage = Stage.Running;
    task.outstanding = members.length;
    task.since = performance.now();
    try {
      for (const host of hosts) host.begin(command, members.length > 1 ? undefined : task.transfer);
    } catch (error) {
      // The arguments are cloned once for each rank, and a getter may throw on a later clone only.
      // Some of several ranks may therefore have begun the task already.
      if (members.length > 1) return this.fail(task, task.unclonable(error));
      return this.failCleanly(task, task.unclonable(error));
    }
    if (task.kind !== CommandKind.Run) task.results = new Array(members.length);
    this.waitTimes.record(task.since - submitted);
    this.watcher.notice();
    this.poller.taskBegan(task.since);
    task.onStart?.();
  }

  /** Marks a task as settled, and frees its ranks. */
  private retire(task: Task): void {
    const { stage, world, signal } = task;
    task.stage = Stage.Settled;
    if (signal !== undefined) this.signals.remove(task, signal);
    if (stage === Stage.Queued) this.queue.remove(task);
    if (world === undefined) return;
    if (task.timer !== undefined) clearTimeout(task.timer);
    task.watch?.stop();
    world.task = undefined;
    this.active--;
    for (const member of world.members)
      if (member.task === task) this.members.setState(member, MemberState.Free);
    if (world.isOverfull) this.worlds.close(world);
    if (stage !== Stage.Running) return;
    const milliseconds = performance.now() - task.since;
    this.runTimes.record(milliseconds);
    this.poller.taskEnded(milliseconds);
  }

  /** Settles a running task and revokes its world. Resolves when its ranks have left the task. */
  private stop(task: Task): Promise<unknown> {
    const world = task.world!;
    const leaving = world.members
      .filter((member) => member.task === task)
      .map((member) => this.members.awaitLeaving(member, world));
    this.retire(task);
    this.worlds.close(world);
    return Promise.all(leaving);
  }

  /**
   * Fails a task whose timeout has passed. A rank that was only waiting for a peer leaves the task
   * at once, so the error names a rank that stays in it, if there is one.
   */
  private expire(task: Task): void {
    const { id, members } = task.world!;
    const message = `${task.name} did not finish within ${task.timeout} ms`;
    if (task.stage !== Stage.Running || members.length === 1)
      return this.fail(task, timeoutError(0, message));
    const unfinished = [...members.keys()].filter((place) => !(place in task.results!));
    const isStuck = (place: number): boolean =>
      members[place].leaving?.world === id || members[place].state >= MemberState.Ending;
    void within(LEAVE_MILLISECONDS, this.stop(task)).then(() =>
      task.reject(timeoutError(unfinished.find(isStuck) ?? unfinished[0], message)),
    );
    this.advance();
  }

  private expireStalled(task: Task): void {
    const { rank } = this.members.all.find(({ state }) => state >= MemberState.Ending)!;
    const message = `${task.name} waited ${task.timeout} ms for this rank's replacement to load`;
    this.members.giveUpStuckLoads();
    this.fail(task, timeoutError(rank, message));
  }
}
