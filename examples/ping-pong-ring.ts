// Times each link of a ring in turn, to show a slow or faulty machine. Give each machine one rank.
//
//   npx mpirun -f appfile -- 1000000
//
// The argument is the size of a message in bytes. A line of the appfile reads:
//
//   -h alpha -np 1 examples/ping-pong-ring.ts
import { init, processorName, wtime } from "actor-mpi";

const world = init();
const { rank, size } = world;
const bytes = Number(process.argv[2] ?? 8);

if (size < 2 || !Number.isSafeInteger(bytes) || bytes < 0) {
  if (rank === 0) console.error("usage: ping-pong-ring.ts [bytes], on two ranks or more");
  process.exit(2);
}

const trips = Math.min(500, Math.ceil(2 ** 24 / bytes));
const ping = new Uint8Array(bytes).map((_, index) => 1 + ((index + rank) % 251));
const pong = new Uint8Array(bytes);

/** Seconds for one message to go one way. */
function serve(peer: number): number {
  let start = 0;
  // The first trip makes the connection, and is not timed.
  for (let trip = 0; trip <= trips; trip++) {
    if (trip === 1) start = wtime();
    world.send(ping, peer);
    world.recv(pong, peer);
  }
  const seconds = (wtime() - start) / (2 * trips);
  if (Buffer.compare(ping, pong) !== 0) throw new Error(`rank ${peer} returned other bytes`);
  return seconds;
}

function echo(peer: number): void {
  for (let trip = 0; trip <= trips; trip++) {
    world.recv(pong, peer);
    world.send(pong, peer);
  }
}

let seconds = 0;
for (let turn = 0; turn < size; turn++) {
  if (rank === turn) seconds = serve((turn + 1) % size);
  else if (rank === (turn + 1) % size) echo(turn);
  world.barrier();
}

const links = world.values.gather({ host: processorName(), seconds }, 0);
links?.forEach(({ host, seconds }, from) => {
  const to = (from + 1) % size;
  const figures = `${(seconds * 1e6).toFixed(2)} µs one way, ${(bytes / seconds / 1e6).toFixed(1)} MB/s`;
  console.log(`${from} on ${host} to ${to} on ${links[to].host}, ${bytes} bytes: ${figures}`);
});
