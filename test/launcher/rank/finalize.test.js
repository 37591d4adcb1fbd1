import test from "ava";
import { lines, mpirun, project } from "../../support/mpirun.js";

const placements = { threads: [] };
if (process.env.MPI_NATIVE !== "0") placements["processes over TCP"] = ["-isolate", "-intra=nic"];

function run(t, options, body, env) {
  const head = `import * as fs from "node:fs"; import * as mpi from "actor-mpi";
    const world = mpi.init(), { rank } = world;
    const pause = () => new Promise((resolve) => setTimeout(resolve, 300));`;
  const cwd = project(t, { "main.mjs": `${head}\n${body}` });
  return mpirun([...options, "main.mjs"], { cwd, env });
}

for (const [placement, options] of Object.entries(placements)) {
  test.serial(
    `finalize() waits for the other ranks, which see its rank as ended, in ${placement}`,
    async (t) => {
      const { code, stdout, stderr } = await run(
        t,
        [...options, "-np", 3],
        `
      if (rank > 0) {
        try { world.recv(new Int32Array(1), rank - 1); } catch (error) { console.log(error.code); }
        await pause();
        fs.writeFileSync("part" + rank, "");
      }
      if (rank < 2) {
        mpi.finalize();
        mpi.finalize();
        console.log(fs.existsSync("part1") && fs.existsSync("part2"));
      }`,
      );
      t.deepEqual([code, stderr], [0, ""]);
      t.deepEqual(lines(stdout).sort(), ["MPI_ERR_EXITED", "MPI_ERR_EXITED", "true", "true"]);
    },
  );
}

test.serial("with -ha, finalize() does not wait for a rank that has died", async (t) => {
  const { stdout } = await run(
    t,
    ["-ha", "-np", 2],
    `
    if (rank === 1) await pause(), process.exit(3);
    mpi.finalize();
    console.log("finalized");`,
  );
  t.is(stdout, "finalized\n");
});

test.serial(
  "a deadlock among the others is reported while a rank waits in finalize()",
  async (t) => {
    const body = "if (rank > 0) world.recv(new Int32Array(1)); mpi.finalize();";
    const { code, stderr } = await run(t, ["-np", 3], body, { MPI_DEADLOCK: "0.25" });
    t.is(code, 1);
    t.regex(stderr, /deadlock[^]*in recv at .*main\.mjs:4/);
  },
);

test.serial(
  "the error of a call that waits for an ended rank names the call and its line",
  async (t) => {
    const { code, stderr } = await run(t, ["-np", 2], "if (rank > 0) world.values.allgather(1);");
    t.is(code, 1);
    t.regex(stderr, /MPI_ERR_EXITED[^]*[^)]\n +at \S*Values\.allgather .*\n +at .*main\.mjs:4/);
  },
);
