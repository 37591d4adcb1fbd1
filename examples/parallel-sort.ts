// Odd-even transposition sort on blocks. Each rank sorts its own block. Then, in each of `size`
// phases, neighbours merge their blocks: the lower rank keeps the smaller half.
//
//   npx mpirun -np 4 examples/parallel-sort.ts
import { init } from "actor-mpi";

const BLOCK_LENGTH = 50_000;
const world = init();
const { rank, size } = world;

/** The same scrambled numbers on every run, from a xorshift generator. */
function scrambled(length: number): Int32Array {
  let state = 1;
  return new Int32Array(length).map(() => {
    state ^= state << 13;
    state ^= state >>> 17;
    return (state ^= state << 5);
  });
}

function merge(left: Int32Array, right: Int32Array, merged: Int32Array): void {
  for (let l = 0, r = 0; l + r < merged.length;) {
    const takeLeft = r === right.length || (l < left.length && left[l] <= right[r]);
    merged[l + r] = takeLeft ? left[l++] : right[r++];
  }
}

const input = rank === 0 ? scrambled(size * BLOCK_LENGTH) : null;
const block = new Int32Array(BLOCK_LENGTH);
world.scatter(input, block);
block.sort();

const theirs = new Int32Array(BLOCK_LENGTH);
const merged = new Int32Array(2 * BLOCK_LENGTH);
for (let phase = 0; phase < size; phase++) {
  const neighbour = (rank + phase) % 2 === 0 ? rank + 1 : rank - 1;
  if (neighbour < 0 || neighbour === size) continue;
  world.sendrecv(block, neighbour, theirs, neighbour);
  merge(block, theirs, merged);
  block.set(rank < neighbour ? merged.subarray(0, BLOCK_LENGTH) : merged.subarray(BLOCK_LENGTH));
}

const sorted = input && new Int32Array(input.length);
world.gather(block, sorted);
if (input && sorted) {
  if (!input.sort().every((value, index) => value === sorted[index])) {
    throw new Error("the result differs from a sequential sort");
  }
  console.log(`${sorted.length} numbers on ${size} ranks: the same order as a sequential sort`);
}
