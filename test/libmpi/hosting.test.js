// Libraries that call MPI from C, in a TypeScript rank.
import { RankPool } from "actor-mpi";
import { cFixture, compile, withC } from "../support/c-programs.js";
import { lines, mpirun, project } from "../support/mpirun.js";

const TASKS = cFixture("hosted-tasks.mjs");
const variables = async () => ({
  HOSTED: await compile("hosted.c", { flags: ["-shared", "-fPIC", "-pthread"] }),
});

async function runTask(t, flags, task) {
  const cwd = project(t, {
    "main.mjs": `import { init } from "actor-mpi";
      import * as tasks from ${JSON.stringify(TASKS)};
      console.log(tasks.${task}(init()));`,
  });
  return mpirun([...flags, "main.mjs"], { cwd, env: await variables() });
}

withC("the ranks of a pool share communicators with a library, also after failures", async (t) => {
  const pool = await RankPool.start(TASKS, { size: 2, isolate: true, env: await variables() });
  t.teardown(() => pool.close({ force: true }));
  t.deepEqual(await pool.call("sumRanks"), [1, 1]);
  t.deepEqual(await pool.call("reverse"), [
    [1, true, true],
    [0, true, true],
  ]);
  t.deepEqual(await pool.call("codeOfHandle", [12345]), ["MPI_ERR_COMM", "MPI_ERR_COMM"]);
  await t.throwsAsync(pool.call("receive", [1, true]), { message: /no number/ });
  t.deepEqual(await pool.call("receive", [1, false]), [42, undefined]);
  // The error is fatal, so the rank is replaced.
  await t.throwsAsync(pool.call("receive", [7, false]), { message: /abort/ });
  t.deepEqual(await pool.call("sumRanks"), [1, 1]);
});

withC("a library cleans up in its callbacks, and after its rank has ended", async (t) => {
  const ended = await runTask(t, ["-isolate", "-np", 2], "watch");
  t.like(ended, { code: 0, stderr: "" });
  const each = ["1", "a copy of 2 is freed", "self of 1 is freed"];
  t.deepEqual(lines(ended.stdout).sort(), [...each, ...each].sort());
});

withC("thread ranks, and a library's own threads, are refused", async (t) => {
  const shared = await runTask(t, ["-np", 2], "sumRanks");
  t.is(shared.code, 1);
  t.regex(shared.stderr, /another rank or thread of this process .* -isolate/);
  const threaded = await runTask(t, ["-np", 1], "callInThread");
  t.is(threaded.code, 1);
  t.regex(threaded.stderr, /may call MPI only on that rank's thread/);
});
