// Hands communicators to a library that was built for MPICH. Each half of the world solves a linear
// system of its own with ScaLAPACK's pdgesv, which TypeScript calls through the package koffi.
//
//   sudo apt install libscalapack-mpich2.2 && npm install koffi
//   npx mpirun -isolate -np 4 examples/scalapack.ts
import { init, loadNativeMpi, MAX } from "actor-mpi";
import koffi from "koffi";

const ORDER = 200;
const BLOCK = 16;

// This must come first, or ScaLAPACK would load the system's MPICH.
loadNativeMpi();
const library = koffi.load("libscalapack-mpich.so.2.2");
const blacsHandleOf = library.func("int Csys2blacs_handle(int comm)");
const startGrid = library.func(
  "void Cblacs_gridinit(int *grid, char *order, int rows, int columns)",
);
const endGrid = library.func("void Cblacs_gridexit(int grid)");
const pdgesv = library.func(
  "void pdgesv_(int *n, int *nrhs, double *a, int *ia, int *ja, int *desca, int *pivots, " +
    "double *b, int *ib, int *jb, int *descb, int *info)",
);

/** Fortran takes every argument by address. */
const int = (value: number): Int32Array => Int32Array.of(value);

const world = init();
const half = world.rank % 2;
const comm = world.split(half)!;
const grid = int(blacsHandleOf(comm.nativeHandle));
startGrid(grid, "R", comm.size, 1);

// The rows are dealt to the ranks in blocks. The right side is made from a known solution.
const columns = Array.from({ length: ORDER }, (_, index) => index);
const rows = columns.filter((row) => Math.floor(row / BLOCK) % comm.size === comm.rank);
const element = (row: number, column: number): number =>
  Math.sin((row + 1) * (column + 2 + half)) + (row + column === ORDER - 1 ? ORDER : 0);
const solution = (row: number): number => row + half;
const matrix = Float64Array.from(
  columns.flatMap((column) => rows.map((row) => element(row, column))),
);
const vector = Float64Array.from(rows, (row) =>
  columns.reduce((sum, column) => sum + element(row, column) * solution(column), 0),
);

/** ScaLAPACK's descriptor of a dense matrix that has `width` columns. */
const describe = (width: number): Int32Array =>
  Int32Array.of(1, grid[0], ORDER, width, BLOCK, BLOCK, 0, 0, Math.max(rows.length, 1));

const [one, info, pivots] = [int(1), int(0), new Int32Array(rows.length + BLOCK)];
pdgesv(
  int(ORDER),
  one,
  matrix,
  one,
  one,
  describe(ORDER),
  pivots,
  vector,
  one,
  one,
  describe(1),
  info,
);
if (info[0] !== 0) throw new Error(`pdgesv has failed with ${info[0]}`);
endGrid(grid[0]);

const errors = rows.map((row, index) => Math.abs(vector[index] - solution(row)));
const worst = comm.values.reduce(Math.max(0, ...errors), MAX);
if (worst !== undefined)
  console.log(
    `half ${half} solved ${ORDER} equations on ${comm.size} ranks, to ${worst.toExponential(1)}`,
  );
comm.free();
