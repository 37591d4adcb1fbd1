import { checkIndex } from "../datatypes/checks.js";
import { checkComm, Comm } from "./comm.js";
import type { CommCore } from "./core.js";
import {
  subcontext,
  Subcontext,
  coreOf,
  gatherContextInfo,
  ownContextInfo,
  type ContextInfo,
} from "./derivation.js";
import { createIntercomm } from "./dynamic/create-intercomm.js";
import type { LeaderChannel } from "./dynamic/leader-exchange.js";
import { Group } from "./group.js";
// This cycle is the only one that the linter allows: `merge` creates an Intracomm, and Intracomm
// creates Intercomms. It is safe because neither file uses the other while it loads.
import { Intracomm } from "./intracomm.js";
import { splitByType, type SplitType, type SplitTypeOptions } from "./split-type.js";

/**
 * A communicator between two disjoint groups. `rank` and `size` refer to the local group, which is
 * the caller's. Sources and destinations are ranks of the other, remote group.
 */
export class Intercomm extends Comm {
  /** The number of ranks in the remote group. */
  get remoteSize(): number {
    return this.core.route.endpoints.length;
  }

  /** The group at the other end of the intercommunicator. */
  get remoteGroup(): Group {
    this.core.check();
    return Group.of(this.core.route.endpoints, this.core.members[this.rank]).within(this.session);
  }

  /**
   * Splits both groups by `color`, and returns an intercommunicator between the ranks with the
   * caller's colour, ordered by `key` and then by rank. Returns `null` if the caller gave no colour
   * or no remote rank gave the same one. Collective over both groups.
   */
  split(color: number | null | undefined, key = 0): Intercomm | null {
    return this.derived(this.splitChecked(color, key));
  }

  /**
   * Splits both groups by where their ranks run, as `Intracomm.splitType` does. Returns `null` also
   * if no remote rank runs in the caller's place. Collective over both groups.
   */
  splitType(
    type: SplitType | null | undefined,
    key = 0,
    options: SplitTypeOptions = {},
  ): Intercomm | null {
    const split = splitByType(this.core, type, key, options);
    return split && Object.assign(this.derived(split.core)!, { hints: split.hints });
  }

  /**
   * Returns an intercommunicator between two subgroups, where each side passes a subgroup of its
   * local group. Returns `null` if the caller is not in `group` or if either subgroup is empty.
   * Collective over both groups.
   */
  create(group: Group): Intercomm | null {
    return this.derived(this.createChecked(group));
  }

  /**
   * Returns an intracommunicator of both groups. If only one group passes `true` for `high`, its
   * ranks come second. Collective over both groups.
   */
  merge(high = false): Intracomm {
    const { core } = this;
    core.check();
    const mine = ownContextInfo(core, 0, high ? 1 : 0);
    const sides = gatherContextInfo(core, mine) as ContextInfo[][];
    const [own, other] = sides.map(([first]) =>
      core.scheduler.transports.foreignRanks.cardOf(first.endpoint),
    );
    const comesFirst = own.world === other.world ? own.rank < other.rank : own.world < other.world;
    if (!comesFirst) sides.reverse();
    sides.sort(([a], [b]) => a.key - b.key);
    return this.passOn(new Intracomm(coreOf(core, mine, sides.flat())));
  }

  private derived(core: CommCore | null): Intercomm | null {
    return core && this.passOn(new Intercomm(core));
  }
}

function channelToLeader(peer: Comm | null, leader: number, tag: number): LeaderChannel {
  const { core } = checkComm(peer);
  checkIndex(leader, core.route.endpoints.length, "the remote leader", "MPI_ERR_RANK");
  const channel = subcontext(core, Subcontext.Leaders);
  const tags = { sendTag: tag, recvTag: tag };
  return {
    exchange: (message) => channel.sendrecv(message, leader, leader, tags),
    close: () => {},
  };
}

/** Implements `Intracomm.createIntercomm`. The two groups' leaders communicate through `peer`. */
export function joinGroups(
  core: CommCore,
  localLeader: number,
  peer: Comm | null,
  remoteLeader: number,
  tag: number,
): Intercomm {
  core.check();
  const leader = checkIndex(localLeader, core.size, "the local leader", "MPI_ERR_RANK");
  const openChannel = (): LeaderChannel => channelToLeader(peer, remoteLeader, tag);
  return new Intercomm(createIntercomm(core, { leader, openChannel, code: "MPI_ERR_OTHER" }));
}
