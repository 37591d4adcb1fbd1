import { Special } from "../actors/route.js";
import { checkIndex, checkInteger, checkList } from "../datatypes/checks.js";
import { MpiError, quote } from "../datatypes/errors.js";

/** Two groups are `"identical"` with the same ranks in the same order, `"similar"` in another. */
export type GroupComparison = "identical" | "similar" | "unequal";

/** The ranks `first`, `first + stride` and so on, as far as `last`. The stride defaults to 1. */
export type RankRange = readonly [first: number, last: number, stride?: number];

/** An ordered set of ranks. Groups are immutable, and working with them never communicates. */
export class Group {
  /** How many ranks it has. */
  readonly size: number;
  /** The caller's rank in it, or `undefined` if the caller is not a member. */
  readonly rank: number | undefined;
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

  /** The rank in `other` of each of this group's `ranks`, or `undefined` where it has none. */
  translateRanks(ranks: ArrayLike<number>, other: Group): (number | undefined)[] {
    checkGroup(other);
    return checkList(ranks, "ranks", "MPI_ERR_RANK", (rank, what, code) => {
      if (rank === Special.ProcNull) return rank;
      return other.rankOf(this.members[checkIndex(rank, checkGroup(this).size, what, code)]);
    });
  }

  /** Whether `other` has the same members, and in the same order. */
  compare(other: Group): GroupComparison {
    if (checkGroup(this).size !== checkGroup(other).size) return "unequal";
    if (this.members.every((member, rank) => other.members[rank] === member)) return "identical";
    return this.intersection(other).size === this.size ? "similar" : "unequal";
  }

  /** This group's ranks, followed by those that only `other` has. */
  union(other: Group): Group {
    const added = checkGroup(other).difference(this).members;
    return new Group(Int32Array.from([...this.members, ...added]), this.caller ?? other.caller);
  }

  /** This group's ranks that `other` has too. */
  intersection(other: Group): Group {
    checkGroup(other);
    return this.filtered((member) => other.rankOf(member) !== undefined);
  }

  /** This group's ranks that `other` lacks. */
  difference(other: Group): Group {
    checkGroup(other);
    return this.filtered((member) => other.rankOf(member) === undefined);
  }

  /** The listed ranks, in the order listed. */
  incl(ranks: ArrayLike<number>): Group {
    const members = Int32Array.from(this.distinct(ranks), (rank) => this.members[rank]);
    return new Group(members, this.caller);
  }

  /** All but the listed ranks. */
  excl(ranks: ArrayLike<number>): Group {
    const excluded = this.distinct(ranks);
    return this.filtered((_, rank) => !excluded.has(rank));
  }

  /** The ranks of the ranges, in their order. */
  rangeIncl(ranges: readonly RankRange[]): Group {
    return this.incl(this.expanded(ranges));
  }

  /** All but the ranks of the ranges. */
  rangeExcl(ranges: readonly RankRange[]): Group {
    return this.excl(this.expanded(ranges));
  }

  /** Refuses further use. Optional. */
  free(): void {
    checkGroup(this).freed = this !== GROUP_EMPTY;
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
    return new Group(this.check().members.filter(keeps), this.caller);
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

/** The group without members. */
export const GROUP_EMPTY = Group.of(new Int32Array(0), undefined);

/** Returns `group` if it is a group that was not freed. */
export function checkGroup(group: unknown): Group {
  if (group instanceof Group) return group.check();
  throw new MpiError("MPI_ERR_GROUP", `expected a Group, not ${quote(group)}`);
}
