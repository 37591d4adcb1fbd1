import { concat, from, map, type Observable } from "rxjs";
import { round } from "../../pipeline/operators.js";
import { OUTPUT, type Region, SCRATCH } from "../../pipeline/regions.js";
import { operandOf, type Shape } from "../../pipeline/shape.js";
import { combine, copy, type Round, send } from "../../pipeline/steps.js";
import { treeOf } from "../../pipeline/tree.js";

/**
 * Binomial reduce: a rank combines its children's results with its own operand, nearest first, and
 * passes the result up. Keeps rank order, and groups the operands alike for every root. Any size;
 * ceil(log2 p) hops of n bytes.
 */
export function binomialReduce(
  shape: Shape,
  own: Region = operandOf(shape),
  into: Region = OUTPUT,
): Observable<Round> {
  const { parent, children } = treeOf(shape);
  if (children.length === 0) return round(parent ? send(own, parent.peer) : copy(own, into));
  const partial = parent ? SCRATCH : into;
  return concat(
    from(children.toReversed()).pipe(
      map(({ peer }, turn) => [
        combine(turn === 0 ? own : partial, partial, peer, peer < shape.rank),
      ]),
    ),
    round(parent ? send(partial, parent.peer) : []),
  );
}
