// Pools whose ranks are in other processes. The "remote" hosts are this machine, reached through a
// script in place of ssh. test/system/cluster/pool.cluster.js uses real ones.
import { execFile } from "node:child_process";
import { chmodSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { promisify } from "node:util";
import { RankError } from "actor-mpi";
import test from "ava";
import { addon } from "#source/native/addon.js";
import { project } from "../../support/mpirun.js";
import { catchWarnings, collect, poolFixture, startPool } from "../../support/pools.js";
import { survivorsIn } from "../../support/processes.js";

const withAddon = addon ? test.serial : test.serial.skip;
const refused = (message) => ({ code: "MPI_ERR_ARG", message });

function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

/** An `MPI_REMSH` that runs the command here, unless the folder has a file named like the host. */
function fakeShell(folder) {
  const path = join(folder, "shell");
  const script =
    '[ -e "${0%/*}/$1" ] && { echo "no route to $1" >&2; exit 255; }\nexport AGENT=$$\nexec "$2"';
  writeFileSync(path, `#!/bin/sh\n${script}\n`);
  chmodSync(path, 0o755);
  return `"${path}"`;
}

withAddon("isolated ranks run every kind of task, and a crash costs only its own", async (t) => {
  const done = join(project(t, {}), "done");
  const workerData = { key: Buffer.from("secret") };
  const env = { GREETING: "hello", MPI_DEADLOCK: "0.25", NODE_OPTIONS: "--max-old-space-size=500" };
  const pool = await startPool(t, { size: 3, isolate: true, grace: 200, workerData, env });
  const pidsOf = async () => (await pool.call("identity")).map(({ pid }) => pid);
  const before = await pidsOf();
  t.is(new Set([process.pid, ...before]).size, 4);
  t.deepEqual(await pool.call("topLevelSum"), [3, 3, 3]);
  t.deepEqual(
    [await pool.run("data"), await pool.run("variable", ["GREETING"])],
    [workerData, "hello"],
  );
  t.deepEqual(await collect(pool.map("sum", [1, 2], { ranks: 2 })), [
    [3, 3],
    [5, 5],
  ]);
  t.is((await collect(pool.stream("counting", [50]))).length, 150);

  const large = Buffer.alloc(3 * 2 ** 20, "abc");
  t.true(large.equals(await pool.run("echo", [large])));
  const floats = Float64Array.of(1, 2);
  const echoed = await pool.run("echo", [floats], { transferList: [floats.buffer] });
  t.deepEqual([floats.length, new Float64Array(echoed.buffer)], [0, Float64Array.of(1, 2)]);
  const shared = new Int32Array(new SharedArrayBuffer(4));
  await t.throwsAsync(pool.run("mark", [shared]), refused(/cannot be shared/));
  t.is((await t.throwsAsync(pool.run("sharedMemory"))).cause.name, "DataCloneError");
  t.like((await t.throwsAsync(pool.call("fail", ["throw"]))).cause, { code: "E_MINE" });
  t.is((await t.throwsAsync(pool.call("blockForEver"))).cause.code, "ERR_DEADLOCK");
  t.deepEqual(await pidsOf(), before);

  const bystander = pool.call("exchangeUntil", [done], { ranks: 2 });
  const crashed = { instanceOf: RankError, message: /killed by SIGSEGV/ };
  t.like((await t.throwsAsync(pool.run("crash"), crashed)).cause, {
    code: "ERR_RANK_EXITED",
    exitCode: 139,
  });
  writeFileSync(done, "");
  t.deepEqual(await bystander, [true, true]);
  const looping = pool.call("fail", ["loop"], { timeout: 100 });
  t.like(await t.throwsAsync(looping), { rank: 2, cause: { name: "TimeoutError" } });
  t.deepEqual(
    (await pool.call("identity")).map(({ rank }) => rank),
    [0, 1, 2],
  );
  t.deepEqual(await pool.call("churn", [8]), [8, 8, 8]);

  const after = await pidsOf();
  await pool.close();
  t.deepEqual([...before, ...after].filter(isRunning), []);
});

withAddon("a lost host costs only its tasks, and joins again when it is back", async (t) => {
  const folder = project(t, {});
  const warnings = catchWarnings(t);
  const env = { MPI_REMSH: fakeShell(folder) };
  const pool = await startPool(t, { hosts: ["alpha:2", "beta"], env });
  const agents = await pool.call("variable", ["AGENT"]);
  t.deepEqual([pool.size, new Set(agents).size], [3, 2]);

  const bystander = pool.call("exchangeUntil", [join(folder, "done")], { ranks: 2 });
  const victim = pool.run("after", [{ ms: 60_000 }]);
  await delay(50);
  writeFileSync(join(folder, "beta"), "");
  process.kill(Number(agents[2]), "SIGKILL");
  t.is((await t.throwsAsync(victim, { message: /lost beta/ })).cause.code, "ERR_RANK_LOST");
  writeFileSync(join(folder, "done"), "");
  t.deepEqual(await bystander, [true, true]);
  t.deepEqual([await pool.call("sum", [0]), pool.size], [[1, 1], 2]);
  t.regex(warnings.join(), /goes on without .* no route to beta/);
  await t.throwsAsync(pool.call("sum", [0], { ranks: 3 }), { message: /no route to beta/ });

  rmSync(join(folder, "beta"));
  t.deepEqual([await pool.call("sum", [0], { ranks: 3 }), pool.size], [[3, 3, 3], 3]);
});

withAddon("a bad placement is refused with its cause", async (t) => {
  const folder = project(t, { gamma: "" });
  const env = { MPI_REMSH: fakeShell(folder) };
  const start = (options) => startPool(t, { env, ...options });
  await t.throwsAsync(start({ hosts: ["-oProxyCommand=x"] }), refused(/not a host name/));
  await t.throwsAsync(start({ hosts: "alpha" }), refused(/array of strings/));
  await t.throwsAsync(start({ hosts: ["alpha"], srun: [] }), refused(/not both/));
  await t.throwsAsync(start({ hosts: ["gamma"] }), { message: /on gamma: no route to gamma/ });
  const workerData = new Int32Array(new SharedArrayBuffer(4));
  await t.throwsAsync(start({ isolate: true, workerData }), refused(/cannot be shared/));
});

withAddon("a pool that is left open lets its service end, with all of its output", async (t) => {
  const service = `import { RankPool } from "actor-mpi";
    const pool = await RankPool.start(process.argv[2], { hosts: ["localhost", "alpha"] });
    await pool.call("say", ["x".repeat(2000)]);
    console.error((await pool.call("identity")).map(({ pid }) => pid).join());`;
  const cwd = project(t, { "service.mjs": service });
  const options = { cwd, env: { ...process.env, MPI_REMSH: fakeShell(cwd) }, timeout: 60_000 };
  const args = ["service.mjs", poolFixture("tasks.js")];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, options);
  t.is(stdout, `${"x".repeat(2000)}\n`.repeat(2));
  t.regex(stderr, /^\d+,\d+\n$/);
  t.deepEqual(await survivorsIn(cwd, 10_000), []);
});

withAddon("a killed service leaves no process, even one that computes", async (t) => {
  const service = `import { RankPool } from "actor-mpi";
    const pool = await RankPool.start(process.argv[2], { size: 2, isolate: true });
    void pool.call("fail", ["loop"]);
    setTimeout(() => process.kill(process.pid, "SIGKILL"), 100);`;
  const cwd = project(t, { "service.mjs": service });
  const args = ["service.mjs", poolFixture("tasks.js")];
  const ended = promisify(execFile)(process.execPath, args, { cwd, timeout: 60_000 });
  t.is((await t.throwsAsync(ended)).signal, "SIGKILL");
  t.deepEqual(await survivorsIn(cwd, 10_000), []);
});

(addon ? test.serial.skip : test.serial)("without the addon, isolate says so", async (t) => {
  await t.throwsAsync(startPool(t, { size: 1, isolate: true }), { message: /need the addon/ });
});
