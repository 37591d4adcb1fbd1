import { checkCount, checkList } from "../../datatypes/checks.js";
import { MpiError } from "../../datatypes/errors.js";

/** In increasing order. */
function divisorsOf(size: number): number[] {
  const small: number[] = [];
  for (let divisor = 1; divisor * divisor <= size; divisor++) {
    if (size % divisor === 0) small.push(divisor);
  }
  return [...new Set([...small, ...small.map((divisor) => size / divisor).reverse()])];
}

/** The `count` factors of `size`, largest first, whose largest and smallest are closest. */
function balancedFactors(size: number, count: number): number[] {
  const divisors = divisorsOf(size);
  let best: number[] = [];
  let bestSpread = Infinity;
  const extend = (factors: number[], rest: number): void => {
    const left = count - factors.length;
    if (rest === 1) {
      const all = [...factors, ...new Array<number>(left).fill(1)];
      const spread = all[0] - all[count - 1];
      if (spread < bestSpread) [best, bestSpread] = [all, spread];
      return;
    }
    for (const factor of divisors) {
      if (factor > (factors.at(-1) ?? size)) break;
      // Powers round, so the bound errs on the side of trying a factor.
      const reaches = left === 1 ? factor === rest : factor > 1 && factor ** left >= rest - 0.5;
      const canWin = (factors[0] ?? factor) - factor < bestSpread;
      if (reaches && canWin && rest % factor === 0) extend([...factors, factor], rest / factor);
    }
  };
  extend([], size);
  return best;
}

/**
 * The sides of a grid of `size` ranks. Each 0 in `dims` is filled in, in decreasing order and as
 * evenly as possible; other entries stay.
 *
 * @example
 * dimsCreate(72, [0, 0]); // [9, 8]
 */
export function dimsCreate(size: number, dims: ArrayLike<number>): number[] {
  if (checkCount(size, "size", "MPI_ERR_ARG") === 0 || size >= 2 ** 31) {
    throw new MpiError("MPI_ERR_ARG", `size must be from 1 to 2^31 - 1, not ${size}`);
  }
  const sides = checkList(dims, "dims", "MPI_ERR_DIMS", checkCount);
  const fixed = sides.reduce((product, side) => product * (side || 1), 1);
  const free = sides.filter((side) => side === 0).length;
  if (free === 0 ? fixed !== size : size % fixed !== 0) {
    throw new MpiError("MPI_ERR_DIMS", `no grid of [${sides.join(", ")}] has ${size} ranks`);
  }
  const factors = balancedFactors(size / fixed, free);
  return sides.map((side) => side || factors.shift()!);
}
