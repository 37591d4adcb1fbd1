import { writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { project } from "../../support/mpirun.js";
import { catchWarnings, collect, startPool } from "../../support/pools.js";
import { shell, startHosts, startSlurm, until } from "./cluster.js";

let env;

test.before(async () => {
  env = { ...(await startHosts(2)), ...(await startSlurm()), MPI_LINK_TIMEOUT: "5" };
});

/** Checks every kind of task on a pool that has two ranks on n1 and one on n2. */
async function checkTasks(t, pool) {
  const hosts = async () => (await pool.call("identity")).map(({ host }) => host);
  t.deepEqual(await hosts(), ["n1", "n1", "n2"]);
  t.deepEqual(await pool.call("churn", [8]), [8, 8, 8]);
  t.deepEqual(await collect(pool.map("square", [1, 2, 3, 4])), [1, 4, 9, 16]);
  t.is((await collect(pool.stream("countTo", [40]))).length, 120);
  t.deepEqual((await pool.call("shareWork"))[0], [
    [1, 4, 9],
    [0, 1, 2],
  ]);
  const large = Buffer.alloc(80 * 2 ** 20, "abc");
  t.true(large.equals(await pool.run("echo", [large])));
  t.is((await t.throwsAsync(pool.call("fail", ["throw"]))).cause.code, "E_MINE");
  await t.throwsAsync(pool.call("crash"), { message: /on n2 was killed by SIGSEGV/ });
  t.deepEqual(
    [await hosts(), await pool.call("churn", [4])],
    [
      ["n1", "n1", "n2"],
      [4, 4, 4],
    ],
  );
}

/** Makes n2 fail in mid-task, while the ranks on n1 run another. */
async function checkLoss(t, pool, lose) {
  const warnings = catchWarnings(t);
  const done = join(project(t, {}), "done");
  const bystander = pool.call("exchangeUntil", [done], { ranks: 2 });
  const victim = t.throwsAsync(pool.run("after", [{ ms: 200_000 }]), { message: /lost n2/ });
  lose();
  t.is((await victim).cause.code, "ERR_RANK_LOST");
  writeFileSync(done, "");
  t.deepEqual(await bystander, [true, true]);
  t.deepEqual([await pool.call("sum", [0]), pool.size], [[1, 1], 2]);
  t.regex(warnings.join(), /goes on without/);
}

test.serial("srun: a pool runs as a job step, and outlives one of its tasks", async (t) => {
  const pool = await startPool(t, { srun: ["--nodes=2"], size: 3, env });
  await checkTasks(t, pool);
  const agents = await pool.call("parentPid");
  await checkLoss(t, pool, () => process.kill(agents[2], "SIGKILL"));
  await pool.close();
  await until("an empty queue", () => shell(`SLURM_CONF=${env.SLURM_CONF} squeue -h`) === "");
});

test.serial("ssh: a pool outlives a host's cut cable, and takes the host back", async (t) => {
  const pool = await startPool(t, { hosts: ["n1:2", "n2"], env });
  await checkTasks(t, pool);
  await checkLoss(t, pool, () => shell("ip link set to-n2 down"));
  shell("ip link set to-n2 up");
  await until("n2", async () => (await pool.call("churn", [4])).length === 3);
  t.is(pool.size, 3);
});
