// A whole program: solves Poisson's equation on a square grid by conjugate gradients. Each rank has
// a band of rows. cg.c and cg.py do the same, step for step. The argument is the grid's side.
import { IN_PLACE, init, PROC_NULL, SUM } from "actor-mpi";

const TOLERANCE = 1e-8;

const world = init();
const side = Number(process.argv[2]);
const rows = side / world.size;
// A border of zeros, or of the neighbours' rows, surrounds the band.
const width = side + 2;
const [x, residual, direction, product] = [0, 1, 2, 3].map(
  () => new Float64Array((rows + 2) * width),
);
const above = world.rank > 0 ? world.rank - 1 : PROC_NULL;
const below = world.rank < world.size - 1 ? world.rank + 1 : PROC_NULL;
const total = new Float64Array(1);

function sumOverRanks(own) {
  total[0] = own;
  world.allreduce(IN_PLACE, total, SUM);
  return total[0];
}

/** Sets `product` to the matrix times `vector`, and returns the dot product of the two. */
function multiply(vector) {
  const row = (index) => vector.subarray(index * width, (index + 1) * width);
  world.sendrecv(row(1), above, row(rows + 1), below);
  world.sendrecv(row(rows), below, row(0), above);
  let sum = 0;
  for (let start = width + 1; start <= rows * width + 1; start += width) {
    for (let i = start; i < start + side; i++) {
      product[i] =
        4 * vector[i] - vector[i - 1] - vector[i + 1] - vector[i - width] - vector[i + width];
      sum += product[i] * vector[i];
    }
  }
  return sumOverRanks(sum);
}

function advance(alpha) {
  let sum = 0;
  for (let i = width; i < (rows + 1) * width; i++) {
    x[i] += alpha * direction[i];
    residual[i] -= alpha * product[i];
    sum += residual[i] * residual[i];
  }
  return sumOverRanks(sum);
}

function turn(beta) {
  for (let i = width; i < (rows + 1) * width; i++) direction[i] = residual[i] + beta * direction[i];
}

for (let row = 1; row <= rows; row++) residual.fill(1, row * width + 1, row * width + 1 + side);
direction.set(residual);
for (let norm = side * side; norm > (TOLERANCE * side) ** 2;) {
  const next = advance(norm / multiply(direction));
  turn(next / norm);
  norm = next;
}
multiply(x);
if (Math.abs(product[width + 1] - 1) > 1e-4) throw new Error("the solution is wrong");
