import { concat, type Observable } from "rxjs";
import { levelsOf } from "../../pipeline/machines.js";
import { among } from "../../pipeline/operators.js";
import { OUTPUT, SPARE } from "../../pipeline/regions.js";
import { operandOf, type Shape } from "../../pipeline/shape.js";
import type { Round } from "../../pipeline/steps.js";
import { binomialReduce } from "./binomial.js";

/**
 * Reduces on each machine, then among the machines' leaders. Keeps rank order when each machine
 * holds consecutive ranks.
 */
export function twoLevelReduce(shape: Shape): Observable<Round> {
  const { locals, leaders } = levelsOf(shape);
  const partial = shape.rank === shape.root ? OUTPUT : SPARE;
  return concat(
    among(locals, shape, (group) => binomialReduce(group, operandOf(shape), partial)),
    among(leaders, shape, (group) => binomialReduce(group, partial)),
  );
}
