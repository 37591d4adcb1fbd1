import {
  checkChoice,
  checkCount,
  checkIndex,
  checkInteger,
  checkList,
  checkObject,
} from "./checks.js";
import { MpiError } from "./errors.js";
import { extentOf, joinedLayout, resizedLayout, stridedLayout, type Layout } from "./layout.js";

/** Which index varies fastest in memory: the last (`"C"`) or the first (`"F"`). */
export type ArrayOrder = "C" | "F";

/**
 * How one dimension of an array is distributed over the ranks of a grid: in one block for each
 * rank, in blocks taken round-robin, or not at all.
 */
export type Distribution = "block" | "cyclic" | "none";

/**
 * The arguments of `Datatype.subarray`, which selects a rectangular part of a multidimensional
 * array. Each list has one entry for each dimension.
 */
export interface SubarrayOptions {
  /** The size of the whole array, in items. */
  sizes: ArrayLike<number>;
  /** The size of the subarray, in items. */
  subsizes: ArrayLike<number>;
  /** The index at which the subarray starts, counted from 0. */
  starts: ArrayLike<number>;
  /** The array's storage order. The default is `"C"`. */
  order?: ArrayOrder;
}

/**
 * The arguments of `Datatype.darray`, which selects one rank's part of a multidimensional array
 * that is distributed over a grid of ranks. Each list has one entry for each dimension.
 */
export interface DarrayOptions {
  /** The rank whose part is selected. Ranks fill the grid in row-major order. */
  rank: number;
  /** The size of the whole array, in items. */
  sizes: ArrayLike<number>;
  /** How each dimension is distributed. */
  distributions: readonly Distribution[];
  /**
   * The number of items in a block. `null`, or no list, selects the default: an even share for
   * `"block"`, and 1 for `"cyclic"`. It is not used for `"none"`.
   */
  blockSizes?: ArrayLike<number | null>;
  /**
   * The number of ranks along each dimension. Several ranks on a `"none"` dimension share it in
   * blocks in C order, and each has all of it in Fortran order, as in Open MPI and MPICH.
   */
  grid: ArrayLike<number>;
  /** The array's storage order. The default is `"C"`. */
  order?: ArrayOrder;
}

function checkPositive(value: unknown, what: string): number {
  if (value === 0) throw new MpiError("MPI_ERR_ARG", `${what} must be at least 1, not 0`);
  return checkCount(value, what, "MPI_ERR_ARG");
}

function checkSizes(given: unknown): number[] {
  const sizes = checkList(given, "sizes", "MPI_ERR_ARG", checkPositive);
  if (sizes.length === 0) throw new MpiError("MPI_ERR_DIMS", "sizes must have a dimension");
  return sizes;
}

/**
 * Builds the layout of part of an array, one dimension at a time, starting with the one that varies
 * fastest. `select` gets the layout of one index of a dimension, and returns that of the indices to
 * keep.
 */
function byDimension(
  element: Layout,
  { sizes, order }: { sizes: ArrayLike<number>; order: ArrayOrder },
  select: (slice: Layout, dimension: number) => Layout,
): Layout {
  const dimensions = Array.from(sizes, (_, dimension) => dimension);
  if (order === "C") dimensions.reverse();
  return dimensions.reduce(
    (slice, dimension) =>
      resizedLayout(select(slice, dimension), 0, sizes[dimension] * extentOf(slice)),
    element,
  );
}

/** Checks the options of `Datatype.subarray`, and returns a copy with the defaults filled in. */
export function checkSubarray(options: SubarrayOptions): Required<SubarrayOptions> {
  const sizes = checkSizes(checkObject(options, "a subarray's description").sizes);
  const { length } = sizes;
  const subsizes = checkList(options.subsizes, "subsizes", "MPI_ERR_ARG", checkCount, length);
  const starts = checkList(options.starts, "starts", "MPI_ERR_ARG", checkCount, length);
  sizes.forEach((size, dimension) => {
    if (starts[dimension] + subsizes[dimension] <= size) return;
    throw new MpiError(
      "MPI_ERR_ARG",
      `${subsizes[dimension]} items from ${starts[dimension]} do not fit in dimension ` +
        `${dimension}, which has ${size}`,
    );
  });
  const order = checkChoice<ArrayOrder>(options.order ?? "C", ["C", "F"], "order");
  return { sizes, subsizes, starts, order };
}

/** The layout of a subarray of `element`s. Its extent is that of the whole array. */
export function subarrayLayout(element: Layout, options: Required<SubarrayOptions>): Layout {
  const { subsizes, starts } = options;
  return byDimension(element, options, (layout, dimension) =>
    joinedLayout([
      { layout, count: subsizes[dimension], offset: starts[dimension] * extentOf(layout) },
    ]),
  );
}

/** Checks the options of `Datatype.darray`, and returns a copy with the defaults filled in. */
export function checkDarray(options: DarrayOptions): Required<DarrayOptions> {
  const sizes = checkSizes(checkObject(options, "a distributed array's description").sizes);
  const list = <T>(given: unknown, what: string, check: (entry: unknown, what: string) => T) =>
    checkList(given, what, "MPI_ERR_ARG", check, sizes.length);
  const grid = list(options.grid, "grid", checkPositive);
  const distributions = list(options.distributions, "distributions", (entry, what) =>
    checkChoice<Distribution>(entry, ["block", "cyclic", "none"], what),
  );
  const blockSizes = list(
    options.blockSizes ?? sizes.map(() => null),
    "blockSizes",
    (size, what) => (size === null ? null : checkInteger(size, what, "MPI_ERR_ARG")),
  );
  distributions.forEach((distribution, dimension) => {
    const [size, ranks, block] = [sizes[dimension], grid[dimension], blockSizes[dimension]];
    if (distribution !== "none" && block !== null) checkPositive(block, "each of blockSizes");
    if (distribution === "block" && block !== null && block * ranks < size) {
      const problem = `${ranks} blocks of ${block} do not cover the ${size} items of dimension ${dimension}`;
      throw new MpiError("MPI_ERR_ARG", problem);
    }
  });
  const ranks = grid.reduce((product, side) => product * side);
  const rank = checkIndex(options.rank, ranks, "rank", "MPI_ERR_RANK");
  const order = checkChoice<ArrayOrder>(options.order ?? "C", ["C", "F"], "order");
  return { rank, sizes, distributions, blockSizes, grid, order };
}

/**
 * The layout of one rank's part of an array of `element`s. Its extent is that of the whole array.
 */
export function darrayLayout(element: Layout, options: Required<DarrayOptions>): Layout {
  const { rank, sizes, distributions, blockSizes, grid, order } = options;
  return byDimension(element, options, (slice, dimension) => {
    const size = sizes[dimension];
    const ranks = distributions[dimension] === "none" && order === "F" ? 1 : grid[dimension];
    // The grid is in row-major order whatever the array's order.
    const later = Array.from(grid).slice(dimension + 1);
    const coordinate = Math.floor(rank / later.reduce((a, b) => a * b, 1)) % ranks;
    const block = {
      none: Math.ceil(size / ranks),
      block: blockSizes[dimension] ?? Math.ceil(size / ranks),
      cyclic: blockSizes[dimension] ?? 1,
    }[distributions[dimension]];
    const cycle = block * ranks;
    const first = coordinate * block;
    const whole = Math.max(0, Math.floor((size - first - block) / cycle) + 1);
    const last = first + whole * cycle;
    const extent = extentOf(slice);
    return joinedLayout([
      {
        layout: stridedLayout(slice, whole, block, cycle * extent),
        count: 1,
        offset: first * extent,
      },
      { layout: slice, count: Math.max(0, size - last), offset: last * extent },
    ]);
  });
}
