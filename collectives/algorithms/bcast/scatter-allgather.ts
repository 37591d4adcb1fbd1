import { concat, type Observable } from "rxjs";
import { filterSteps } from "../../pipeline/operators.js";
import { block, Store } from "../../pipeline/regions.js";
import type { Shape } from "../../pipeline/shape.js";
import { Action, type Round } from "../../pipeline/steps.js";
import { bruckAllgather } from "../allgather/bruck.js";
import { binomialScatter } from "../scatter/binomial.js";

/**
 * Broadcast for long messages: scatter p pieces down a binomial tree, then allgather them. The
 * root has every piece, so nothing is sent to it. 2 ceil(log2 p) hops; no rank sends over 2n bytes.
 */
export function scatterAllgatherBcast(shape: Shape): Observable<Round> {
  const { rank, size, root } = shape;
  const piece = block(Store.Output, rank, size);
  return concat(
    binomialScatter(shape, piece, Store.Output),
    bruckAllgather(shape, piece).pipe(
      filterSteps(({ action, peer }) => (action === Action.Send ? peer : rank) !== root),
    ),
  );
}
