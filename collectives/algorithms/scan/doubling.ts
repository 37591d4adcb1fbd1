import { concat, map, type Observable } from "rxjs";
import { alternate } from "../../pipeline/alternation.js";
import { powersOfTwoBelow } from "../../pipeline/operators.js";
import { OUTPUT, type Region } from "../../pipeline/regions.js";
import { operandOf, type Shape } from "../../pipeline/shape.js";
import { combine, type Round, send } from "../../pipeline/steps.js";

/**
 * Scan by doubling: in round k a rank sends its partial result 2^k ranks up, and puts the one from
 * 2^k ranks down on its left. Keeps rank order. Any size; ceil(log2 p) rounds of n bytes.
 */
export function doublingScan(shape: Shape, own: Region = operandOf(shape)): Observable<Round> {
  const { rank, size } = shape;
  const { prepare, after } = alternate(own, OUTPUT, 32 - Math.clz32(rank));
  const shifts = powersOfTwoBelow(size).pipe(
    map((distance, turn) => [
      ...(rank + distance < size ? [send(after(turn), rank + distance)] : []),
      ...(rank >= distance ? [combine(after(turn), after(turn + 1), rank - distance, true)] : []),
    ]),
  );
  return concat(prepare, shifts);
}
