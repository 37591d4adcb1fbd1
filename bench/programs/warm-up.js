import { FLOAT64, INT32, MAX, SUM, waitAll } from "actor-mpi";

const ARRAY_TYPES = [Uint8Array, Int16Array, Int32Array, Float32Array, Float64Array, BigInt64Array];

/**
 * Uses several array types, datatypes, operators and communicators, as a real program does, so
 * that no figure comes from code that the compiler has specialised for one of each.
 */
export function warmUp(world) {
  const comms = [world, world.dup(), world.split(0, -world.rank)];
  const layouts = [
    [Float64Array, FLOAT64.vector(4, 1, 3)],
    [Int32Array, INT32.indexed([2, 1], [0, 5])],
  ];
  warmUpWindows(world, layouts);
  for (let repeat = 0; repeat < 40; repeat++) {
    for (const comm of comms) {
      const next = (comm.rank + 1) % comm.size;
      const previous = (comm.rank + comm.size - 1) % comm.size;
      const passAround = (send, receive) => {
        if (comm.rank === 0) comm.send(send, next);
        comm.recv(receive, previous);
        if (comm.rank !== 0) comm.send(send, next);
        waitAll([comm.irecv(receive, previous, 1), comm.isend(send, next, 1)]);
      };
      for (const Type of ARRAY_TYPES) {
        const length = [1, 3, 200, 20_000][repeat % 4];
        const [send, receive] = [new Type(length), new Type(length)];
        passAround(send, receive);
        comm.allreduce(send, receive, repeat % 3 ? SUM : MAX);
        comm.bcast(receive, repeat % comm.size);
      }
      for (const [Type, type] of layouts) {
        passAround({ data: new Type(16), type }, { data: new Type(16), type });
      }
      comm.values.allgather(repeat % 2 ? { repeat } : [`${repeat}`]);
      comm.barrier();
    }
  }
}

function warmUpWindows(world, layouts) {
  const next = (world.rank + 1) % world.size;
  for (const Type of ARRAY_TYPES) {
    for (const window of [world.allocateWindow(Type, 64), world.createWindow(new Type(64))]) {
      for (const lock of ["shared", "exclusive"]) {
        window.lock(next, lock);
        window.put(new Type(3), next, 0);
        window.get(new Type(3), next, 3);
        window.accumulate(new Type(3), next, 6, SUM);
        for (const [Of, type] of layouts)
          if (Of === Type) window.put({ data: new Type(16), type }, next, 9);
        window.unlock(next);
      }
      window.free();
    }
  }
}
