import type { Observable } from "rxjs";
import { filterSteps, indices, round } from "../../pipeline/operators.js";
import { block, INPUT, type Region, Store } from "../../pipeline/regions.js";
import type { Pipeline, Shape } from "../../pipeline/shape.js";
import { receive, type Round, send } from "../../pipeline/steps.js";

/**
 * One round with all neighbours. Messages between two ranks match in order, which settles the
 * repeated edges of a graph. On a periodic grid dimension of size 1 or 2 both neighbours are one
 * rank, and what it sent downwards arrives from above, so each pair of receives is swapped.
 */
const exchange =
  (outgoing: (index: number, of: number) => Region): Pipeline =>
  ({ neighbors }) => {
    const { sources, destinations, cartesian } = neighbors!;
    return round(
      destinations.map((peer, index) => send(outgoing(index, destinations.length), peer)),
      indices(0, sources.length)
        .map((index) => (cartesian ? index ^ 1 : index))
        .map((index) => receive(block(Store.Output, index, sources.length), sources[index])),
    ).pipe(filterSteps(({ peer }) => peer >= 0));
  };

/** Sends the same block to every neighbour. */
export const neighborAllgather = (shape: Shape): Observable<Round> => exchange(() => INPUT)(shape);

/** Sends each neighbour a block of its own. */
export const neighborAlltoall = (shape: Shape): Observable<Round> =>
  exchange((index, of) => block(Store.Input, index, of))(shape);
