// Every rank is a server on one thread and a client on another, and both call MPI at once.
//
//   npx mpirun -np 3 examples/client-server/main.ts
import { init, startThread, SUM } from "actor-mpi";
import { REPLY, type Reply, REQUEST } from "./protocol.js";

const REQUESTS_PER_CLIENT = 40;

const world = init();
const thread = startThread<number>(new URL("./server.ts", import.meta.url));

for (let number = 0; number < REQUESTS_PER_CLIENT; number++) {
  const server = Math.floor(Math.random() * world.size);
  world.values.send(number, server, REQUEST);
  const reply = world.values.recv<Reply>(server, REPLY);
  if (reply.server !== server || reply.square !== number ** 2) {
    throw new Error(`server ${server} answered ${number} with ${JSON.stringify(reply)}`);
  }
}

// A server may stop only when no client needs it any more.
world.barrier();
world.values.send("stop", world.rank, REQUEST);
const served = thread.join();
console.log(`server ${world.rank} answered ${served} requests`);

const total = world.values.allreduce(served, SUM);
if (world.rank === 0) console.log(`${total} requests in all`);
