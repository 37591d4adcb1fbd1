import { concat, type Observable } from "rxjs";
import { among, mapRegions } from "../../pipeline/operators.js";
import { NOTHING } from "../../pipeline/regions.js";
import type { Shape } from "../../pipeline/shape.js";
import type { Round } from "../../pipeline/steps.js";
import { binomialBcast } from "../bcast/binomial.js";
import { binomialGather } from "../gather/binomial.js";

/**
 * Ranks report up a binomial tree, the root does `meanwhile`, and the release goes down the tree.
 * 2 ceil(log2 p) rounds around `meanwhile`.
 */
export const throughLeader = (
  shape: Shape,
  ranks: number[],
  meanwhile: Observable<Round>,
): Observable<Round> =>
  concat(
    among(ranks, shape, binomialGather).pipe(mapRegions(() => NOTHING)),
    meanwhile,
    among(ranks, shape, (group) => binomialBcast(group, NOTHING)),
  );
