import { Context } from "../actors/route.js";
import { Attributes, type Keyval } from "../datatypes/attributes.js";
import { checkCount, checkInteger, checkObject, checkString } from "../datatypes/checks.js";
import { MpiError, quote } from "../datatypes/errors.js";
import { Values } from "./collectives/values.js";
import type { CommCore } from "./core.js";
import { ranksWithin, splitCore, startDuplicate } from "./derivation.js";
import { disconnectCore } from "./dynamic/disconnect.js";
import { type ErrorCode, errorFor } from "./errors/codes.js";
import { ErrorRouter, ERRORS_RETURN, type ErrorHandler } from "./errors/handlers.js";
import { checkGroup, Group, type GroupComparison } from "./group.js";
import { checkHints, COMM_HINTS, type GivenHints, reportHints } from "./hints.js";
import type { Info, InfoLike } from "./info.js";
import { membership } from "./membership.js";
import { ExtendedPointToPoint } from "./point-to-point/extended.js";
import type { MpiRequest } from "./request.js";
import type { SessionState } from "./sessions/session-state.js";
import { type CommHandle, shareCore } from "./sharing.js";
import type { Topology } from "./topology/topology.js";
import { allocateWindow } from "./window/creation.js";
import type { AllocateShared } from "./work-sharing/item-table.js";

const allocateShared: AllocateShared = (core, bytes) =>
  allocateWindow(core, "shared", Uint8Array, bytes, {});

/**
 * The result of `Comm.compare`:
 * - `"identical"`: the same communicator.
 * - `"congruent"`: different communicators with the same ranks in the same order.
 * - `"similar"`: the same ranks in a different order.
 * - `"unequal"`: anything else.
 */
export type CommComparison = GroupComparison | "congruent";

/** What another thread needs, in addition to the core, to make its copy of a communicator. */
export interface CommDetails {
  readonly layout: Topology | undefined;
  readonly name: string;
  readonly hints: GivenHints;
}

/** The options of `dup` and `idup`. */
export interface DupOptions {
  /** The new communicator's hints. It inherits none. */
  info?: InfoLike;
}

/**
 * A communicator: a group of ranks whose messages never match those of any other communicator. This
 * is the base class of `Intracomm` and `Intercomm`.
 */
export abstract class Comm extends ExtendedPointToPoint implements Disposable {
  /** Point-to-point calls and collectives for JavaScript values, such as objects and strings. */
  readonly values: Values;
  /** @internal The topology, as plain data that can be posted to another thread. */
  readonly layout: Topology | undefined;
  /** @internal */
  hints: GivenHints = {};
  /** @internal The session that the communicator derives from, if any. */
  session: SessionState | undefined = undefined;
  private label: string;
  private attributes: Attributes | undefined = undefined;
  private errors: ErrorRouter<Comm> | undefined = undefined;

  /** @internal */
  constructor(core: CommCore, layout?: Topology) {
    super(core);
    this.values = new Values(core, allocateShared);
    this.layout = layout;
    this.label = predefinedName(core);
  }

  /** The group of this communicator's ranks. For an intercommunicator, the local group. */
  get group(): Group {
    this.core.check();
    return Group.of(this.core.members, this.core.members[this.rank]).within(this.session);
  }

  /** The `MPI_Comm` to pass to C, or to Fortran. Reading it calls `loadNativeMpi`. */
  get nativeHandle(): number {
    return membership.launcher.loadCBinding().handleOf(this);
  }

  /** Whether this is an intercommunicator. */
  get isInter(): boolean {
    return this.core.local !== undefined;
  }

  /** The kind of this communicator's topology, or `undefined` if it has none. */
  get topology(): "cart" | "graph" | "distGraph" | undefined {
    return this.layout?.kind;
  }

  /**
   * The communicator's name on this rank, which deadlock reports use. It is empty for a new
   * communicator.
   */
  get name(): string {
    return this.label;
  }

  set name(name: string) {
    this.label = checkString(name, "a name");
    this.core.scheduler.names.name(this.core.route.context, name);
  }

  /** A copy of the hints that are in effect (`MPI_Comm_get_info`). */
  get info(): Info {
    this.core.check();
    return reportHints(COMM_HINTS, this.hints);
  }

  /** Changes the given hints, and keeps the others. Unknown keys are ignored. */
  setInfo(info: InfoLike): void {
    this.core.check();
    this.hints = { ...this.hints, ...checkHints(COMM_HINTS, checkObject(info, "the hints")) };
  }

  /**
   * The function that is called with each error of this communicator before the error is thrown.
   * Communicators made from this one inherit it. The default is `ERRORS_RETURN`.
   */
  get errorHandler(): ErrorHandler {
    return this.errors?.handler ?? ERRORS_RETURN;
  }

  set errorHandler(handler: ErrorHandler) {
    (this.errors ??= new ErrorRouter<Comm>(this)).set(handler, [this, this.values]);
  }

  /**
   * Calls the error handler with `error`, or with a new `MpiError` if `error` is a code. This call
   * does not throw the error itself.
   */
  callErrorHandler(error: MpiError | ErrorCode): void {
    this.core.check();
    this.errorHandler(errorFor(error), this);
  }

  /**
   * Returns a new communicator with the same ranks and topology, whose messages are separate from
   * this one's. Attributes are copied as their keyvals specify. Collective.
   */
  dup(options: DupOptions = {}): this {
    const adopt = this.duplicator(options);
    return adopt(splitCore(this.core, 0, 0)!);
  }

  /** The nonblocking form of `dup`. */
  idup(options: DupOptions = {}): MpiRequest<this> {
    return startDuplicate(this.core, this.duplicator(options));
  }

  /** Compares this communicator's groups with those of `other`. See `CommComparison`. */
  compare(other: Comm): CommComparison {
    const sides = [this, checkComm(other)].map(({ group, core }) => ({
      group,
      peers: Group.of(core.route.endpoints, undefined),
    }));
    if (this.core.route.context === other.core.route.context) return "identical";
    const results = [
      sides[0].group.compare(sides[1].group),
      sides[0].peers.compare(sides[1].peers),
    ];
    if (results.includes("unequal")) return "unequal";
    return results.includes("similar") ? "similar" : "congruent";
  }

  /** Returns the attribute stored under `keyval`, or `undefined` if there is none. */
  getAttribute<T>(keyval: Keyval<T>): T | undefined {
    return this.ownAttributes().get(keyval);
  }

  /** Stores `value` as the attribute for `keyval`, after deleting any earlier value. */
  setAttribute<T>(keyval: Keyval<T>, value: T): void {
    this.ownAttributes().set(keyval, value);
  }

  /** Deletes the attribute stored under `keyval`, if there is one. */
  deleteAttribute<T>(keyval: Keyval<T>): void {
    this.ownAttributes().delete(keyval);
  }

  /**
   * Frees the communicator and deletes its attributes. Later calls on it throw, but operations in
   * progress still complete. The world and self communicators cannot be freed.
   */
  free(): void {
    this.checkFreeable();
    this.finalizing();
    this.core.free();
  }

  /**
   * Waits until this thread's messages on the communicator have been delivered, and then frees it.
   * It also closes the connections to ranks of other worlds that are not otherwise in use.
   * Collective.
   */
  disconnect(): void {
    this.checkFreeable();
    this.finalizing();
    disconnectCore(this.core);
  }

  /** Frees the communicator at the end of a `using` block, unless it is predefined or freed. */
  [Symbol.dispose](): void {
    const { core } = this;
    if (!core.freed && !core.scheduler.mailbox.closed && !predefinedName(core)) this.free();
  }

  /**
   * Returns the ranks that this rank knows to have failed, in increasing order. For an
   * intercommunicator they are ranks of the remote group.
   */
  failedRanks(): number[] {
    this.core.check();
    this.core.scheduler.fullPoll();
    return this.core.health.failedRanks();
  }

  /**
   * Acknowledges the known failures and returns the failed ranks. After a failure, this thread's
   * receives from `ANY_SOURCE` throw until it calls this method.
   */
  acknowledgeFailures(): number[] {
    this.failedRanks();
    return this.core.health.acknowledge();
  }

  /**
   * Makes all pending and later messages and collectives on this communicator fail with
   * `MPI_ERR_REVOKED`, on every rank. One rank calls it; it is not collective.
   */
  revoke(): void {
    this.core.check();
    this.core.health.revoke();
  }

  /** Whether this rank has learned that some rank revoked the communicator. */
  isRevoked(): boolean {
    this.failedRanks();
    return this.core.health.revoked;
  }

  /** Ends the whole job with the exit code `code`. In a `RankPool` it fails the current call. */
  abort(code = 1): never {
    return membership.launcher.abort(checkInteger(code, "the exit code", "MPI_ERR_ARG"));
  }

  /**
   * Returns a handle to post to another thread of this process. That thread passes the handle to
   * `attach`, and can then use the communicator as the same rank.
   */
  share(): CommHandle<this> {
    const { layout, label: name, hints } = this;
    return shareCore(this.core, { layout, name, hints } satisfies CommDetails);
  }

  /** @internal Deletes the attributes, because the communicator or its rank is ending. */
  finalizing(): void {
    this.attributes?.clear();
  }

  /** @internal Passes the error handler and the session on to a new communicator, and returns it. */
  passOn<Child extends Comm>(child: Child): Child {
    if (this.errors) child.errorHandler = this.errors.handler;
    child.joinSession(this.session);
    return child;
  }

  /** @internal Records the session that a new communicator derives from. */
  joinSession(session: SessionState | undefined): void {
    this.session = session;
    session?.adopt(this.core);
  }

  /** @internal */
  protected splitChecked(color: number | null | undefined, key: number): CommCore | null {
    this.core.check();
    const given =
      color === null || color === undefined ? null : checkCount(color, "color", "MPI_ERR_ARG");
    return splitCore(this.core, given, checkInteger(key, "key", "MPI_ERR_ARG"));
  }

  /**
   * @internal The common part of both `create` methods, done as a split. Ranks of an
   *   intracommunicator may pass different, disjoint groups, so the colour is the rank of the
   *   group's first member.
   */
  protected createChecked(group: Group): CommCore | null {
    const [first] = ranksWithin(this.group, checkGroup(group));
    const color = group.rank === undefined ? null : this.isInter ? 0 : first;
    const core = splitCore(this.core, color, group.rank ?? 0);
    if (!core || Group.of(core.members, undefined).compare(group) === "identical") return core;
    throw new MpiError("MPI_ERR_GROUP", "the members of the group did not all pass the same group");
  }

  private checkFreeable(): void {
    this.core.check();
    const name = predefinedName(this.core);
    if (name) throw new MpiError("MPI_ERR_COMM", `${name} cannot be freed`);
  }

  private ownAttributes(): Attributes {
    this.core.check();
    return (this.attributes ??= new Attributes(this));
  }

  /**
   * Returns a function that wraps a new core as a duplicate of this communicator. The attributes
   * are copied at once, because `idup` must copy them when it is called and not when it completes.
   */
  private duplicator(options: DupOptions): (core: CommCore) => this {
    const hints = checkHints(COMM_HINTS, checkObject(options, "options").info);
    const giveAttributes = this.ownAttributes().copy();
    const Class = this.constructor as new (core: CommCore, layout?: Topology) => this;
    return (core) => {
      const duplicate = new Class(core, this.layout);
      duplicate.hints = hints;
      giveAttributes(duplicate.ownAttributes());
      return this.passOn(duplicate);
    };
  }
}

/** The MPI name of the world (also a pool call's) or the self communicator. Empty for others. */
function predefinedName({ route }: CommCore): string {
  if (route.context <= Context.World) return "MPI_COMM_WORLD";
  return route.context === Context.Self ? "MPI_COMM_SELF" : "";
}

/** Returns `comm` if it is a usable communicator, and throws otherwise. */
export function checkComm(comm: unknown): Comm {
  if (!(comm instanceof Comm)) {
    throw new MpiError("MPI_ERR_COMM", `expected a communicator, not ${quote(comm)}`);
  }
  comm.core.check();
  return comm;
}
