// The ranks form a torus, and each holds a number. All numbers move north, east, south and west,
// which brings them home. Rank 0 follows each move on a table of its own, and compares.
//
//   npx mpirun -np 6 examples/torus.ts
import { dimsCreate, init } from "actor-mpi";

const MOVES = [
  { name: "north", dim: 0, by: -1 },
  { name: "east", dim: 1, by: 1 },
  { name: "south", dim: 0, by: 1 },
  { name: "west", dim: 1, by: -1 },
];

const world = init();
const dims = dimsCreate(world.size, [0, 0]);
const torus = world.cart({ dims, periods: [true, true], reorder: true })!;
const held = Int32Array.of(torus.rank);

/** `list` with each item moved `by` places, round the ends. */
function rotate<T>(list: T[], by: number): T[] {
  return [...list.slice(-by), ...list.slice(0, -by)];
}

function tableOf(cell: (rank: number) => number): number[][] {
  return Array.from({ length: dims[0] }, (_, row) =>
    Array.from({ length: dims[1] }, (_, column) => cell(torus.rankOf([row, column]))),
  );
}

function show(title: string, expected: number[][]): void {
  const all = torus.values.gather(held[0]);
  if (all === undefined) return;
  const [ours, serial] = [tableOf((rank) => all[rank]), expected].map((table) =>
    table.map((row) => row.join(" ")).join(" / "),
  );
  if (ours !== serial) throw new Error(`${title}: the torus holds ${ours}, not ${serial}`);
  console.log(`${title}: ${ours}`);
}

let table = tableOf((rank) => rank);
show(`${dims.join(" × ")} torus`, table);
for (const { name, dim, by } of MOVES) {
  const { source, dest } = torus.shift(dim, by);
  torus.sendrecvReplace(held, dest, source);
  table = dim === 0 ? rotate(table, by) : table.map((row) => rotate(row, by));
  show(name, table);
}
