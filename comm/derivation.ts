// Derives the cores of new communicators from existing ones. Each rank picks the context on which
// it will receive, and sends that context to the other ranks.
import { MpiError } from "../datatypes/errors.js";
import { Values } from "./collectives/values.js";
import { CommCore } from "./core.js";
import { GatherBroadcast } from "./gather-broadcast.js";
import type { Group } from "./group.js";
import { AllOf } from "./operations.js";
import { MpiRequest } from "./request.js";

/**
 * Offsets from a communicator's context, for internal messages that the user's receives must not
 * match. Offset 0 is for point-to-point messages and 1 for collectives.
 */
export const enum Subcontext {
  GroupCreation = 2,
  Leaders = 3,
}

/**
 * Point-to-point calls between the ranks of `core`, on one of its subcontexts. Do not use the
 * result's collectives: they would run on the next context, which has another use.
 */
export function subcontext({ scheduler, parts }: CommCore, offset: Subcontext): Values {
  const contexts = parts.contexts.map((context) => context + offset);
  return new Values(
    new CommCore(scheduler, { ...parts, context: parts.context + offset, contexts }),
  );
}

/**
 * What each rank sends to the others when a communicator is created. `localContext` is the context
 * for messages within its own group, and `context` the one for an intercommunicator's remote group.
 */
export interface ContextInfo {
  /** The sender's endpoint. A receiver must replace it with its own: see `withEndpoints`. */
  endpoint: number;
  context: number;
  localContext: number;
  color: number | null;
  key: number;
}

/** This rank's `ContextInfo`, with newly allocated contexts. */
export function ownContextInfo(core: CommCore, color: number | null, key: number): ContextInfo {
  const { scheduler, members, rank } = core;
  const context = scheduler.newContext();
  return { endpoint: members[rank], context, localContext: scheduler.newContext(), color, key };
}

/**
 * Replaces the endpoint in each received entry with this rank's endpoint for the sender. The two
 * can differ when the sender is a rank of another world.
 */
export function withEndpoints(infos: ContextInfo[], endpoints: ArrayLike<number>): ContextInfo[] {
  return infos.map((info, rank) => ({ ...info, endpoint: endpoints[rank] }));
}

/** Builds the core of the ranks in `group`, in that order. With `remote`, an intercommunicator's. */
export function coreOf(
  parent: CommCore,
  mine: ContextInfo,
  group: ContextInfo[],
  remote?: ContextInfo[],
): CommCore {
  const rank = group.findIndex(({ endpoint }) => endpoint === mine.endpoint);
  const partsOf = (infos: ContextInfo[], which: "context" | "localContext") => ({
    rank,
    context: mine[which],
    endpoints: Int32Array.from(infos, ({ endpoint }) => endpoint),
    contexts: Float64Array.from(infos, (info) => info[which]),
  });
  const local = new CommCore(parent.scheduler, partsOf(group, "localContext"));
  return remote ? new CommCore(parent.scheduler, partsOf(remote, "context"), local) : local;
}

/** Gathers the local group's `ContextInfo` and, on an intercommunicator, the remote group's too. */
export function gatherContextInfo(
  core: CommCore,
  mine: ContextInfo,
): [ContextInfo[], ContextInfo[]?] {
  const from = (side: CommCore): ContextInfo[] =>
    withEndpoints(new Values(side).allgather(mine), side.route.endpoints);
  return core.local ? [from(core.local), from(core)] : [from(core)];
}

/**
 * The core of the ranks that passed `color`, ordered by key and then by rank. Null if `color` is
 * null, or if no rank of an intercommunicator's remote group passed it. Collective.
 */
export function splitCore(core: CommCore, color: number | null, key: number): CommCore | null {
  const mine = ownContextInfo(core, color, key);
  const [group, remote] = gatherContextInfo(core, mine).map((infos) =>
    infos!.filter((info) => info.color === color).sort((a, b) => a.key - b.key),
  );
  return color === null || remote?.length === 0 ? null : coreOf(core, mine, group, remote);
}

/** Starts an `idup`. When the new core is ready, `adopt` turns it into the request's result. */
export function startDuplicate<T>(core: CommCore, adopt: (core: CommCore) => T): MpiRequest<T> {
  const mine = ownContextInfo(core, 0, 0);
  const sides = core.local ? [core.local, core] : [core];
  const requests = sides.map((side) => new Values(side).iallgather(mine));
  const all = new AllOf(requests.map(({ operation }) => operation));
  return new MpiRequest(core.scheduler, all, () => {
    const [group, remote] = sides.map((side, index) =>
      withEndpoints(requests[index].conclude(), side.route.endpoints),
    );
    return adopt(coreOf(core, mine, group, remote));
  });
}

/** The rank in `whole` of each member of `part`. Throws if one has none. */
export function ranksWithin(whole: Group, part: Group): number[] {
  return Array.from(part.members, (member, rank) => {
    const found = whole.rankOf(member);
    if (found !== undefined) return found;
    throw new MpiError("MPI_ERR_GROUP", `rank ${rank} of the group is not in the communicator`);
  });
}

/** Implements `createGroup`: the core of `ranks`, which include the caller. Only they take part. */
export function groupCore(core: CommCore, ranks: number[], tag: number): CommCore {
  const { scheduler, route } = subcontext(core, Subcontext.GroupCreation).core;
  const mine = ownContextInfo(core, 0, 0);
  const exchange = new GatherBroadcast({ scheduler, route, ranks, tag }, mine, (infos) => infos);
  scheduler.wait(exchange);
  if (exchange.error) throw exchange.error;
  const endpoints = ranks.map((rank) => core.members[rank]);
  return coreOf(core, mine, withEndpoints(exchange.result, endpoints));
}
