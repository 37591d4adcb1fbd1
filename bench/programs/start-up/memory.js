import { init } from "actor-mpi";

const world = init();
world.barrier();
if (world.rank === 0) {
  console.log(JSON.stringify({ resident: process.memoryUsage.rss(), ranks: world.size }));
}
world.barrier();
