/**
 * Creates communicators from groups alone. Without a parent communicator the ranks have no context
 * in common, so each derives one from a hash of the members' names and the call's string tag.
 */
import { Context } from "../../actors/route.js";
import type { Scheduler } from "../../actors/scheduler/scheduler.js";
import { nameOf } from "../../actors/transport/foreign-ranks.js";
import { checkFunction, checkIndex, checkObject, checkString } from "../../datatypes/checks.js";
import { MpiError } from "../../datatypes/errors.js";
import { Values } from "../collectives/values.js";
import type { Comm, DupOptions } from "../comm.js";
import { CommCore } from "../core.js";
import { splitCore } from "../derivation.js";
import { createIntercomm } from "../dynamic/create-intercomm.js";
import type { LeaderChannel } from "../dynamic/leader-exchange.js";
import { type ErrorHandler, ERRORS_RETURN } from "../errors/handlers.js";
import { checkGroup, type Group } from "../group.js";
import { checkHints, COMM_HINTS } from "../hints.js";
import { Intercomm } from "../intercomm.js";
import { Intracomm } from "../intracomm.js";
import { activeScheduler } from "../runtime.js";

/** The options of `commFromGroup` and `intercommFromGroups`. */
export interface FromGroupOptions extends DupOptions {
  /** The new communicator's error handler. The default is `ERRORS_RETURN`. */
  errorHandler?: ErrorHandler;
}

/**
 * Hashed contexts start here. They are fractions, so they cannot clash with a communicator's, and
 * they end below `Context.Notes`.
 */
const FIRST_CONTEXT = 2 ** 49 + 0.5;
const HASH_BITS = 46n;

/** The upper bits of the text's 64-bit FNV-1a hash. */
function hashOf(text: string): number {
  let hash = 0xcbf29ce484222325n;
  // The length follows the text, so that the last characters reach the upper bits too.
  for (const byte of Buffer.from(`${text} ${text.length} end`))
    hash = BigInt.asUintN(64, (hash ^ BigInt(byte)) * 0x100000001b3n);
  return Number(hash >> (64n - HASH_BITS));
}

function namesOf({ transports }: Scheduler, endpoints: Iterable<number>): string[] {
  return Array.from(endpoints, (endpoint) => nameOf(transports.foreignRanks.cardOf(endpoint)));
}

/** A temporary core of `endpoints`. Each of them computes the same context from the same `key`. */
function hashedCore(scheduler: Scheduler, endpoints: Int32Array, key: string): CommCore {
  const hash = hashOf([key, ...namesOf(scheduler, endpoints)].join("\n"));
  const context = FIRST_CONTEXT + hash * Context.Step;
  const rank = endpoints.indexOf(scheduler.handle.endpoint);
  const contexts = new Float64Array(endpoints.length).fill(context);
  const core = new CommCore(scheduler, { rank, context, endpoints, contexts });
  core.check();
  return core;
}

function coreOfGroup(group: Group, tag: string): CommCore {
  const scheduler = group.session?.check().scheduler ?? activeScheduler();
  if (group.rank === undefined)
    throw new MpiError("MPI_ERR_GROUP", "the caller is not in the group");
  return hashedCore(scheduler, group.members, `group ${tag}`);
}

/** Checks the options, and returns a function that applies them to the new communicator. */
function finisher(
  group: Group,
  options: FromGroupOptions,
): <Made extends Comm>(comm: Made) => Made {
  const { info, errorHandler = ERRORS_RETURN } = checkObject(options, "options");
  const hints = checkHints(COMM_HINTS, info);
  checkFunction(errorHandler, "an error handler");
  return (comm) => {
    comm.hints = hints;
    comm.joinSession(group.session);
    comm.errorHandler = errorHandler;
    return comm;
  };
}

/**
 * Returns a communicator of the ranks in `group`, or `null` if the group is empty
 * (`MPI_Comm_create_from_group`). All members call it, with the same `tag`. Calls that run at the
 * same time in different threads need different tags.
 */
export function commFromGroup(
  group: Group,
  tag = "",
  options: FromGroupOptions = {},
): Intracomm | null {
  const finish = finisher(checkGroup(group), options);
  checkString(tag, "the tag");
  if (group.size === 0) return null;
  return finish(new Intracomm(splitCore(coreOfGroup(group, tag), 0, 0)!));
}

function channelToLeader(scheduler: Scheduler, remote: number, tag: string): LeaderChannel {
  const leaders = Int32Array.of(scheduler.handle.endpoint, remote);
  const [ownName, remoteName] = namesOf(scheduler, leaders);
  if (remoteName < ownName) leaders.reverse();
  const values = new Values(hashedCore(scheduler, leaders, `leaders ${tag}`));
  const peer = leaders.indexOf(remote);
  return { exchange: (message) => values.sendrecv(message, peer, peer), close: () => {} };
}

/**
 * Returns an intercommunicator between two disjoint groups, or `null` if either is empty
 * (`MPI_Intercomm_create_from_groups`). All members of both call it, with the same `tag`. Only the
 * local leader's `remoteGroup` and `remoteLeader` are used, so other ranks may pass `null` and 0.
 *
 * @param localLeader The rank in `localGroup` that leads this side.
 * @param remoteLeader The rank in `remoteGroup` that leads the other side.
 */
export function intercommFromGroups(
  localGroup: Group,
  localLeader: number,
  remoteGroup: Group | null,
  remoteLeader: number,
  tag = "",
  options: FromGroupOptions = {},
): Intercomm | null {
  const finish = finisher(checkGroup(localGroup), options);
  checkString(tag, "the tag");
  if (localGroup.size === 0 || remoteGroup?.size === 0) return null;
  const leader = checkIndex(localLeader, localGroup.size, "the local leader", "MPI_ERR_RANK");
  const core = coreOfGroup(localGroup, tag);
  const openChannel = (): LeaderChannel => {
    const { members, size } = checkGroup(remoteGroup);
    const remote = members[checkIndex(remoteLeader, size, "the remote leader", "MPI_ERR_RANK")];
    return channelToLeader(core.scheduler, remote, tag);
  };
  return finish(
    new Intercomm(createIntercomm(core, { leader, openChannel, code: "MPI_ERR_OTHER" })),
  );
}
