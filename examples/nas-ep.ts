// The EP kernel of the NAS Parallel Benchmarks: turn uniform random pairs into Gaussian ones, add
// them up, and compare with the published sums. The argument is the class, S (default) or A.
//
//   npx mpirun -np 4 examples/nas-ep.ts
import { IN_PLACE, init, SUM, wtime } from "actor-mpi";

const CLASSES = new Map([
  ["S", { pairs: 2 ** 24, published: [-3.24783465203474e3, -6.958407078382297e3] }],
  ["A", { pairs: 2 ** 28, published: [-4.295875165629892e3, -1.580732573678431e4] }],
]);
const TOLERANCE = 1e-8;

// The generator: state = state × 5¹³ mod 2⁴⁶.
const SEED = 271828183;
const MULTIPLIER = 5 ** 13;

/** a × b mod 2⁴⁶, in halves of 23 bits so that every step is exact in a double. */
function multiply(a: number, b: number): number {
  const half = 2 ** 23;
  const aHigh = Math.floor(a / half);
  const bHigh = Math.floor(b / half);
  const aLow = a - aHigh * half;
  const bLow = b - bHigh * half;
  const cross = aHigh * bLow + aLow * bHigh;
  const product = (cross - Math.floor(cross / half) * half) * half + aLow * bLow;
  return product - Math.floor(product / 2 ** 46) * 2 ** 46;
}

/** The generator's state after this many steps, by repeated squaring. */
function stateAfter(steps: number): number {
  let state = SEED;
  let power = MULTIPLIER;
  for (let left = steps; left > 0; left = Math.floor(left / 2)) {
    if (left % 2 === 1) state = multiply(state, power);
    power = multiply(power, power);
  }
  return state;
}

/** The sums of the Gaussian x and y from the pairs `first` up to `end`, and how many there are. */
function tally(first: number, end: number): Float64Array {
  const totals = new Float64Array(3);
  let state = stateAfter(2 * first);
  for (let pair = first; pair < end; pair++) {
    state = multiply(state, MULTIPLIER);
    const x = state / 2 ** 45 - 1;
    state = multiply(state, MULTIPLIER);
    const y = state / 2 ** 45 - 1;
    const t = x * x + y * y;
    if (t > 1) continue;
    const factor = Math.sqrt((-2 * Math.log(t)) / t);
    totals[0] += x * factor;
    totals[1] += y * factor;
    totals[2]++;
  }
  return totals;
}

const world = init();
const { rank, size } = world;
const className = process.argv[2] ?? "S";
const problem = CLASSES.get(className);
if (problem === undefined) throw new RangeError(`the class must be S or A, not ${className}`);
const { pairs, published } = problem;

world.barrier();
const start = wtime();
const totals = tally(Math.floor((pairs * rank) / size), Math.floor((pairs * (rank + 1)) / size));
world.allreduce(IN_PLACE, totals, SUM);
const seconds = wtime() - start;

if (rank === 0) {
  console.log(`NAS EP class ${className}: ${pairs} pairs, ${size} ranks, ${seconds.toFixed(2)} s`);
  console.log(`Gaussian pairs: ${totals[2]}`);
  for (const [axis, name] of ["x", "y"].entries()) {
    const [ours, theirs] = [totals[axis], published[axis]].map((sum) => sum.toExponential(15));
    console.log(`sum of ${name}: ${ours} (published ${theirs})`);
  }
  const verified = published.every((sum, axis) => Math.abs(totals[axis] / sum - 1) <= TOLERANCE);
  console.log(verified ? `verified to a relative ${TOLERANCE}` : "VERIFICATION FAILED");
  if (!verified) process.exitCode = 1;
}
