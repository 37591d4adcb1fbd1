import { concat, map, type Observable } from "rxjs";
import { alternate } from "../../pipeline/alternation.js";
import { among, powersOfTwoBelow, round, when } from "../../pipeline/operators.js";
import { pairingOf } from "../../pipeline/pairing.js";
import { OUTPUT, type Region } from "../../pipeline/regions.js";
import { operandOf, type Shape } from "../../pipeline/shape.js";
import { combine, receive, type Round, send } from "../../pipeline/steps.js";

function doubling({ rank, size }: Shape, own: Region): Observable<Round> {
  const { prepare, after } = alternate(own, OUTPUT, Math.log2(size));
  const exchanges = powersOfTwoBelow(size).pipe(
    map((distance, turn) => {
      const peer = rank ^ distance;
      return [send(after(turn), peer), combine(after(turn), after(turn + 1), peer, peer < rank)];
    }),
  );
  return concat(prepare, exchanges);
}

/**
 * Recursive doubling: in round k a rank swaps partial results with the rank whose bit k differs.
 * Both put the lower rank's on the left, which keeps rank order and gives every rank the same bits.
 * floor(log2 p) rounds of n bytes, and two more when p is not a power of two.
 */
export function recursiveDoublingAllreduce(shape: Shape): Observable<Round> {
  const { rank } = shape;
  const { active, retires, standsIn } = pairingOf(shape);
  const own = operandOf(shape);
  if (retires) return concat(round(send(own, rank + 1)), round(receive(OUTPUT, rank + 1)));
  return concat(
    when(standsIn, round(combine(own, OUTPUT, rank - 1, true))),
    among(active, shape, (group) => doubling(group, standsIn ? OUTPUT : own)),
    when(standsIn, round(send(OUTPUT, rank - 1))),
  );
}
