import type { Observable } from "rxjs";
import { levelsOf } from "../../pipeline/machines.js";
import { among } from "../../pipeline/operators.js";
import type { Shape } from "../../pipeline/shape.js";
import type { Round } from "../../pipeline/steps.js";
import { dissemination } from "./dissemination.js";
import { throughLeader } from "./through-leader.js";

/** Each machine's ranks wait on its leader while the leaders run a dissemination barrier. */
export function twoLevelBarrier(shape: Shape): Observable<Round> {
  const { locals, leaders } = levelsOf(shape);
  return throughLeader(shape, locals, among(leaders, shape, dissemination));
}
