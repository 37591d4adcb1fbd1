import { concat, map, type Observable, range } from "rxjs";
import { round, when } from "../../pipeline/operators.js";
import { OUTPUT } from "../../pipeline/regions.js";
import { operandOf, type Shape } from "../../pipeline/shape.js";
import { combine, copy, type Round, send } from "../../pipeline/steps.js";
import { linearBcast } from "../bcast/linear.js";

/**
 * Linear allreduce: rank 0 combines the operands in rank order, and sends everyone the result.
 * Each rank needs a core only once, where a tree would wait for the kernel in every round.
 */
export function linearAllreduce(shape: Shape): Observable<Round> {
  const { rank, size } = shape;
  const own = operandOf(shape);
  const combining = range(1, size - 1).pipe(
    map((peer) => [combine(peer === 1 ? own : OUTPUT, OUTPUT, peer, false)]),
  );
  return concat(
    when(size === 1, round(copy(own, OUTPUT))),
    rank === 0 ? combining : round(send(own, 0)),
    linearBcast({ ...shape, root: 0 }),
  );
}
