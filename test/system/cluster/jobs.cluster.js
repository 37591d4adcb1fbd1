import { execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { realpathSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { startAppfile } from "../../support/appfiles.js";
import { lines, mpirun, mpirunPath, project, root, startMpirun } from "../../support/mpirun.js";
import { survivorsIn } from "../../support/processes.js";
import { on, remoteShell, shell, startHosts, startSlurm, until } from "./cluster.js";
import { useCluster } from "./dynamic-cases.js";
import { useLaunchers } from "./launcher-cases.js";

const HOSTS = Array.from({ length: 16 }, (_, index) => `n${index + 1}`);
const RING = join(root, "examples/ping-pong-ring.ts");
const NAS_EP = join(root, "examples/nas-ep.ts");
const ACTOR_MPI = [process.execPath, mpirunPath];
const timeout = 240_000;
let env;

test.before(async () => {
  env = { ...(await startHosts(HOSTS.length)), ...(await startSlurm()) };
  useCluster(env);
  useLaunchers(env);
});

function start(t, entries, body = "", options = {}) {
  return startAppfile(t, entries, body, { timeout, ...options, env: { ...env, ...options.env } });
}

/** Runs a launcher other than mpirun, and resolves to `{ code, stdout, stderr }`. */
function launch([command, ...args], cwd = root) {
  return new Promise((resolve) => {
    const options = { cwd, env: { ...process.env, ...env }, timeout };
    const done = (error, stdout, stderr) =>
      resolve({ code: error ? error.code : 0, stdout, stderr });
    execFile(command, args, options, done).stdin.end();
  });
}

function checkRing(t, { code, stdout, stderr }, hosts) {
  t.deepEqual([code, stderr], [0, ""]);
  const link = (host, from) => {
    const to = (from + 1) % hosts.length;
    return `${from} on ${host} to ${to} on ${hosts[to]}`;
  };
  t.deepEqual(
    lines(stdout).map((line) => line.split(",")[0]),
    hosts.map(link),
  );
}

function checkNasEp(t, { code, stdout, stderr }, ranks) {
  t.deepEqual([code, stderr], [0, ""]);
  t.regex(stdout, new RegExp(`, ${ranks} ranks,.*\nverified`, "s"));
}

async function checkNothingLeft(t, cwd, milliseconds) {
  t.deepEqual(await survivorsIn(cwd, milliseconds), []);
  for (const host of ["n1", "n2"]) t.is(shell(`${on(host).join(" ")} ls -A /dev/shm`), "");
}

test.serial("ssh: a ring needs no flags, though all hosts have the same docker0", async (t) => {
  const first =
    "Object.values(os.networkInterfaces()).flat().find((each) => !each.internal).address";
  t.is(shell(`${on("n1").join(" ")} '${process.execPath}' -p '${first}'`), "172.17.0.1\n");
  const entries = [`-h n1 -np 2 '${RING}'`, `-h n2 '${RING}'`, `'${RING}'`];
  for (const flags of [[], ["-commd"]]) {
    const job = await start(t, entries, "", { flags, args: [300_000] }).ended;
    checkRing(t, job, ["n1", "n1", "n2", "head"]);
  }
});

test.serial("ssh: NAS EP on 16 hosts", async (t) => {
  checkNasEp(
    t,
    await start(
      t,
      HOSTS.map((host) => `-h ${host} '${NAS_EP}'`),
    ).ended,
    16,
  );
});

test.serial("ssh: collectives on 16 hosts of two ranks each", async (t) => {
  const body = `const { size } = world;
    const numbers = (length, at) => Float64Array.from({ length }, (_, index) => at(index));
    const same = (array, at) => array.every((value, index) => value === at(index));
    const right = [3, 40_000].flatMap((length) => {
      const [sum, spread, dealt] = [length, length, size * 50].map((n) => new Float64Array(n));
      world.allreduce(numbers(length, (index) => index + rank), sum, mpi.SUM);
      if (rank === 7) spread.set(numbers(length, (index) => -1 - index));
      world.bcast(spread, 7);
      world.alltoall(numbers(size * 50, (index) => 1e4 * rank + index), dealt);
      return [
        same(sum, (index) => size * index + (size * (size - 1)) / 2),
        same(spread, (index) => -1 - index),
        same(dealt, (index) => 1e4 * Math.floor(index / 50) + 50 * rank + (index % 50)),
      ];
    });
    const names = world.values.allgather(mpi.processorName());
    console.log(right.every(Boolean) + " " + world.splitType("shared").size + " " + names);`;
  const job = await start(
    t,
    HOSTS.map((host) => `-h ${host} -np 2 main.mjs`),
    body,
  ).ended;
  const line = `true 2 ${HOSTS.flatMap((host) => [host, host])}\n`;
  t.like(job, { code: 0, stdout: line.repeat(32), stderr: "" });
});

test.serial("ssh: arguments, variables and input arrive as they were", async (t) => {
  const args = ["two words", `'a' "b"`, "$(hostname) `hostname` $HOME !", "a\nb\\", ""];
  const body = `const input = fs.readFileSync(0, "utf8");
    console.log(JSON.stringify([process.argv.slice(2), process.env.MPI_WORDS, input]));`;
  const options = { args, env: { MPI_WORDS: args.join() } };
  const { child, ended } = start(t, ["-h n1 node main.mjs"], body, options);
  child.stdin.end("typed");
  t.deepEqual(JSON.parse((await ended).stdout), [args, args.join(), "typed"]);
});

test.serial("ssh: an unreachable host, a refused login and a missing Node are named", async (t) => {
  const nodes = shell("ls /usr/bin/node /usr/local/bin/node 2>/dev/null || true").split("\n");
  for (const node of new Set(
    [process.execPath, ...nodes.filter(Boolean)].map((path) => realpathSync(path)),
  )) {
    const [command, ...words] = [...on("n16"), "mount", "--bind", "/etc/hosts", node];
    execFileSync(command, words);
    t.teardown(() => execFileSync(command, [...on("n16").slice(1), "umount", node]));
  }
  for (const [host, key, cause] of [
    ["absent", "user", /No route to host|timed out/],
    ["n2", "stranger", /Permission denied/],
    ["n16", "user", /cannot find Node on n16/],
  ]) {
    const options = { env: { MPI_REMSH: remoteShell(key) } };
    const { cwd, ended } = start(t, ["main.mjs", `-h ${host} main.mjs`], "", options);
    const { code, stderr } = await ended;
    t.is(code, 1);
    t.regex(stderr, new RegExp(`^mpirun: cannot start ranks on ${host}: .*(${cause.source})`));
    await checkNothingLeft(t, cwd);
  }
});

const BUSY = `world.barrier();
  console.log(rank + " is " + process.pid);
  for (;;) { world.barrier(); sleep(20); }`;
const PAIR = ["-h n1 main.mjs", "-h n2 main.mjs"];
const bothStarted = async (printed) => /1 is (\d+)/.exec(await printed(/(\d is \d+\n){2}/))[1];

test.serial("ssh: a killed host process, or a killed mpirun, ends the job", async (t) => {
  const first = start(t, PAIR, BUSY);
  process.kill(await bothStarted(first.printed), "SIGKILL");
  const stderr = "mpirun: the process of rank 1 on n2 was killed by SIGKILL\n";
  t.like(await first.ended, { code: 137, stderr });
  await checkNothingLeft(t, first.cwd);

  const second = start(t, PAIR, BUSY);
  await bothStarted(second.printed);
  second.child.kill("SIGKILL");
  await second.ended;
  await checkNothingLeft(t, second.cwd);
});

test.serial("ssh: when a host's link is cut, the job ends on both sides of the cut", async (t) => {
  // These ranks never connect, so only mpirun and the agent can notice.
  const idle = 'console.log(rank + " is " + process.pid); for (;;) sleep(1000);';
  const { cwd, ended, printed } = start(t, PAIR, idle, { env: { MPI_LINK_TIMEOUT: "4" } });
  await bothStarted(printed);
  shell("ip link set to-n2 nomaster");
  t.teardown(() => shell("ip link set to-n2 master switch"));
  t.like(await ended, { code: 1, stderr: "mpirun: lost n2: nothing was heard from it for 4 s\n" });
  await checkNothingLeft(t, cwd);
});

test.serial("ssh: a cut between two hosts that both still reach mpirun ends the job", async (t) => {
  const { cwd, ended, printed } = start(t, PAIR, BUSY);
  await bothStarted(printed);
  const isolate = (state) =>
    shell(`for n in 1 2; do bridge link set dev to-n$n isolated ${state}; done`);
  isolate("on");
  t.teardown(() => isolate("off"));
  const { code, stderr } = await ended;
  t.is(code, 1);
  t.regex(stderr, /^mpirun: rank \d on n\d lost its link to rank \d on n\d: /);
  await checkNothingLeft(t, cwd);
});

const TWO_NODES = ["-N", "2", "--ntasks-per-node=2"];
const ON_NODES = ["n1", "n1", "n2", "n2"];
const noJobsLeft = () =>
  until("the queue", async () => (await launch(["squeue", "-h"])).stdout === "");

test.serial("mpirun -srun: the ring and NAS EP on two nodes", async (t) => {
  checkRing(t, await mpirun(["-srun", ...TWO_NODES, RING], { env, timeout }), ON_NODES);
  const words = ["-srun", ...TWO_NODES, "--export=NONE", NAS_EP];
  checkNasEp(t, await mpirun(words, { env, timeout }), 4);
});

const program = (body) => `const mpi = require("actor-mpi"); const world = mpi.init();
  const { rank } = world; const sleep = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  ${body}`;

test.serial("mpirun -srun: input, labels, a refusal and a killed mpirun", async (t) => {
  const cwd = project(t, {
    "echo.js": program('process.stdin.on("data", (text) => console.log(rank + " read " + text));'),
    "busy.js": program(BUSY),
  });
  const options = { cwd, env, timeout, input: "this" };
  const echo = (...flags) => mpirun(["-srun", "-N", 2, ...flags, "echo.js"], options);
  t.like(await echo(), { code: 0, stdout: "0 read this\n", stderr: "" });
  t.like(await echo("-l"), { code: 0, stdout: "0: 0 read this\n", stderr: "" });
  const refused = await echo("-p", "nothing");
  t.is(refused.code, 1);
  t.regex(refused.stderr, /invalid partition.*\nmpirun: srun ended with code 1 before/s);

  const { child, ended, printed } = startMpirun(["-srun", "-N", 2, "busy.js"], options);
  await bothStarted(printed);
  child.kill("SIGKILL");
  await ended;
  await checkNothingLeft(t, cwd);
  await noJobsLeft();
});

const SRUN = ["srun", "--mpi=pmi2"];

test.serial("srun --mpi=pmi2: the ring, and NAS EP with threads in each task", async (t) => {
  checkRing(t, await launch([...SRUN, ...TWO_NODES, ...ACTOR_MPI, RING]), ON_NODES);
  checkNasEp(t, await launch([...SRUN, "-N", "2", ...ACTOR_MPI, "-np", "3", NAS_EP]), 6);
});

test.serial("srun --mpi=pmi2: when the first task cannot listen, all end", async (t) => {
  const job = await launch([...SRUN, "-N", "2", ...ACTOR_MPI, "-subnet", "10.78.0.0/24", RING]);
  t.is(job.code, 1);
  t.regex(job.stderr, /cannot join the job: -subnet 10.78.0.0\/24: n1 has no interface/);
});

test.serial("MPICH's mpiexec: the ring, and NAS EP", async (t) => {
  const hydra = ["mpiexec.hydra", "-launcher", "fork", "-hosts", "127.0.0.1", "-n", "3"];
  checkRing(t, await launch([...hydra, ...ACTOR_MPI, RING]), ["head", "head", "head"]);
  checkNasEp(t, await launch([...hydra, ...ACTOR_MPI, NAS_EP]), 3);
});

for (const [name, launcher, shared] of [
  ["srun --mpi=pmi2", [...SRUN, ...TWO_NODES], 2],
  ["MPICH's mpiexec", ["mpiexec.hydra", "-launcher", "fork", "-hosts", "127.0.0.1", "-n", "4"], 4],
]) {
  test.serial(`${name}: plain node joins, aborts, and ends with a killed task`, async (t) => {
    const cwd = project(t, {
      "sum.js": program(`const sum = world.values.allreduce(rank, mpi.SUM);
        console.log(sum + " " + world.splitType("shared").size);`),
      "abort.js": program("if (rank === 3) world.abort(42); world.barrier();"),
      "busy.js": program(BUSY),
    });
    const run = (file) => launch([...launcher, process.execPath, file], cwd);
    t.like(await run("sum.js"), { code: 0, stdout: `6 ${shared}\n`.repeat(4), stderr: "" });
    const aborted = await run("abort.js");
    t.is(aborted.code, 42);
    t.regex(aborted.stderr, /^mpirun: rank 3 aborted the job with code 42\n/);

    const [command, ...words] = [...launcher, process.execPath, "busy.js"];
    const busy = spawn(command, words, { cwd, env: { ...process.env, ...env } });
    let printed = "";
    busy.stdout.on("data", (text) => (printed += text));
    await until("rank 1", () => /1 is \d+\n/.test(printed));
    process.kill(/1 is (\d+)/.exec(printed)[1], "SIGKILL");
    t.not((await once(busy, "exit"))[0], 0);
    await checkNothingLeft(t, cwd);
  });
}

test.serial("plain srun: several tasks are refused, and one is a world of one", async (t) => {
  const cwd = project(t, { "size.js": program("console.log(String(world.size))") });
  const { code, stdout, stderr } = await launch(
    ["srun", "-n", "2", process.execPath, "size.js"],
    cwd,
  );
  t.deepEqual([code, stdout], [1, ""]);
  t.regex(stderr, /srun started 2 tasks without PMI-1/);
  t.like(await launch(["srun", "-n", "1", process.execPath, "size.js"], cwd), { stdout: "1\n" });
});
