import test from "ava";
import { lines, startRanks } from "../../support/mpirun.js";
import { RUN } from "../../support/threads.js";

async function printed(t, ranks, body) {
  const { code, stdout, stderr } = await startRanks(t, ranks, body).ended;
  t.deepEqual({ code, stderr }, { code: 0, stderr: "" });
  return lines(stdout).sort();
}

const ATTEMPT = `const attempt = (name, call) => {
  try { call(); } catch (error) { console.log(name, error.code, /rank (\\d), which/.exec(error.message)?.[1]); }
};`;

test.serial(
  "access completes while the target computes, and waits for an ended rank throw",
  async (t) => {
    const output = await printed(
      t,
      3,
      `${ATTEMPT}
    const [direct, served, held] = [0, 1, 2].map((i) =>
      i === 0 ? world.allocateWindow(Int32Array, 1) : world.createWindow(new Int32Array(1)));
    if (rank === 2) {
      direct.lock(0, "shared");
      served.lock(0);
    }
    if (rank === 1) held.lock(2);
    world.barrier();
    if (rank === 2) {
      while (Atomics.load(direct.data, 0) === 0) sleep(1);
      sleep(50);
    } else {
      if (rank === 1) {
        direct.lock(2);
        direct.accumulate(Int32Array.of(1), 2, 0, mpi.SUM);
        direct.unlock(2);
      }
      attempt("served", () => served.lock(0));
      attempt("direct", () => direct.lock(0));
      if (rank === 0) {
        attempt("target", () => served.lock(2));
        attempt("start", () => served.start(world.group.incl([2])));
        served.post(world.group.incl([2]));
        attempt("wait", () => served.wait());
      } else {
        held.put(Int32Array.of(1), 2);
        attempt("unlock", () => held.unlock(2));
      }
      world.values.send(0, 1 - rank);
      world.values.recv(1 - rank);
      direct.lock(0, "shared");
      direct.unlock(0);
    }`,
    );
    const calls = ["direct", "direct", "served", "served", "start", "target", "unlock", "wait"];
    t.deepEqual(
      output,
      calls.map((name) => `${name} MPI_ERR_EXITED 2`),
    );
  },
);

test.serial(
  "a thread that is terminated while it accumulates under a lock blocks nobody",
  async (t) => {
    const forever = (world, mpi, handle) => {
      const window = mpi.attachWindow(handle);
      const pairs = { data: new Int32Array(window.data.length).fill(1), type: mpi.INT32_INT32 };
      window.lock(0, "shared");
      for (;;) window.accumulate(pairs, 0, 0, mpi.MAXLOC);
    };
    const output = await printed(
      t,
      2,
      `${ATTEMPT}
    import { Worker } from "node:worker_threads";
    const window = world.allocateWindow(Int32Array, 2_000_000);
    if (rank === 0) {
      const worker = new Worker(
        'import(require("node:worker_threads").workerData[0]).then((run) => run.default(null, require("node:worker_threads").workerData[1]))',
        { eval: true, workerData: [${JSON.stringify(RUN)}, [${JSON.stringify(String(forever))}, window.share()]] });
      while (Atomics.load(window.data, 0) === 0) sleep(1);
      await worker.terminate();
      attempt("lock", () => window.lock(0));
      window.unlock(0);
    }
    world.barrier();
    if (rank === 1) {
      window.lock(0);
      console.log("fetched", window.fetchAndOp(1, 0, 0, mpi.SUM));
      window.unlock(0);
    }
    window.free();`,
    );
    t.deepEqual(output, ["fetched 1", "lock MPI_ERR_EXITED undefined"]);
  },
);
