import { concat } from "rxjs";
import { levelsOf } from "../../pipeline/machines.js";
import { among } from "../../pipeline/operators.js";
import type { Pipeline } from "../../pipeline/shape.js";
import { binomialBcast } from "../bcast/binomial.js";
import { binomialReduce } from "../reduce/binomial.js";

/**
 * Reduces on each machine, runs the allreduce `between` among the leaders, and broadcasts on each
 * machine. Keeps rank order when `between` does and each machine holds consecutive ranks.
 */
export const twoLevelAllreduce =
  (between: Pipeline): Pipeline =>
  (shape) => {
    const { locals, leaders } = levelsOf(shape);
    return concat(
      among(locals, shape, binomialReduce),
      among(leaders, { ...shape, inPlace: true }, between),
      among(locals, shape, binomialBcast),
    );
  };
