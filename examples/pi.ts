// Pi as the integral of 4 / (1 + x²) from 0 to 1, by the midpoint rule. The ranks take the
// intervals in turn. The argument is the number of intervals.
//
//   npx mpirun -np 10 examples/pi.ts 100
import { init, SUM } from "actor-mpi";

const world = init();
const intervals = Number(process.argv[2] ?? 100);
if (!Number.isSafeInteger(intervals) || intervals < 1) {
  throw new RangeError(`the number of intervals must be a positive integer: ${process.argv[2]}`);
}

const area = new Float64Array(1);
for (let interval = world.rank; interval < intervals; interval += world.size) {
  const x = (interval + 0.5) / intervals;
  area[0] += 4 / (1 + x * x) / intervals;
}

const pi = new Float64Array(1);
world.reduce(area, pi, SUM, 0);
if (world.rank === 0) {
  console.log(`pi is about ${pi[0].toFixed(16)}, off by ${(pi[0] - Math.PI).toExponential(2)}`);
}
