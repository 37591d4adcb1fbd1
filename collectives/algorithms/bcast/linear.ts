import type { Observable } from "rxjs";
import { indices, round } from "../../pipeline/operators.js";
import { OUTPUT } from "../../pipeline/regions.js";
import { ahead, type Shape } from "../../pipeline/shape.js";
import { receive, type Round, send } from "../../pipeline/steps.js";

/**
 * Linear broadcast: the root sends to everyone in one round. In shared memory the receivers copy
 * side by side from the root's array, so nobody waits for a rank in between.
 */
export const linearBcast = (shape: Shape): Observable<Round> =>
  shape.rank === shape.root
    ? round(indices(1, shape.size).map((distance) => send(OUTPUT, ahead(shape, distance))))
    : round(receive(OUTPUT, shape.root));
