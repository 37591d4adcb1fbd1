import { Special } from "../actors/route.js";
import { checkIndex, checkInteger, checkList } from "../datatypes/checks.js";
import { MpiError, quote } from "../datatypes/errors.js";
import type { SessionState } from "./sessions/session-state.js";

/**
 * The result of `Group.compare`: `"identical"` for the same members in the same order, `"similar"`
 * for the same members in a different order, and otherwise `"unequal"`.
 */
export type GroupComparison = "identical" | "similar" | "unequal";

/**
 * The ranks `first`, `first + stride` and so on, up to and including `last`. The stride defaults to
 * 1 and may be negative.
 */
export type RankRange = readonly [first: number, last: number, stride?: number];

/** An ordered set of ranks. Groups are immutable, and working with them never communicates. */
export class Group {
  /** The number of ranks in the group. */
  readonly size: number;
  /** The caller's rank in the group, or `undefined` if the caller is not a member. */
  readonly rank: number | undefined;
  /** @internal The session that the group derives from, if any. */
  session: SessionState | undefined = undefined;
  private freed = false;
  private ranks: Map<number, number> | undefined = undefined;

  private constructor(
    /** @internal The endpoint of each rank. */
    readonly members: Int32Array,
    private readonly caller: number | undefined,
  ) {
    const rank = caller === undefined ? -1 : members.indexOf(caller);
    this.size = members.length;
    this.rank = rank < 0 ? undefined : rank;
  }

  /** @internal `caller` is the endpoint of the rank that holds the group. */
  static of(members: Int32Array, caller: number | undefined): Group {
    return new Group(members, caller);
  }

  /**
   * Converts ranks of this group to the ranks that the same members have in `other`. The entry for
   * a member that is not in `other` is `undefined`, and `PROC_NULL` stays `PROC_NULL`.
   */
  translateRanks(ranks: ArrayLike<number>, other: Group): (number | undefined)[] {
    checkGroup(other);
    return checkList(ranks, "ranks", "MPI_ERR_RANK", (rank, what, code) => {
      if (rank === Special.ProcNull) return rank;
      return other.rankOf(this.members[checkIndex(rank, checkGroup(this).size, what, code)]);
    });
  }

  /** Compares the members of the two groups, and their order. See `GroupComparison`. */
  compare(other: Group): GroupComparison {
    if (checkGroup(this).size !== checkGroup(other).size) return "unequal";
    if (this.members.every((member, rank) => other.members[rank] === member)) return "identical";
    return this.intersection(other).size === this.size ? "similar" : "unequal";
  }

  /** Returns a group of this group's members, followed by those that are only in `other`. */
  union(other: Group): Group {
    const added = checkGroup(other).difference(this).members;
    const members = Int32Array.from([...this.members, ...added]);
    return new Group(members, this.caller ?? other.caller).within(this.session ?? other.session);
  }

  /** Returns a group of the members that are also in `other`, in this group's order. */
  intersection(other: Group): Group {
    checkGroup(other);
    return this.filtered((member) => other.rankOf(member) !== undefined);
  }

  /** Returns a group of the members that are not in `other`, in this group's order. */
  difference(other: Group): Group {
    checkGroup(other);
    return this.filtered((member) => other.rankOf(member) === undefined);
  }

  /** Returns a group of the listed ranks, in the order listed. */
  incl(ranks: ArrayLike<number>): Group {
    const members = Int32Array.from(this.distinct(ranks), (rank) => this.members[rank]);
    return new Group(members, this.caller).within(this.session);
  }

  /** Returns a group of all members except the listed ranks, in this group's order. */
  excl(ranks: ArrayLike<number>): Group {
    const excluded = this.distinct(ranks);
    return this.filtered((_, rank) => !excluded.has(rank));
  }

  /** Like `incl`, with the ranks given as `[first, last, stride]` ranges. */
  rangeIncl(ranges: readonly RankRange[]): Group {
    return this.incl(this.expanded(ranges));
  }

  /** Like `excl`, with the ranks given as `[first, last, stride]` ranges. */
  rangeExcl(ranges: readonly RankRange[]): Group {
    return this.excl(this.expanded(ranges));
  }

  /** Makes later use of the group throw. Calling it is optional: groups are garbage-collected. */
  free(): void {
    checkGroup(this).freed = this !== GROUP_EMPTY;
  }

  /** @internal Records the session that a new group derives from. */
  within(session: SessionState | undefined): this {
    this.session = session;
    return this;
  }

  /** @internal */
  rankOf(endpoint: number): number | undefined {
    this.ranks ??= new Map(Array.from(this.members, (member, rank) => [member, rank]));
    return this.ranks.get(endpoint);
  }

  /** @internal */
  check(): this {
    if (this.freed) throw new MpiError("MPI_ERR_GROUP", "the group was freed");
    return this;
  }

  private filtered(keeps: (member: number, rank: number) => boolean): Group {
    return new Group(this.check().members.filter(keeps), this.caller).within(this.session);
  }

  private distinct(ranks: ArrayLike<number>): Set<number> {
    const { size } = this.check();
    const seen = new Set<number>();
    checkList(ranks, "ranks", "MPI_ERR_RANK", (given, what, code) => {
      const rank = checkIndex(given, size, what, code);
      if (seen.has(rank)) throw new MpiError(code, `rank ${rank} is listed twice`);
      seen.add(rank);
    });
    return seen;
  }

  private expanded(ranges: readonly RankRange[]): number[] {
    return checkList(ranges, "ranges", "MPI_ERR_ARG", (range) => {
      const [first, last, stride = 1] = checkList(range, "a range", "MPI_ERR_ARG", checkInteger);
      checkIndex(first, this.size, "a range's first rank", "MPI_ERR_RANK");
      const length = Math.floor((last - first) / stride) + 1;
      if (!(length >= 1 && length < Infinity)) {
        throw new MpiError(
          "MPI_ERR_ARG",
          `steps of ${stride} do not lead from ${first} to ${last}`,
        );
      }
      checkIndex(first + (length - 1) * stride, this.size, "a range's last rank", "MPI_ERR_RANK");
      return Array.from({ length }, (_, step) => first + step * stride);
    }).flat();
  }
}

/** The group with no members. */
export const GROUP_EMPTY = Group.of(new Int32Array(0), undefined);

/** Returns `group` if it is a `Group` that has not been freed, and throws otherwise. */
export function checkGroup(group: unknown): Group {
  if (group instanceof Group) return group.check();
  throw new MpiError("MPI_ERR_GROUP", `expected a Group, not ${quote(group)}`);
}
