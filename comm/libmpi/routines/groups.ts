/** Groups. */
import type { RankRange } from "../../group.js";
import { C, HANDLES } from "../constants.js";
import { addGroup, groups } from "../handles.js";
import * as K from "../kinds.js";
import { routine } from "../routine.js";

/** The results of comparing groups or communicators. */
export const COMPARISONS = {
  identical: C.IDENT,
  congruent: C.CONGRUENT,
  similar: C.SIMILAR,
  unequal: C.UNEQUAL,
};

const TWO = { group1: K.GROUP, group2: K.GROUP };
const RANGES = { ...K.declared(K.INTS, "int $[][3]"), fortran: "INTEGER $(3,*)" };

export const GROUPS = [
  routine("Group_size", { group: K.GROUP, size: K.INT_OUT }, (a) => a.size.set(a.group.size)),
  routine("Group_rank", { group: K.GROUP, rank: K.INT_OUT }, (a) =>
    a.rank.set(a.group.rank ?? C.UNDEFINED),
  ),
  routine(
    "Group_translate_ranks",
    { group1: K.GROUP, n: K.INT, ranks1: K.INTS, group2: K.GROUP, ranks2: K.INTS_OUT },
    (a) => {
      const ranks = a.ranks1.read(a.n);
      const real = a.group1
        .translateRanks(
          ranks.filter((rank) => rank !== C.PROC_NULL),
          a.group2,
        )
        .reverse();
      a.ranks2.write(
        ranks.map((rank) => (rank === C.PROC_NULL ? rank : (real.pop() ?? C.UNDEFINED))),
      );
    },
  ),
  routine("Group_compare", { ...TWO, result: K.INT_OUT }, (a) =>
    a.result.set(COMPARISONS[a.group1.compare(a.group2)]),
  ),
  ...(["union", "intersection", "difference"] as const).map((method) =>
    routine(`Group_${method}`, { ...TWO, newgroup: K.GROUP_OUT }, (a) =>
      a.newgroup.set(addGroup(a.group1[method](a.group2))),
    ),
  ),
  ...(
    [
      ["incl", "rangeIncl"],
      ["excl", "rangeExcl"],
    ] as const
  ).flatMap(([method, byRanges]) => [
    routine(
      `Group_${method}`,
      { group: K.GROUP, n: K.INT, ranks: K.INTS, newgroup: K.GROUP_OUT },
      (a) => a.newgroup.set(addGroup(a.group[method](a.ranks.read(a.n)))),
    ),
    routine(
      `Group_range_${method}`,
      { group: K.GROUP, n: K.INT, ranges: RANGES, newgroup: K.GROUP_OUT },
      (a) => {
        const all = a.ranges.read(3 * a.n);
        const ranges = Array.from({ length: a.n }, (_, index): RankRange => [
          all[3 * index],
          all[3 * index + 1],
          all[3 * index + 2],
        ]);
        a.newgroup.set(addGroup(a.group[byRanges](ranges)));
      },
    ),
  ]),
  routine("Group_free", { group: K.GROUP_OUT }, ({ group }) => {
    const handle = group.get();
    groups.get(handle).free();
    group.set(handle === HANDLES.Group.GROUP_EMPTY ? groups.nullHandle : groups.remove(handle));
  }),
];
