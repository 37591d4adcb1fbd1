import { MpiError, quote } from "./errors.js";
import { combineBigInts, leftWins, Operator } from "./kernels.js";

function combineNumbers(operator: Operator, a: number, b: number): number | undefined {
  switch (operator) {
    case Operator.Sum:
      return a + b;
    case Operator.Product:
      return a * b;
    case Operator.Minimum:
      return Math.min(a, b);
    case Operator.Maximum:
      return Math.max(a, b);
    default:
      // BigInts are used because the bitwise operators on numbers truncate to 32 bits.
      if (!Number.isSafeInteger(a) || !Number.isSafeInteger(b)) return undefined;
      return Number(combineBigInts(operator, BigInt(a), BigInt(b)));
  }
}

function combineStrings(operator: Operator, a: string, b: string): string | undefined {
  if (operator === Operator.Sum) return a + b;
  if (operator === Operator.Minimum) return a < b ? a : b;
  if (operator === Operator.Maximum) return a > b ? a : b;
  return undefined;
}

function isValueIndexPair(value: unknown): value is [unknown, unknown] {
  return Array.isArray(value) && value.length === 2 && typeof value[0] !== "object";
}

/** Returns `undefined` if the operator is not defined for these two values. */
function combineScalars(operator: Operator, a: unknown, b: unknown): unknown {
  if (operator >= Operator.MinimumLocation) {
    if (!isValueIndexPair(a) || !isValueIndexPair(b)) return undefined;
    return leftWins(operator, a[0], a[1], b[0], b[1]) ? a : b;
  }
  if (typeof a !== typeof b) return undefined;
  switch (typeof a) {
    case "number":
      return combineNumbers(operator, a, b as number);
    case "bigint":
      return combineBigInts(operator, a, b as bigint);
    case "string":
      return combineStrings(operator, a, b as string);
    case "boolean":
      if (operator === Operator.Sum) return undefined;
      return combineNumbers(operator, Number(a), Number(b)) === 1;
    default:
      return undefined;
  }
}

/**
 * Applies a predefined operator to two JavaScript values. Two arrays are combined entry by entry,
 * through `inner`.
 */
export function combinePredefined(
  operator: Operator,
  name: string,
  a: unknown,
  b: unknown,
  inner: (a: unknown, b: unknown) => unknown,
): unknown {
  const result = combineScalars(operator, a, b);
  if (result !== undefined) return result;
  if (!Array.isArray(a) || !Array.isArray(b)) {
    const hint = operator >= Operator.MinimumLocation ? "; it takes [value, index] pairs" : "";
    throw new MpiError("MPI_ERR_OP", `${name} cannot combine ${quote(a)} with ${quote(b)}${hint}`);
  }
  if (a.length !== b.length) {
    const problem = `${name} cannot combine arrays of ${a.length} and ${b.length} entries`;
    throw new MpiError("MPI_ERR_COUNT", problem);
  }
  return a.map((entry, index) => inner(entry, b[index]));
}
