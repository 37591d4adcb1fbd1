// Checks messages, collectives and a window. Rank 0 then prints how many processes took part.
import assert from "node:assert/strict";
import { init, SUM } from "actor-mpi";

const world = init();
const { rank, size } = world;
const next: number = (rank + 1) % size;
const previous: number = (rank + size - 1) % size;
const pattern = (owner: number, length: number): Float64Array =>
  new Float64Array(length).map((_, index) => owner + index);

// The lengths fit in a cell, fit in a ring, and need a loan or fragments.
for (const length of [1, 1000, 200_000]) {
  const received = new Float64Array(length);
  const sending = world.isend(pattern(rank, length), next);
  world.recv(received, previous);
  sending.wait();
  assert.deepEqual(received, pattern(previous, length));

  world.allreduce(pattern(rank, length), received, SUM);
  assert.ok(received.every((sum, index) => sum === size * index + (size * (size - 1)) / 2));
}

const window = world.allocateWindow(Float64Array, 1);
window.lockAll();
window.put(Float64Array.of(rank + 1), next, 0);
window.flush(next);
world.barrier();
window.sync();
assert.equal(window.data[0], previous + 1);
window.unlockAll();
window.free();

const processes = new Set(world.values.allgather(process.pid));
if (rank === 0) console.log(`ranks ${size}, processes ${processes.size}`);
