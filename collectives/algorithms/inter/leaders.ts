import { concat, type Observable } from "rxjs";
import { acrossGroups, indices, round, when } from "../../pipeline/operators.js";
import {
  INPUT,
  NOTHING,
  OUTPUT,
  type Region,
  SCRATCH,
  SPARE,
  Store,
} from "../../pipeline/regions.js";
import type { Shape } from "../../pipeline/shape.js";
import { receive, type Round, send } from "../../pipeline/steps.js";
import { throughLeader } from "../barrier/through-leader.js";
import { binomialBcast } from "../bcast/binomial.js";
import { binomialReduce } from "../reduce/binomial.js";
import { linearScatter } from "../scatter/linear.js";

/** Rank 0 of each group sends to the other. */
const swap = ({ rank }: Shape, source: Region, target: Region): Observable<Round> =>
  when(rank === 0, round(send(source, 0), receive(target, 0)).pipe(acrossGroups()));

/** Each group waits on its rank 0 while those two signal each other. */
export const interBarrier = (shape: Shape): Observable<Round> =>
  throughLeader(shape, indices(0, shape.size), swap(shape, NOTHING, NOTHING));

/** Each group reduces to its rank 0, those two swap results, and each broadcasts. */
export const interAllreduce = (shape: Shape): Observable<Round> =>
  concat(binomialReduce(shape, INPUT, SPARE), swap(shape, SPARE, OUTPUT), binomialBcast(shape));

/** Each group reduces to its rank 0, those two swap results, and each scatters. */
export const interReduceScatter = (shape: Shape): Observable<Round> =>
  concat(
    binomialReduce(shape, INPUT, SPARE),
    swap(shape, SPARE, SCRATCH),
    linearScatter(shape, OUTPUT, Store.Scratch),
  );
