// A task farm that loses workers and still completes every task. Rank 0 hands out numbers to test
// for primality; every second worker dies on its third task, which is then given to another.
//
//   npx mpirun -ha -np 6 examples/task-farm.ts
import { init, MpiError, type MpiRequest, waitAny } from "actor-mpi";

const BLOCKS = 40;
const BLOCK_LENGTH = 25_000;
const world = init();

function countPrimes(block: number): number {
  let count = 0;
  for (let n = Math.max(2, block * BLOCK_LENGTH); n < (block + 1) * BLOCK_LENGTH; n++) {
    let divisor = 2;
    while (divisor * divisor <= n && n % divisor !== 0) divisor++;
    if (divisor * divisor > n) count++;
  }
  return count;
}

function work(): void {
  for (let done = 0; ; done++) {
    const block = world.values.recv<number | null>(0);
    if (block === null) return;
    if (world.rank % 2 === 0 && done === 2) process.exit(1);
    world.values.send(countPrimes(block), 0);
  }
}

/** Runs `call`, and returns whether it got through without meeting a dead rank. */
function survives(call: () => void): boolean {
  try {
    call();
    return true;
  } catch (error) {
    if (error instanceof MpiError && error.code === "MPI_ERR_EXITED") return false;
    throw error;
  }
}

function manage(): void {
  const waiting = Array.from({ length: BLOCKS }, (_, block) => block);
  const idle = Array.from({ length: world.size - 1 }, (_, index) => index + 1);
  const busy = new Map<MpiRequest<number>, { worker: number; block: number }>();
  let primes = 0;

  while (waiting.length > 0 || busy.size > 0) {
    while (waiting.length > 0 && idle.length > 0) {
      const [worker, block] = [idle.shift()!, waiting[0]];
      if (!survives(() => world.values.send(block, worker))) continue;
      busy.set(world.values.irecv<number>(worker), { worker, block: waiting.shift()! });
    }
    if (busy.size === 0) throw new Error("no worker is left");

    // Whether it succeeds or throws, at least one request is complete afterwards.
    survives(() => waitAny([...busy.keys()]));
    for (const [request, { worker, block }] of busy) {
      if (!request.peek()) continue;
      busy.delete(request);
      if (survives(() => (primes += request.wait()))) idle.push(worker);
      else waiting.push(block);
    }
  }
  for (const worker of idle) survives(() => world.values.send(null, worker));
  const lost = world.failedRanks().length;
  console.log(`${primes} primes below ${BLOCKS * BLOCK_LENGTH}; workers lost: ${lost}`);
}

if (world.rank === 0) manage();
else work();
