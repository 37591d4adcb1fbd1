import { checkCount } from "../../datatypes/checks.js";
import { MpiError } from "../../datatypes/errors.js";

/** The result of `partition`. With `data` added, it is the buffer of a `scatterv` or `gatherv`. */
export interface Partition {
  /** How many items each part has. */
  counts: number[];
  /** The index of each part's first item. */
  displacements: number[];
}

/**
 * Divides `length` items into `size` consecutive parts, as evenly as possible. If they do not divide
 * evenly, the first parts get one more.
 *
 * @example
 * partition(10, 4); // { counts: [3, 3, 2, 2], displacements: [0, 3, 6, 8] }
 */
export function partition(length: number, size: number): Partition {
  checkCount(length, "the length", "MPI_ERR_COUNT");
  if (checkCount(size, "the number of parts", "MPI_ERR_ARG") === 0)
    throw new MpiError("MPI_ERR_ARG", "the number of parts must be at least 1, not 0");
  const larger = length % size;
  const least = (length - larger) / size;
  return {
    counts: Array.from({ length: size }, (_, part) => least + (part < larger ? 1 : 0)),
    displacements: Array.from({ length: size }, (_, part) => part * least + Math.min(part, larger)),
  };
}
