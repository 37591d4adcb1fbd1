import { concat, type Observable } from "rxjs";
import { round } from "../../pipeline/operators.js";
import { OUTPUT, type Region } from "../../pipeline/regions.js";
import type { Shape } from "../../pipeline/shape.js";
import { receive, type Round, send } from "../../pipeline/steps.js";
import { treeOf } from "../../pipeline/tree.js";

/**
 * Binomial broadcast: a rank receives from its parent, then serves all its children at once.
 * Any size; ceil(log2 p) hops of n bytes.
 */
export function binomialBcast(shape: Shape, data: Region = OUTPUT): Observable<Round> {
  const { parent, children } = treeOf(shape);
  return concat(
    round(parent ? receive(data, parent.peer) : []),
    round(children.map(({ peer }) => send(data, peer))),
  );
}
