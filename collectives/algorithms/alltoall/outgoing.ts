import { concat, type Observable } from "rxjs";
import { indices, round } from "../../pipeline/operators.js";
import { block, Store } from "../../pipeline/regions.js";
import { ahead, type Shape } from "../../pipeline/shape.js";
import { copy, receive, type Round, send, type Step } from "../../pipeline/steps.js";

/**
 * Runs `exchange` on the store that holds the outgoing blocks. In place, that is a copy of the
 * receive buffer.
 */
export function withOutgoing(
  { size, inPlace }: Shape,
  exchange: (outgoing: Store) => Observable<Round>,
): Observable<Round> {
  if (!inPlace) return exchange(Store.Input);
  const save = (index: number): Step =>
    copy(block(Store.Output, index, size), block(Store.Spare, index, size));
  return concat(round(indices(0, size).map(save)), exchange(Store.Spare));
}

/** Sends to the rank `distance` ahead and receives from the rank as far behind. */
export function shiftBlocks(shape: Shape, outgoing: Store, distance: number): Step[] {
  const [dest, source] = [ahead(shape, distance), ahead(shape, -distance)];
  const leaving = block(outgoing, dest, shape.size);
  const arriving = block(Store.Output, source, shape.size);
  return distance === 0
    ? [copy(leaving, arriving)]
    : [send(leaving, dest), receive(arriving, source)];
}
