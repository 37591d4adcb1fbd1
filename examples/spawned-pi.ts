// Pi by the midpoint rule, on a job that grows while it runs: it spawns three more ranks of this
// same file, and the two worlds merge into one communicator.
//
//   npx mpirun -np 1 examples/spawned-pi.ts
import { init, type Intercomm, parentComm, SUM } from "actor-mpi";

const STRIPS = 100;

const world = init();
const parent = parentComm();
const bridge: Intercomm = parent ?? world.spawn(process.argv[1], { count: 3 });
const everybody = bridge.merge(parent !== null);
const origin = parent === null ? "started" : "spawned";
console.log(
  `${origin} rank ${world.rank} of ${world.size} is rank ${everybody.rank} of ${everybody.size}`,
);

let area = 0;
for (let strip = everybody.rank; strip < STRIPS; strip += everybody.size) {
  const x = (strip + 0.5) / STRIPS;
  area += 4 / (1 + x * x) / STRIPS;
}
const pi = everybody.values.reduce(area, SUM);
if (pi !== undefined)
  console.log(`pi is about ${pi}, which is off by ${(pi - Math.PI).toExponential(3)}`);

everybody.free();
bridge.disconnect();
