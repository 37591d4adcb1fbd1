// The first rank sends an array to the last, which learns the sender, tag and length from the status.
//
//   npx mpirun -np 4 examples/send-receive.ts
import { ANY_SOURCE, ANY_TAG, FLOAT64, init } from "actor-mpi";

const SQUARES_TAG = 7;
const world = init();
const last = world.size - 1;

// Nonblocking, so that a world of one can send to itself.
const squares = Float64Array.from({ length: 10 }, (_, index) => index ** 2);
const sending = world.rank === 0 ? world.isend(squares, last, SQUARES_TAG) : undefined;

if (world.rank === last) {
  const status = world.probe(ANY_SOURCE, ANY_TAG);
  const count = status.count(FLOAT64)!;
  const buffer = new Float64Array(count);
  world.recv(buffer, status.source, status.tag);
  console.log(`rank ${last} got ${count} numbers from rank ${status.source}, tag ${status.tag}`);
  console.log(buffer.join(" "));
}
sending?.wait();
