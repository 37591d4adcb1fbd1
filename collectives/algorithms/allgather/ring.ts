import { map, type Observable, range, startWith } from "rxjs";
import { block, type Region, Store } from "../../pipeline/regions.js";
import { ahead, contributionOf, type Shape } from "../../pipeline/shape.js";
import { copy, receive, type Round, send } from "../../pipeline/steps.js";

/**
 * Ring allgather: each round a rank passes its newest block to the next rank. Any size, and blocks
 * of any sizes; p - 1 rounds of one block, between neighbours only.
 */
export function ringAllgather(shape: Shape): Observable<Round> {
  const behind = (distance: number): Region =>
    block(Store.Output, ahead(shape, -distance), shape.size);
  return range(0, shape.size - 1).pipe(
    map((turn) => [
      send(behind(turn), ahead(shape, 1)),
      receive(behind(turn + 1), ahead(shape, -1)),
    ]),
    startWith([copy(contributionOf(shape), behind(0))]),
  );
}
