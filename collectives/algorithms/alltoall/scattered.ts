import { map, type Observable, range } from "rxjs";
import { indices } from "../../pipeline/operators.js";
import type { Shape } from "../../pipeline/shape.js";
import type { Round } from "../../pipeline/steps.js";
import { shiftBlocks, withOutgoing } from "./outgoing.js";

/** The most peers that a rank sends to at once. */
const WINDOW = 32;

/**
 * Scattered alltoall: a rank starts many exchanges at once, beginning with its successor so that
 * no rank is everyone's first target. Blocks of any sizes; ceil(p / 32) rounds, (p - 1) blocks sent.
 */
export const scatteredAlltoall = (shape: Shape): Observable<Round> =>
  withOutgoing(shape, (outgoing) =>
    range(0, Math.ceil(shape.size / WINDOW)).pipe(
      map((turn) =>
        indices(turn * WINDOW, Math.min(shape.size, (turn + 1) * WINDOW)).flatMap((distance) =>
          shiftBlocks(shape, outgoing, distance),
        ),
      ),
    ),
  );
