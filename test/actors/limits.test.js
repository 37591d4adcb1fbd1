import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { addon } from "#source/native/addon.js";
import { mpirun, project } from "../support/mpirun.js";
import { onRanks } from "../support/ranks.js";
import { sideBySide } from "../support/side-by-side.js";

const under = (limit) => ["sh", "-c", `ulimit ${limit} && exec "$@"`, "sh"];
// A sanitizer reserves terabytes of address space.
const canLimit = process.platform === "linux" && !process.env.ASAN_OPTIONS;
const limited = canLimit ? sideBySide : () => {};

const SUMS = `import { init, SUM } from "actor-mpi"; const world = init();
  const data = new Float64Array(1e5).fill(1), sums = new Float64Array(1e5);
  world.allreduce(data, sums, SUM);
  if (world.rank === 0) console.log(sums.at(-1));`;

limited("jobs fit under limits on address space and data", async (t) => {
  const cwd = project(t, { "main.mjs": SUMS });
  const runs = [
    ["-v 4000000", 4],
    ["-d 1000000", 2],
    ...(addon ? [["-v 2000000", 3, "-isolate"]] : []),
  ];
  for (const [limit, ranks, ...options] of runs) {
    const { code, stdout, stderr } = await mpirun([...options, "-np", ranks, "main.mjs"], {
      cwd,
      prefix: under(limit),
    });
    t.deepEqual([code, stdout, stderr], [0, `${ranks}\n`, ""], limit);
  }
});

limited("a refusal names the limit, the way out and what filled the mailbox", async (t) => {
  const cwd = project(t, {
    "main.mjs": `import { init } from "actor-mpi"; const world = init(), data = new Int8Array(1);
    try { for (;;) world.irecv(data, 0); } catch (error) { console.log(error.message); process.exit(0); }`,
  });
  const many = await mpirun(["-np", 40, "main.mjs"], { cwd, prefix: under("-v 4000000") });
  t.is(many.code, 1);
  t.regex(
    many.stderr,
    /^mpirun: .*40 ranks.* under ulimit -v 4000000: raise that limit, or .*-isolate/,
  );
  const full = await mpirun(["-np", 1, "main.mjs"], { cwd, prefix: under("-d 1000000") });
  t.regex(full.stdout, /mailbox of 64 MiB is full, with \d+ receives posted; .*ulimit -d/);
});

if (canLimit && addon) {
  sideBySide("a closed pool gives its mappings and descriptors back at once", async (t) => {
    const cwd = project(t, {
      "ranks.mjs": "export const meet = (comm) => comm.barrier();",
      "main.mjs": `import { RankPool } from "actor-mpi"; import * as fs from "node:fs";
      for (let round = 0; round < 3; round++) {
        const pool = await RankPool.start(new URL("ranks.mjs", import.meta.url), { size: 2 });
        await pool.call("meet");
        await pool.close();
        const large = fs.readFileSync("/proc/self/maps", "utf8").split("\\n").filter((line) => {
          const [from, to] = line.split(/[- ]/, 2).map((text) => parseInt(text, 16));
          return line.includes("memfd:actor-mpi") || (line.includes("rw-p") && to - from >= 2 ** 30);
        });
        console.log(large.length, fs.readdirSync("/proc/self/fd").length);
      }`,
    });
    const { stdout } = await promisify(execFile)(process.execPath, ["main.mjs"], {
      cwd,
      timeout: 60_000,
    });
    t.regex(stdout, /^(0 \d+\n)\1\1$/);
  });
}

sideBySide("a rank's unreceived messages to itself are bounded, and none is lost", async (t) => {
  const [outcome] = await onRanks(1, (comm) => {
    const block = new Uint8Array(400 << 20);
    const outcome = { sent: 0 };
    try {
      for (; outcome.sent < 4; outcome.sent++) comm.send(block, 0, outcome.sent);
    } catch (error) {
      outcome.message = error.message;
    }
    const tags = [comm.recv(block).tag];
    comm.send(block, 0, 9);
    return { ...outcome, tags: [...tags, comm.recv(block).tag, comm.recv(block).tag] };
  });
  t.like(outcome, { sent: 2, tags: [0, 1, 9] });
  t.regex(outcome.message, /^MPI_ERR_NO_MEM: this rank has sent itself 800 MiB that it has not/);
});

sideBySide("a rank that only starts sends still drains its backlog", async (t) => {
  const [sent, received] = await onRanks(2, (comm) => {
    const window = comm.allocateSharedWindow(Int32Array, 1);
    const flag = window.sharedQuery(0);
    const item = new Int32Array(1);
    let count = 0;
    if (comm.rank === 0) {
      for (; count < 3000; count++) comm.isend(item, 1, 0).free();
      Atomics.store(flag, 0, 1);
      // These sends are the only calls that could move the first 3,000 on.
      for (; Atomics.load(flag, 0) !== 2; count++) {
        comm.isend(item, 1, 0).free();
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
      }
      comm.send(item, 1, 1);
    } else {
      while (Atomics.load(flag, 0) !== 1);
      while (comm.recv(item, 0).tag === 0) if (++count === 3000) Atomics.store(flag, 0, 2);
    }
    window.free();
    return count;
  });
  t.is(received, sent);
});
