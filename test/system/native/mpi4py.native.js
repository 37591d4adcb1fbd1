// Python programs on conda-forge's mpi4py, alone and with TypeScript ranks. The checks in mpi4py/ are
// this project's own, so the full form also runs them under MPICH.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { runCommand } from "../../support/c-programs.js";
import { lines, project } from "../../support/mpirun.js";
import { TRANSPORTS } from "../../support/rank-jobs.js";
import { condaPrefix, isShort, occurrences, runJob } from "./jobs.js";

const FOLDER = join(import.meta.dirname, "mpi4py");
const MODULES = ["messages", "collectives", "datatypes", "objects", "processes"];
const CHECKS = MODULES.map((name) => readFileSync(join(FOLDER, `${name}.py`), "utf8")).join("");
const PASSED = { code: 0, stdout: `${occurrences(CHECKS, /^def check_/gm)} passed\n` };
const env = { PYTHONDONTWRITEBYTECODE: "1", OPENBLAS_NUM_THREADS: "1" };
const ROUTES = { "shared memory": [], TCP: TRANSPORTS.tcp.flags };

const python = () => join(condaPrefix(), "bin/python");
const checks = (ranks) => ["-n", ranks, python(), join(FOLDER, "main.py"), ...MODULES];

for (const ranks of isShort ? [3] : [1, 2, 3]) {
  for (const [route, flags] of Object.entries(ROUTES).slice(0, isShort || ranks === 1 ? 1 : 2)) {
    test(`mpi4py on ${ranks} ranks, over ${route}`, async (t) => {
      const ended = await runJob(t, [...flags, ...checks(ranks)], { ranks, env, timeout: 120_000 });
      t.like(ended, { ...PASSED, stderr: "" });
    });
  }
}

if (!isShort) {
  test("the same checks pass under MPICH", async (t) => {
    const mpiexec = join(condaPrefix(), "bin/mpiexec");
    const ended = await runCommand(mpiexec, checks(2), { env, timeout: 300_000 });
    t.like(ended, PASSED, ended.stderr);
  });
}

// Both programs take the same steps, on 4 ranks: a ring of short and long messages, a column of a
// matrix from rank 1, reductions, and a collective on a communicator that they have split.
const IN_PYTHON = `import numpy as np
from mpi4py import MPI
world = MPI.COMM_WORLD
rank = world.rank
for length in 1, 500_000:
    got = np.zeros(length)
    world.Sendrecv(np.arange(length) + rank / 2, (rank + 1) % 4, 0, got, (rank + 3) % 4)
    assert (got == np.arange(length) + (rank + 3) % 4 / 2).all()
matrix = np.arange(12, dtype="f").reshape(3, 4) * (rank == 1)
world.Bcast([matrix, 1, MPI.FLOAT.Create_vector(3, 1, 4).Commit()], 1)
assert list(matrix[:, 0]) == [0, 4, 8]
total = np.full(10_000, 2**60 + rank)
world.Iallreduce(MPI.IN_PLACE, total).Wait()
assert (total == 2**62 + 6).all()
pair = np.zeros(2, "i")
world.Split(rank // 2, -rank).Allgather(np.array([rank], "i"), pair)
assert list(pair) == [rank | 1, rank & 2]
print(f"{rank} Python\\n", end="")`;

const IN_TYPESCRIPT = `import assert from "node:assert/strict";
  import { IN_PLACE, init, SUM } from "actor-mpi";
  const world = init();
  const rank: number = world.rank;
  const from = (length: number, first: number) => Float64Array.from({ length }, (_, i) => first + i);
  for (const length of [1, 500_000]) {
    const got = new Float64Array(length);
    world.sendrecv(from(length, rank / 2), (rank + 1) % 4, got, (rank + 3) % 4);
    assert.deepEqual(got, from(length, ((rank + 3) % 4) / 2));
  }
  const column = new Float32Array(3);
  world.bcast(column, 1);
  assert.deepEqual([...column], [0, 4, 8]);
  const total = new BigInt64Array(10_000).fill(2n ** 60n + BigInt(rank));
  world.iallreduce(IN_PLACE, total, SUM).wait();
  assert(total.every((each) => each === 2n ** 62n + 6n));
  const pair = new Int32Array(2);
  world.split(rank >> 1, -rank)!.allgather(Int32Array.of(rank), pair);
  assert.deepEqual([...pair], [rank | 1, rank & 2]);
  console.log(rank + " TypeScript");`;

for (const [route, flags] of Object.entries(ROUTES)) {
  test(`Python and TypeScript ranks share a job, over ${route}`, async (t) => {
    const cwd = project(t, {
      "half.py": IN_PYTHON,
      "half.ts": IN_TYPESCRIPT,
      appfile: `-np 1 half.ts\n-np 2 "${python()}" half.py\n-np 1 half.ts\n`,
    });
    const { code, stdout, stderr } = await runJob(t, [...flags, "-f", "appfile"], {
      ranks: 2,
      cwd,
      env,
      timeout: 120_000,
    });
    t.deepEqual([code, stderr], [0, ""]);
    t.deepEqual(lines(stdout).sort(), ["0 TypeScript", "1 Python", "2 Python", "3 TypeScript"]);
  });
}

test("a pool's ranks spawn Python ranks in each of two calls", async (t) => {
  const cwd = project(t, {
    "norm.py": `import numpy as np
from mpi4py import MPI
parent = MPI.Comm.Get_parent()
part = np.zeros(50_000)
parent.Scatter(None, part, 0)
parent.Reduce(np.array([part @ part]), None, MPI.SUM, 0)
parent.Disconnect()`,
    "ranks.mjs": `import { PROC_NULL, ROOT, SUM } from "actor-mpi";
      export function squares(comm, value) {
        const children = comm.spawn(${JSON.stringify(python())}, { args: ["norm.py"], count: 2 });
        const [root, total] = [comm.rank === 0 ? ROOT : PROC_NULL, new Float64Array(1)];
        children.scatter(new Float64Array(100_000).fill(value), null, root);
        children.reduce(null, total, SUM, root);
        children.disconnect();
        return total[0];
      }`,
    "service.mjs": `import { RankPool } from "actor-mpi";
      const pool = await RankPool.start(new URL("./ranks.mjs", import.meta.url), { size: 2 });
      for (const value of [2, 3]) console.log(...(await pool.call("squares", [value])).map(String));
      await pool.close();`,
  });
  const ended = await runCommand(process.execPath, ["service.mjs"], { cwd, env });
  t.deepEqual(ended, { code: 0, stdout: "400000 0\n900000 0\n", stderr: "" });
});
