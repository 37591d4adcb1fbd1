import { map, type Observable, range } from "rxjs";
import type { Shape } from "../../pipeline/shape.js";
import type { Round } from "../../pipeline/steps.js";
import { shiftBlocks, withOutgoing } from "./outgoing.js";

/**
 * Pairwise alltoall: in round k a rank sends to the rank k ahead and receives from the rank k
 * behind. Blocks of any sizes; p - 1 rounds of one block.
 */
export const pairwiseAlltoall = (shape: Shape): Observable<Round> =>
  withOutgoing(shape, (outgoing) =>
    range(0, shape.size).pipe(map((distance) => shiftBlocks(shape, outgoing, distance))),
  );
