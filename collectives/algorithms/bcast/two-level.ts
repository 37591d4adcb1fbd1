import { concat } from "rxjs";
import { levelsOf } from "../../pipeline/machines.js";
import { among } from "../../pipeline/operators.js";
import type { Pipeline } from "../../pipeline/shape.js";

/** Broadcasts among the machines' leaders with `between`, then on each machine with `within`. */
export const twoLevelBcast =
  (between: Pipeline, within: Pipeline): Pipeline =>
  (shape) => {
    const { locals, leaders } = levelsOf(shape);
    return concat(among(leaders, shape, between), among(locals, shape, within));
  };
