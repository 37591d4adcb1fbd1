// Counts the primes below a million. Rank 0 hands the next range to whichever worker is free, so
// that slow ranges do not hold up the rest.
//
//   npx mpirun -np 4 examples/master-worker.ts
import { init } from "actor-mpi";

interface Range {
  start: number;
  end: number;
}

const LIMIT = 1_000_000;
const RANGE_LENGTH = 20_000;
const MASTER = 0;
const world = init();

function isPrime(candidate: number): boolean {
  for (let divisor = 2; divisor * divisor <= candidate; divisor++) {
    if (candidate % divisor === 0) return false;
  }
  return candidate >= 2;
}

function countPrimes({ start, end }: Range): number {
  let primes = 0;
  for (let candidate = start; candidate < end; candidate++) if (isPrime(candidate)) primes++;
  return primes;
}

function master(): number {
  let primes = 0;
  let start = 0;
  for (let workers = world.size - 1; workers > 0;) {
    // A worker's result is also its request for more. Null tells it to stop.
    const { value, source } = world.values.recvMessage<number>();
    primes += value;
    const range = start < LIMIT ? { start, end: Math.min(start + RANGE_LENGTH, LIMIT) } : null;
    world.values.send(range, source);
    if (range === null) workers--;
    start += RANGE_LENGTH;
  }
  return primes;
}

function worker(): void {
  for (let primes = 0; ;) {
    world.values.send(primes, MASTER);
    const range = world.values.recv<Range | null>(MASTER);
    if (range === null) return;
    primes = countPrimes(range);
  }
}

if (world.rank === MASTER) {
  const primes = world.size > 1 ? master() : countPrimes({ start: 0, end: LIMIT });
  console.log(`${primes} primes below ${LIMIT}`);
} else {
  worker();
}
