import { checkIndex } from "../datatypes/checks.js";
import { MpiError, type ErrorClass } from "../datatypes/errors.js";
import { Values } from "./collectives/values.js";
import { checkComm, Comm } from "./comm.js";
import type { CommCore } from "./core.js";
import { aside, Aside, coreOf, gatherOffers, makeOffer, type Offer } from "./derivation.js";
import { Group } from "./group.js";
import { Intracomm } from "./intracomm.js";

/** Two disjoint groups. `rank` and `size` are of the caller's; messages go to the other's ranks. */
export class Intercomm extends Comm {
  /** The number of ranks on the other side. */
  get remoteSize(): number {
    return this.core.route.endpoints.length;
  }

  /** The ranks on the other side. */
  get remoteGroup(): Group {
    this.core.check();
    return Group.of(this.core.route.endpoints, this.core.members[this.rank]);
  }

  /** Joins the ranks of each side that give the same colour. Null if either side has none. */
  split(color: number | null | undefined, key = 0): Intercomm | null {
    return this.derived(this.splitChecked(color, key));
  }

  /** Joins the subgroups that the two sides pass. Null outside them, or if either is empty. */
  create(group: Group): Intercomm | null {
    return this.derived(this.createChecked(group));
  }

  /** Both sides as one communicator. The side that passes `high` comes second. Collective. */
  merge(high = false): Intracomm {
    const { core } = this;
    core.check();
    const mine = makeOffer(core, 0, high ? 1 : 0);
    const sides = gatherOffers(core, mine) as Offer[][];
    sides.sort(([a], [b]) => a.key - b.key || a.endpoint - b.endpoint);
    return this.bequeath(new Intracomm(coreOf(core, mine, sides.flat())));
  }

  private derived(core: CommCore | null): Intercomm | null {
    return core && this.bequeath(new Intercomm(core));
  }
}

/** The remote group, or why the leader could not get it, so that the others do not wait for ever. */
type LeaderReport = Offer[] | { code: ErrorClass; problem: string };

function meetLeader(
  fellows: Offer[],
  peer: Comm | null,
  leader: number,
  tag: number,
): LeaderReport {
  try {
    const { core } = checkComm(peer);
    checkIndex(leader, core.route.endpoints.length, "the remote leader", "MPI_ERR_RANK");
    const tags = { sendTag: tag, recvTag: tag };
    return aside(core, Aside.Leaders).sendrecv<Offer[]>(fellows, leader, leader, tags);
  } catch (error) {
    if (!(error instanceof MpiError)) throw error;
    return { code: error.code, problem: error.message.slice(`${error.code}: `.length) };
  }
}

/** Joins the group of `core` to another, whose leader its own reaches through `peer`. */
export function joinGroups(
  core: CommCore,
  localLeader: number,
  peer: Comm | null,
  remoteLeader: number,
  tag: number,
): Intercomm {
  core.check();
  const leads =
    checkIndex(localLeader, core.size, "the local leader", "MPI_ERR_RANK") === core.rank;
  const mine = makeOffer(core, 0, 0);
  const [fellows] = gatherOffers(core, mine);
  const report = leads ? meetLeader(fellows, peer, remoteLeader, tag) : undefined;
  const remote = new Values(core).bcast(report, localLeader);
  if (!Array.isArray(remote)) throw new MpiError(remote.code, remote.problem);
  const members = new Set(core.members);
  if (remote.some(({ endpoint }) => members.has(endpoint))) {
    throw new MpiError("MPI_ERR_COMM", "the two groups of an intercommunicator must not overlap");
  }
  return new Intercomm(coreOf(core, mine, fellows, remote));
}
