import type { Observable } from "rxjs";
import { round } from "./operators.js";
import { type Region, sameRegion, SCRATCH } from "./regions.js";
import { copy, type Round } from "./steps.js";

/**
 * Plans a partial result that is updated `updates` times while its last value is being sent. It
 * moves between `into` and scratch memory so that it ends in `into`. The first update reads `from`
 * directly, so `prepare` copies only when there is no update or the first would overwrite `from`.
 */
export function alternate(
  from: Region,
  into: Region,
  updates: number,
): { prepare: Observable<Round>; after: (update: number) => Region } {
  const turn = (update: number): Region => ((updates - update) % 2 === 0 ? into : SCRATCH);
  const start = updates === 0 || sameRegion(from, turn(1)) ? turn(0) : from;
  return {
    prepare: round(copy(from, start)),
    after: (update) => (update === 0 ? start : turn(Math.min(update, updates))),
  };
}
