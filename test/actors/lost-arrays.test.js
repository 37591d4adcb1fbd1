// Whatever a program does to an array in mid-transfer, the process lives and the ranks go on.
import { createRequire } from "node:module";
import test from "ava";
import { onRanks } from "../support/ranks.js";

/** Rank 0 sends 8 MiB to rank 1, and `side` does `harm` to its array once its call has started. */
async function transfer(comm, mpi, side, harm, strided) {
  const { setFlagsFromString } = await import("node:v8");
  const { runInNewContext } = await import("node:vm");
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");
  const bytes = 8 << 20;
  const start = () => {
    const buffer = new ArrayBuffer(bytes, harm === "resize" ? { maxByteLength: bytes } : undefined);
    const array = new Uint8Array(buffer).fill(comm.rank === 0 ? 7 : 0);
    const data = strided ? { data: array, type: mpi.BYTE.vector(bytes / 1024, 512, 1024) } : array;
    const request = comm.rank === 0 ? comm.isend(data, 1) : comm.irecv(data, 0);
    if (comm.rank !== side) return { request, array };
    if (harm === "resize") buffer.resize(16);
    if (harm === "reallocate") buffer.transfer(8);
    if (harm === "transfer") structuredClone(buffer, { transfer: [buffer] });
    return { request };
  };
  if (comm.rank !== side) comm.barrier();
  const { request, array } = start();
  if (comm.rank === side) {
    collect();
    // Whatever was freed is now likely to hold other bytes.
    for (let i = 0; i < 4; i++) new Uint8Array(bytes).fill(1);
    comm.barrier();
  }
  let outcome = "done";
  try {
    request.wait();
    if (comm.rank === 1 && array && (array[0] !== 7 || array[bytes - 513] !== 7))
      outcome = "corrupt";
  } catch (error) {
    outcome = error.code;
  }
  return [outcome, comm.values.allreduce(1, mpi.SUM)];
}

for (const strided of [false, true]) {
  const what = strided ? "a strided array" : "an array";
  const outcomes = async (side, harm) => (await onRanks(2, transfer, side, harm, strided)).flat();

  test(`${what} that the program drops in mid-transfer still arrives`, async (t) => {
    t.deepEqual(await outcomes(0, "drop"), ["done", 2, "done", 2]);
    t.deepEqual(await outcomes(1, "drop"), ["done", 2, "done", 2]);
  });

  test(`receiving into ${what} that is transferred or shrunk fails only the receive`, async (t) => {
    t.deepEqual(await outcomes(1, "transfer"), ["done", 2, "MPI_ERR_BUFFER", 2]);
    t.deepEqual(await outcomes(1, "resize"), ["done", 2, "MPI_ERR_BUFFER", 2]);
  });

  test(`sending ${what} that is transferred or shrunk delivers it whole or fails both`, async (t) => {
    t.deepEqual(await outcomes(0, "resize"), ["MPI_ERR_BUFFER", 2, "MPI_ERR_BUFFER", 2]);
    const [sender, , receiver] = await outcomes(0, "transfer");
    t.is(receiver, sender);
    t.true(["done", "MPI_ERR_BUFFER"].includes(sender));
  });
}

test("a worker that is terminated in mid-transfer takes only its own messages with it", async (t) => {
  const [, outcomes] = await onRanks(
    2,
    async (comm, mpi, library) => {
      const { Worker } = await import("node:worker_threads");
      const data = new Uint8Array(4 << 20);
      const outcomes = new Set();
      for (let round = 0; round < 6; round++) {
        const line = comm.dup();
        const workerSends = round % 2 === 0;
        if (comm.rank === 0) {
          const code = `
          const { workerData: { library, handle, sends }, parentPort } = require("node:worker_threads");
          const comm = require(library).attach(handle);
          for (let i = 0; ; i++) {
            const data = new Uint8Array(4 << 20).fill(3);
            if (sends) comm.send(data, 1, 0);
            else comm.recv(data, 1, 0);
            if (i === 2) parentPort.postMessage("busy");
          }`;
          const workerData = { library, handle: line.share(), sends: workerSends };
          const worker = new Worker(code, { eval: true, workerData });
          await new Promise((resolve) => worker.once("message", resolve));
          await worker.terminate();
          line.values.send("gone", 1, 1);
        } else {
          const gone = line.values.irecv(0, 1);
          while (!gone.test()) {
            const request = workerSends
              ? line.irecv(data.fill(0), 0, 0)
              : line.isend(data.fill(3), 0, 0);
            try {
              if (mpi.waitAny([request, gone]).index === 1) request.cancel();
              if (!request.wait().cancelled)
                outcomes.add(data[0] === 3 && data.at(-1) === 3 ? "whole" : "corrupt");
            } catch (error) {
              if (error.code !== "MPI_ERR_EXITED") throw error;
            }
          }
        }
        comm.barrier();
      }
      return [...outcomes];
    },
    createRequire(import.meta.url).resolve("actor-mpi"),
  );
  t.deepEqual(outcomes, ["whole"]);
});

(ArrayBuffer.prototype.transfer ? test : test.skip)(
  "a transfer to another length frees no bytes under a loan",
  async (t) => {
    for (const side of [0, 1]) {
      const [[sender], [receiver]] = await onRanks(2, transfer, side, "reallocate", false);
      t.regex(`${sender} ${receiver}`, /^(done|MPI_ERR_BUFFER) (done|MPI_ERR_BUFFER)$/);
    }
  },
);

test("an array that is lost while its call's arguments are read sends no message", async (t) => {
  const [got] = await onRanks(1, (comm) => {
    const data = new Uint8Array(4096);
    const options = {
      get sendTag() {
        return structuredClone(data.buffer, { transfer: [data.buffer] }) && 5;
      },
    };
    try {
      comm.sendrecv(data, 0, new Uint8Array(4096), 0, options);
    } catch (error) {
      comm.values.send("next", 0, 6);
      return [error.code, comm.values.recvMessage().tag];
    }
  });
  t.deepEqual(got, ["MPI_ERR_BUFFER", 6]);
});

test("of many small receives, only those whose arrays are lost fail", async (t) => {
  const [, outcomes] = await onRanks(2, (comm) => {
    const buffers = Array.from({ length: 100 }, () => new ArrayBuffer(4, { maxByteLength: 4 }));
    const arrays = buffers.map((buffer) => new Uint8Array(buffer));
    const requests = comm.rank === 1 ? arrays.map((array) => comm.irecv(array, 0)) : [];
    const moved = structuredClone(buffers[80], { transfer: [buffers[80]] });
    buffers[3].resize(2);
    if (comm.rank === 0) {
      comm.recv(new Uint8Array(1), 1, 1);
      return buffers.forEach((_, index) => comm.send(new Uint8Array(4).fill(index), 1));
    }
    comm.send(new Uint8Array(1), 0, 1);
    const outcomeOf = (request, index) => {
      try {
        return request.wait() && arrays[index][3];
      } catch (error) {
        return error.code;
      }
    };
    return [...requests.map(outcomeOf), new Uint8Array(moved)[3]];
  });
  const expected = Array.from({ length: 100 }, (_, index) => index);
  expected[3] = expected[80] = "MPI_ERR_BUFFER";
  t.deepEqual(outcomes, [...expected, 0]);
});
