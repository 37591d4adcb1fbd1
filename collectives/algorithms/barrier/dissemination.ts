import { map, type Observable } from "rxjs";
import { powersOfTwoBelow } from "../../pipeline/operators.js";
import { NOTHING } from "../../pipeline/regions.js";
import { ahead, type Shape } from "../../pipeline/shape.js";
import { receive, type Round, send } from "../../pipeline/steps.js";

/**
 * Dissemination barrier: in round k each rank signals the rank 2^k ahead and hears from the rank
 * 2^k behind. Any size; ceil(log2 p) rounds, no data.
 */
export const dissemination = (shape: Shape): Observable<Round> =>
  powersOfTwoBelow(shape.size).pipe(
    map((distance) => [
      send(NOTHING, ahead(shape, distance)),
      receive(NOTHING, ahead(shape, -distance)),
    ]),
  );
