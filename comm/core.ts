import type { FastPath } from "../actors/fast-path/fast-path.js";
import { revokedError } from "../actors/mailbox/mailbox.js";
import { Context, Route, Special } from "../actors/route.js";
import type { Scheduler } from "../actors/scheduler/scheduler.js";
import { MpiError, quote } from "../datatypes/errors.js";
import type { NativePath } from "../native/fast-path.js";
import { Health } from "./recovery/health.js";

/** The words of a communicator's state, which all threads of a rank share. */
const enum StateWord {
  Freed,
  CollectiveTag,
  Agreements,
  Checks,
  Count,
}

/** The plain data that defines a communicator. It can be posted to another thread of the rank. */
export interface CoreParts {
  /** This rank's number in the local group. */
  readonly rank: number;
  /** The context on which this rank receives. It picks one with `scheduler.newContext()`. */
  readonly context: number;
  /** The endpoint of each peer. An intercommunicator's peers are its remote group. */
  readonly endpoints: Int32Array;
  /** The context on which each peer receives. */
  readonly contexts: Float64Array;
}

/**
 * The internal part of a communicator: the routes of its messages, and the state that the rank's
 * threads share. The public classes, such as `Intracomm`, each wrap one core.
 */
export class CommCore {
  readonly rank: number;
  /** The size of the local group. */
  readonly size: number;
  /** The endpoint of each rank of the local group. */
  readonly members: Int32Array;
  readonly route: Route;
  /** Like `route` but on the next context, so that no user's receive can match a collective. */
  readonly collectiveRoute: Route;
  readonly health: Health;
  /** Whether any peer is a rank of another world. */
  readonly spansWorlds: boolean;
  /** Whether both groups lie in this rank's world. Tools follow messages only in that case. */
  readonly withinWorld: boolean;
  /**
   * The fast path, if calls may go straight to it. It is absent when a tool must see each message,
   * when sends must be synchronous, and once the communicator is freed.
   */
  fastPath: FastPath | undefined;
  /** That of `fastPath`, which saves the commonest calls a step. */
  native: NativePath | undefined;
  private state: Int32Array;
  /** The intercommunicator, if this is the core of its local group. */
  private whole: CommCore | undefined = undefined;

  /**
   * For an intercommunicator, `local` is the core of its local group. `sharedState` is passed when
   * this core is another thread's copy of an existing one.
   */
  constructor(
    readonly scheduler: Scheduler,
    readonly parts: CoreParts,
    readonly local: CommCore | undefined = undefined,
    sharedState: Int32Array | undefined = undefined,
  ) {
    const { rank, context, endpoints, contexts } = parts;
    this.rank = rank;
    this.members = local?.members ?? endpoints;
    this.size = this.members.length;
    this.route = new Route(rank, context, endpoints, contexts);
    this.collectiveRoute = new Route(
      rank,
      context + 1,
      endpoints,
      contexts.map((each) => each + 1),
    );
    this.health = new Health(this);
    this.route.failure = this.health.ofMessage;
    this.collectiveRoute.failure = this.health.ofCollective;
    // An intercommunicator's collectives include rounds within the local group, which must fail for
    // the same reasons.
    if (local) local.collectiveRoute.failure = this.health.ofCollective;
    if (local) local.whole = this;
    this.state = sharedState ?? new Int32Array(StateWord.Count);
    this.spansWorlds = endpoints.some((endpoint) => endpoint >= scheduler.handle.size);
    this.withinWorld = !this.spansWorlds && !local?.spansWorlds;
    this.route.pointToPoint = this.withinWorld && context % Context.Step === 0;
    const { tools, zeroBuffering } = scheduler.settings;
    const observed = tools && (tools.profile ?? tools.trace ?? tools.diagnostics) !== undefined;
    this.fastPath = observed || zeroBuffering ? undefined : scheduler.fastPath;
    this.native = this.fastPath?.native;
    if (sharedState === undefined) this.retainForeignRanks(1);
  }

  get freed(): boolean {
    return this.state[StateWord.Freed] !== 0;
  }

  /** Throws unless this thread may use the communicator now. It also drains the rank's backlog. */
  check(): void {
    const { scheduler } = this;
    if (this.state[StateWord.Freed] !== 0 || scheduler.mailbox.closed) this.refuse();
    if (scheduler.guard.restricted) scheduler.guard.check();
    if (scheduler.mailbox.outbox.hasBacklog) scheduler.flushBacklog();
  }

  /**
   * Like `check`, for the start of a persistent request. The request keeps a freed communicator
   * usable, unless that belongs to a pool's call, which is then over.
   */
  checkStart(): void {
    if (!this.freed || this.scheduler.mailbox.closed || this.route.context < Context.World)
      this.check();
  }

  /** Checks the communicator and a send's arguments. Returns false if `dest` is `PROC_NULL`. */
  checkDest(dest: number, tag: number): boolean {
    this.check();
    if (this.scheduler.mailbox.alarmed) this.health.checkSend(dest);
    if (!isInt32(tag) || tag < 0) throw badTag(tag, "");
    if (isInt32(dest) && dest >= 0 && dest < this.route.endpoints.length) return true;
    if (dest === Special.ProcNull) return false;
    throw this.badRank("destination", dest, " or PROC_NULL");
  }

  /**
   * Checks the communicator and a receive's arguments. Returns false if `source` is `PROC_NULL`.
   */
  checkSource(source: number, tag: number): boolean {
    this.check();
    if (this.scheduler.mailbox.alarmed) this.health.checkReceive();
    if (!isInt32(tag) || tag < Special.Any) throw badTag(tag, " or ANY_TAG");
    if (isInt32(source) && source >= Special.Any && source < this.route.endpoints.length)
      return true;
    if (source === Special.ProcNull) return false;
    throw this.badRank("source", source, ", ANY_SOURCE or PROC_NULL");
  }

  /** The tag of the next nonblocking or persistent collective, from 1. Blocking ones use 0. */
  nextCollectiveTag(): number {
    // An intercommunicator's collectives also use its local group's route, so the two share the tags.
    if (this.whole) return this.whole.nextCollectiveTag();
    return ((Atomics.add(this.state, StateWord.CollectiveTag, 1) >>> 0) % 0x7fffffff) + 1;
  }

  /** The tag of the next check of a collective's arguments, which `-diag` makes on its own context. */
  nextCheckTag(): number {
    return Atomics.add(this.state, StateWord.Checks, 1) & 0x3fffffff;
  }

  /**
   * The tag of the next `agree` or `shrink`. They use the collectives' context, so their tags are
   * negative, below all other tags there.
   */
  nextAgreementTag(): number {
    return Special.Alarm - 1 - (Atomics.add(this.state, StateWord.Agreements, 1) & 0x3fffffff);
  }

  /** Makes every later call throw, in all threads. Operations in progress complete. */
  free(): void {
    if (Atomics.exchange(this.state, StateWord.Freed, 1) === 0) this.retainForeignRanks(-1);
    this.fastPath = this.native = undefined;
    this.scheduler.fastPath?.forget(this.route);
    this.scheduler.fastPath?.forget(this.collectiveRoute);
    this.scheduler.names.name(this.route.context, "");
    this.local?.free();
    // Wakes the rank's threads, so that subscriptions to `values.messages()` complete.
    this.scheduler.wake();
  }

  /** Moves the state to shared memory and returns it, for another thread's copy of this core. */
  shareState(): Int32Array {
    if (!(this.state.buffer instanceof SharedArrayBuffer)) {
      const shared = new Int32Array(new SharedArrayBuffer(this.state.byteLength));
      shared.set(this.state);
      this.state = shared;
    }
    return this.state;
  }

  /**
   * Adds `change` to the reference count of each peer from another world, so that its endpoint
   * stays allocated while this communicator exists. Cores of internal subcontexts are not counted.
   */
  retainForeignRanks(change: number): void {
    const { context, endpoints } = this.route;
    const { mailbox, transports } = this.scheduler;
    if (!this.spansWorlds || context % Context.Step !== 0 || mailbox.revoked) return;
    for (const endpoint of endpoints)
      if (transports.foreignRanks.has(endpoint)) transports.foreignRanks.use(endpoint, change);
  }

  private refuse(): never {
    if (this.scheduler.mailbox.revoked) throw revokedError();
    if (this.freed)
      throw new MpiError("MPI_ERR_COMM", "the communicator was freed, or its pool call is over");
    throw new MpiError("MPI_ERR_OTHER", "this rank has been finalized");
  }

  private badRank(role: string, rank: unknown, others: string): MpiError {
    const last = this.route.endpoints.length - 1;
    return new MpiError(
      "MPI_ERR_RANK",
      `the ${role} must be from 0 to ${last}${others}, not ${quote(rank)}`,
    );
  }
}

function isInt32(value: unknown): boolean {
  return typeof value === "number" && (value | 0) === value;
}

function badTag(tag: unknown, others: string): MpiError {
  return new MpiError(
    "MPI_ERR_TAG",
    `the tag must be from 0 to ${2 ** 31 - 1}${others}, not ${quote(tag)}`,
  );
}

/** Creates a core of all ranks in the world, in which every rank receives on `context`. */
export function worldCore(scheduler: Scheduler, context: number, state?: Int32Array): CommCore {
  const { endpoint, size } = scheduler.handle;
  const endpoints = new Int32Array(size);
  for (let rank = 0; rank < size; rank++) endpoints[rank] = rank;
  const contexts = new Float64Array(size).fill(context);
  return new CommCore(
    scheduler,
    { rank: endpoint, context, endpoints, contexts },
    undefined,
    state,
  );
}

function selfCore(scheduler: Scheduler, state?: Int32Array): CommCore {
  const endpoints = Int32Array.of(scheduler.handle.endpoint);
  const contexts = Float64Array.of(Context.Self);
  return new CommCore(
    scheduler,
    { rank: 0, context: Context.Self, endpoints, contexts },
    undefined,
    state,
  );
}

const builtIn = {
  [Context.World]: new WeakMap<Scheduler, CommCore>(),
  [Context.Self]: new WeakMap<Scheduler, CommCore>(),
};

/**
 * Returns this thread's core of the world or the self communicator. The first call creates it, and
 * only that call uses `state`.
 */
export function builtInCore(
  scheduler: Scheduler,
  context: Context.World | Context.Self,
  state?: Int32Array,
): CommCore {
  let core = builtIn[context].get(scheduler);
  if (core === undefined) {
    core =
      context === Context.World ? worldCore(scheduler, context, state) : selfCore(scheduler, state);
    builtIn[context].set(scheduler, core);
  }
  return core;
}
