// Every rank runs this file, and learns which one it is from the world communicator.
//
//   npx mpirun -np 4 examples/hello-world.ts
import { init, processorName } from "actor-mpi";

const world = init();
console.log(`Hello from rank ${world.rank} of ${world.size} on ${processorName()}`);
