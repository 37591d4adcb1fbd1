import { concat, type Observable } from "rxjs";
import { indices, round } from "../../pipeline/operators.js";
import { NOTHING } from "../../pipeline/regions.js";
import type { Shape } from "../../pipeline/shape.js";
import { receive, type Round, send } from "../../pipeline/steps.js";

/** Linear barrier: all report to rank 0, which releases them. Each rank needs a core only once. */
export function linearBarrier({ rank, size }: Shape): Observable<Round> {
  if (rank > 0) return round(send(NOTHING, 0), receive(NOTHING, 0));
  const others = indices(1, size);
  return concat(
    round(others.map((peer) => receive(NOTHING, peer))),
    round(others.map((peer) => send(NOTHING, peer))),
  );
}
