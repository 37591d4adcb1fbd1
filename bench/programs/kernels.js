// The benchmark's kernels on actor-mpi. kernels.c and kernels.py do the same, step for step.
import assert from "node:assert/strict";
import { join } from "node:path";
import { getHeapStatistics } from "node:v8";
import { FLOAT64, init, parentComm, SUM, waitAll, wtime } from "actor-mpi";
import { answer, leadIn, orders, SMALL_OBJECT } from "./orders.js";
import { warmUp } from "./warm-up.js";

const WINDOW = 64;
const STRIDE = 1000;
const PAGE = 4096;
const DOUBLES_PER_LINE = 8;
const COMPUTING_SECONDS = 0.3;

/** The communicator to measure. With --spawn, it merges the job's one rank with a spawned child. */
function communicator() {
  if (!process.argv.includes("--spawn")) return init();
  const args = process.argv.slice(2);
  return (
    parentComm()?.merge(true) ??
    init()
      .spawn(import.meta.filename, { args })
      .merge()
  );
}

const world = communicator();
const { rank, size } = world;
const peer = 1 - rank;
let outgoing = new Uint8Array(0);
let incoming = new Uint8Array(0);

/** Separate send and receive arrays. Every double of the first holds `rank + 1`. */
function buffers(bytes, Type = Uint8Array) {
  if (bytes > outgoing.length) {
    outgoing = new Uint8Array(new Float64Array(Math.ceil(bytes / 8)).fill(rank + 1).buffer);
    incoming = new Uint8Array(outgoing.length);
  }
  incoming.fill(0, 0, bytes);
  const length = bytes / Type.BYTES_PER_ELEMENT;
  return [new Type(outgoing.buffer, 0, length), new Type(incoming.buffer, 0, length)];
}

/** Checks the double that ends at byte `end` of the receive array. */
function expect(end, value) {
  if (end >= 8) assert.equal(new Float64Array(incoming.buffer)[end / 8 - 1], value);
}

/** Seconds per step of `loop(iterations)`, until the last rank is done. */
async function time(iterations, stepsPerIteration, loop) {
  await loop(leadIn(iterations));
  world.barrier();
  const start = wtime();
  await loop(iterations);
  world.barrier();
  return (wtime() - start) / iterations / stepsPerIteration;
}

function bounce(send, receive, iterations) {
  for (let i = 0; i < iterations; i++) {
    if (rank === 0) world.send(send, peer);
    world.recv(receive, peer, 0);
    if (rank === 1) world.send(send, peer);
  }
}

function writeLines(doubles, value) {
  for (let i = 0, { length } = doubles; i < length; i += DOUBLES_PER_LINE) doubles[i] = value;
  return doubles;
}

function readLines(doubles) {
  let sum = 0;
  for (let i = 0, { length } = doubles; i < length; i += DOUBLES_PER_LINE) sum += doubles[i];
  return sum;
}

/** The ranks write `bytes` in all to the page cache, taking turns every `block` doubles. */
async function writeInterleaved(bytes, iterations, block) {
  const [send, receive] = buffers(bytes / size, Float64Array);
  const path = join(process.argv.at(-1), "written");
  const file = world.openFile(path, { create: true, deleteOnClose: true });
  const fileType = FLOAT64.contiguous(block).resized(0, 8 * block * size);
  file.setView({ displacement: 8 * block * rank, elementType: FLOAT64, fileType });
  const seconds = await time(iterations, 1, (count) => {
    for (let i = 0; i < count; i++) file.writeAtAll(0, send);
  });
  file.setView();
  file.readAt(bytes - 8 * block * size, receive.subarray(0, block * size));
  file.close();
  for (let source = 0; source < size; source++) expect(8 * block * (source + 1), source + 1);
  return seconds;
}

/** The receive array starts `offset` bytes after the end of the send array. */
async function alltoall(bytes, iterations, offset) {
  const doubles = (bytes * size) / 8;
  const both = buffers(2 * bytes * size + offset, Float64Array)[1];
  const [send, receive] = [
    both.fill(rank + 1, 0, doubles).subarray(0, doubles),
    both.subarray(-doubles),
  ];
  const seconds = await time(iterations, 1, (count) => {
    for (let i = 0; i < count; i++) world.alltoall(send, receive);
  });
  for (let source = 0; source < size; source++)
    expect(bytes * (size + source + 1) + offset, source + 1);
  return seconds;
}

const kernels = {
  ready: () => 0,

  "write-doubles": (bytes, iterations) => writeInterleaved(bytes, iterations, 1),

  "write-rows": (bytes, iterations) => writeInterleaved(bytes, iterations, 1024),

  async "ping-pong"(bytes, iterations) {
    const [send, receive] = buffers(bytes);
    const seconds = await time(iterations, 2, (count) => bounce(send, receive, count));
    expect(bytes, peer + 1);
    return seconds;
  },

  /** A ping-pong whose sender first writes each cache line, and whose receiver then reads each. */
  async "used-data"(bytes, iterations) {
    const [send, receive] = buffers(bytes, Float64Array);
    let sum = 0;
    const seconds = await time(iterations, 2, (count) => {
      for (let i = 0; i < count; i++) {
        if (rank === 0) world.send(writeLines(send, rank + 1), peer);
        world.recv(receive, peer, 0);
        sum = readLines(receive);
        if (rank === 1) world.send(writeLines(send, rank + 1), peer);
      }
    });
    assert.equal(sum, ((peer + 1) * send.length) / DOUBLES_PER_LINE);
    return seconds;
  },

  /** The communication of one step of a stencil code. */
  async halo(bytes, iterations) {
    const [send, receive] = buffers(bytes, Float64Array);
    const [own, total] = [Float64Array.of(rank + 1), new Float64Array(1)];
    const seconds = await time(iterations, 1, (count) => {
      for (let i = 0; i < count; i++) {
        waitAll([world.irecv(receive, peer, 0), world.isend(send, peer)]);
        world.allreduce(own, total, SUM);
      }
    });
    expect(bytes, peer + 1);
    assert.equal(total[0], 3);
    return seconds;
  },

  async column(bytes, iterations) {
    const rows = bytes / 8;
    const type = FLOAT64.vector(rows, 1, STRIDE);
    const [send, receive] = buffers(bytes * STRIDE, Float64Array).map((data) => ({ data, type }));
    const seconds = await time(iterations, 2, (count) => bounce(send, receive, count));
    expect((rows - 1) * STRIDE * 8 + 8, peer + 1);
    return seconds;
  },

  async "message-rate"(bytes, iterations) {
    const array = buffers(bytes * WINDOW)[rank];
    const slots = Array.from({ length: WINDOW }, (_, i) =>
      array.subarray(i * bytes, (i + 1) * bytes),
    );
    const requests = new Array(WINDOW);
    const nothing = new Uint8Array(0);
    const seconds = await time(iterations, WINDOW, (count) => {
      for (let i = 0; i < count; i++) {
        for (let slot = 0; slot < WINDOW; slot++) {
          requests[slot] =
            rank === 0 ? world.isend(slots[slot], peer) : world.irecv(slots[slot], peer, 0);
        }
        waitAll(requests);
        if (rank === 0) world.recv(nothing, peer, 1);
        else world.send(nothing, peer, 1);
      }
    });
    if (rank === 1) expect(bytes * WINDOW, 1);
    return seconds;
  },

  barrier: (_, iterations) =>
    time(iterations, 1, (count) => {
      for (let i = 0; i < count; i++) world.barrier();
    }),

  async allreduce(bytes, iterations) {
    const [send, receive] = buffers(bytes, Float64Array);
    const seconds = await time(iterations, 1, (count) => {
      for (let i = 0; i < count; i++) world.allreduce(send, receive, SUM);
    });
    expect(bytes, (size * (size + 1)) / 2);
    return seconds;
  },

  async bcast(bytes, iterations) {
    const data = buffers(bytes)[rank === 0 ? 0 : 1];
    const seconds = await time(iterations, 1, (count) => {
      for (let i = 0; i < count; i++) world.bcast(data, 0);
    });
    if (rank !== 0) expect(bytes, 1);
    return seconds;
  },

  alltoall: (bytes, iterations) => alltoall(bytes, iterations, 0),

  "alltoall+8": (bytes, iterations) => alltoall(bytes, iterations, 8),

  "alltoall+16": (bytes, iterations) => alltoall(bytes, iterations, 16),

  async put(bytes, iterations) {
    const [send, receive] = buffers(bytes);
    const window = world.allocateWindow(Uint8Array, Math.max(bytes, PAGE));
    const seconds = await time(iterations, 1, (count) => {
      for (let i = 0; rank === 0 && i < count; i++) {
        window.lock(peer, "exclusive");
        window.put(send, peer, 0);
        window.unlock(peer);
      }
    });
    window.free();
    receive.set(window.data.subarray(0, bytes));
    if (rank === 1) expect(bytes, 1);
    return seconds;
  },

  async object(_, iterations) {
    let received;
    const seconds = await time(iterations, 2, (count) => {
      for (let i = 0; i < count; i++) {
        if (rank === 0) world.values.send(SMALL_OBJECT, peer);
        received = world.values.recv(peer, 0);
        if (rank === 1) world.values.send(SMALL_OBJECT, peer);
      }
    });
    assert.deepEqual(received, SMALL_OBJECT);
    return seconds;
  },

  async awaited(bytes, iterations) {
    const [send, receive] = buffers(bytes);
    const seconds = await time(iterations, 2, async (count) => {
      for (let i = 0; i < count; i++) {
        if (rank === 0) await world.isend(send, peer);
        await world.irecv(receive, peer, 0);
        if (rank === 1) await world.isend(send, peer);
      }
    });
    expect(bytes, peer + 1);
    return seconds;
  },

  /** Percent of a core that rank 0's process uses while it waits for a sleeping rank 1. */
  blocked(_, seconds) {
    const nothing = new Uint8Array(0);
    world.barrier();
    const before = process.cpuUsage();
    if (rank === 0) {
      world.recv(nothing, peer, 0);
    } else {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, seconds * 1000);
      world.send(nothing, peer);
    }
    const { user, system } = process.cpuUsage(before);
    return ((user + system) / 1e6 / seconds) * 100;
  },

  /**
   * Heap bytes allocated by one send and one receive. A batch in which the heap shrank, because of
   * a garbage collection, is left out.
   */
  allocation(bytes, iterations) {
    const [send, receive] = buffers(bytes);
    const growth = Array.from({ length: 41 }, () => {
      const before = getHeapStatistics().used_heap_size;
      bounce(send, receive, iterations);
      return getHeapStatistics().used_heap_size - before;
    }).filter((grown) => grown >= 0);
    return growth.sort((a, b) => a - b)[growth.length >> 1] / iterations;
  },

  /** Seconds that the receiver still waits after both ranks have computed, outside the library. */
  overlap(bytes) {
    const [send, receive] = buffers(bytes);
    world.barrier();
    const request = rank === 0 ? world.irecv(receive, peer, 0) : world.isend(send, peer);
    const end = performance.now() + COMPUTING_SECONDS * 1000;
    while (performance.now() < end);
    const start = wtime();
    request.wait();
    const seconds = wtime() - start;
    if (rank === 0) expect(bytes, peer + 1);
    return seconds;
  },
};

if (!process.argv.includes("--fresh")) warmUp(world);
for (const { kernel, bytes, iterations } of orders(rank)) {
  const figure = await kernels[kernel](bytes, iterations);
  // No rank may still be checking its result when the next contender starts.
  world.barrier();
  if (rank === 0) answer(figure);
}
