import { indices, powerOfTwoWithin } from "./operators.js";
import type { Shape } from "./shape.js";

/** How a communicator shrinks to a power of two: some even ranks hand over to the next rank. */
export interface Pairing {
  /** The ranks that carry on, in order. */
  readonly active: number[];
  /** Whether this rank hands its operand to `rank + 1` and waits for the result. */
  readonly retires: boolean;
  /** Whether this rank also acts for `rank - 1`. */
  readonly standsIn: boolean;
}

/** Pairs off the lowest ranks, so that each active rank stands for consecutive ones. */
export function pairingOf({ rank, size }: Shape): Pairing {
  const power = powerOfTwoWithin(size);
  const pairs = size - power;
  return {
    active: indices(0, power).map((index) => (index < pairs ? 2 * index + 1 : index + pairs)),
    retires: rank < 2 * pairs && rank % 2 === 0,
    standsIn: rank < 2 * pairs && rank % 2 === 1,
  };
}
