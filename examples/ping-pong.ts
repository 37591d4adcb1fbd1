// Two ranks bounce a message back and forth, and time it. The arguments are sizes in bytes.
//
//   npx mpirun -np 2 examples/ping-pong.ts 8 65536
import { init, wtime } from "actor-mpi";

const world = init();
const words = process.argv.slice(2);
const sizes = words.length > 0 ? words.map(Number) : [8, 1024, 65536, 4194304];

if (world.size !== 2 || !sizes.every((bytes) => Number.isSafeInteger(bytes) && bytes >= 0)) {
  if (world.rank === 0) console.error("usage: mpirun -np 2 ping-pong.ts [bytes ...]");
  process.exit(2);
}

/** Seconds for one message to go one way. Rank 1 returns what it receives. */
function bounce(ping: Uint8Array, pong: Uint8Array, trips: number): number {
  world.barrier();
  const start = wtime();
  for (let trip = 0; trip < trips; trip++) {
    if (world.rank === 0) {
      world.send(ping, 1);
      world.recv(pong, 1);
    } else {
      world.recv(pong, 0);
      world.send(pong, 0);
    }
  }
  return (wtime() - start) / (2 * trips);
}

for (const bytes of sizes) {
  const ping = new Uint8Array(bytes).map((_, index) => 1 + (index % 251));
  const pong = new Uint8Array(bytes);
  const trips = Math.min(20_000, Math.ceil(2 ** 27 / bytes));
  // The first run lets the JavaScript engine optimize the loop.
  bounce(ping, pong, trips);
  const seconds = bounce(ping, pong, trips);
  if (Buffer.compare(ping, pong) !== 0) throw new Error(`${bytes} bytes came back changed`);
  if (world.rank === 0) {
    const rate = (bytes / seconds / 1e6).toFixed(0);
    console.log(`${bytes} bytes: ${(seconds * 1e6).toFixed(2)} µs one way, ${rate} MB/s`);
  }
}
