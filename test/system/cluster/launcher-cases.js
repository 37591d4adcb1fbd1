// Tests of jobs that other launchers start: PMIx, wrappers, Slurm's terminal and signals.
// jobs.cluster.js imports them, because only one set of hosts can be started in the tests' namespace.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { lines, mpirunPath, project, root } from "../../support/mpirun.js";
import { survivorsIn } from "../../support/processes.js";
import { shell, until } from "./cluster.js";

const ACTOR_MPI = [process.execPath, mpirunPath];
const OPEN_MPI = ["mpirun.openmpi", "--allow-run-as-root", "--oversubscribe"];
const HYDRA = ["mpiexec.hydra", "-launcher", "fork", "-hosts", "127.0.0.1"];
const SRUN_PMIX = ["srun", "--mpi=pmix", "-N", "2"];
const PRELUDE =
  'const mpi = require("actor-mpi"); const world = mpi.init(); const { rank } = world;';
const FILES = {
  "sum.js": `${PRELUDE} console.log("sum " + world.values.allreduce(1, mpi.SUM));`,
  "abort.js": `${PRELUDE} if (rank === 1) world.abort(42); world.barrier();`,
  "app.js": `${PRELUDE} console.log(rank + " runs " + world.getAttribute(mpi.KEYVALS.APPNUM));
    if (rank === 0) require("child_process").execFileSync("node", ["sum.js"], { stdio: "inherit" });`,
  "save.js": `${PRELUDE} setInterval(() => {}, 1000);
    const save = () => { console.log("saved"); process.exit(); };
    process.on("SIGUSR1", () => console.log("usr1"));
    process.on("SIGTERM", () => setTimeout(save, 300 * rank));
    world.barrier(); console.log("ready " + process.env.SLURM_JOB_ID);`,
};
let variables;

/** Sets the variables with which these tests reach the hosts and Slurm, once those have started. */
export function useLaunchers(given) {
  variables = { ...given, npm_config_offline: "true", npm_config_update_notifier: "false" };
}

function start(cwd, [command, ...args]) {
  const env = { ...process.env, ...variables, FORCE_COLOR: "0" };
  const child = spawn(command, args, { cwd, env, timeout: 120_000, killSignal: "SIGKILL" });
  const text = { stdout: "", stderr: "" };
  for (const name in text) child[name].on("data", (chunk) => (text[name] += chunk));
  async function printed(word, count) {
    const hasCome = () => text.stdout.split(word).length > count;
    await until(word, () => hasCome() || child.exitCode !== null);
    if (!hasCome()) throw new Error(`never printed ${word}:\n${text.stdout}${text.stderr}`);
    return text.stdout;
  }
  return { child, printed, ended: once(child, "close").then(([code]) => ({ code, ...text })) };
}

function run(cwd, ...words) {
  const { child, ended } = start(cwd, words);
  child.stdin.end();
  return ended;
}

const sumOf = (size) => ({ code: 0, stdout: `sum ${size}\n`.repeat(size), stderr: "" });

for (const [name, launcher] of [
  ["srun --mpi=pmix", SRUN_PMIX],
  ["Open MPI's mpirun", [...OPEN_MPI, "-np", "2"]],
]) {
  test.serial(`${name}: a wrapper and threads join, and an abort ends all`, async (t) => {
    const cwd = project(t, FILES);
    t.like(await run(cwd, ...launcher, "npx", "-c", "node sum.js"), sumOf(2));
    t.like(await run(cwd, ...launcher, ...ACTOR_MPI, "-np", "2", "sum.js"), sumOf(4));
    const aborted = await run(cwd, ...launcher, "node", "abort.js");
    t.is(aborted.code, 42);
    t.regex(aborted.stderr, /^mpirun: rank 1 aborted the job with code 42\n/);
  });
}

test.serial("Open MPI's mpirun: two programs, a rank's child, and a killed launcher", async (t) => {
  const cwd = project(t, FILES);
  const part = ["-np", "1", "node", "app.js"];
  const { stdout } = await run(cwd, ...OPEN_MPI, ...part, ":", ...part);
  t.deepEqual(lines(stdout).sort(), ["0 runs 0", "1 runs 1", "sum 1"]);

  const { child, printed } = start(cwd, [...OPEN_MPI, "-np", "2", "node", "save.js"]);
  await printed("ready", 2);
  child.kill("SIGKILL");
  t.deepEqual(await survivorsIn(cwd), []);
});

test.serial("PMI-1 reaches a rank through a wrapper, by its socket or by a port", async (t) => {
  const cwd = project(t, FILES);
  for (const launcher of [HYDRA, [...HYDRA, "-pmi-port"], ["srun", "--mpi=pmi2"]]) {
    t.like(await run(cwd, ...launcher, "-n", "2", "npx", "-c", "node sum.js"), sumOf(2));
  }
});

test.serial("srun --pty: what is typed runs once, and a further srun is one job", async (t) => {
  const cwd = project(t, FILES);
  const mpirun = ACTOR_MPI.map((word) => `'${word}'`).join(" ");
  const pty = ["python3", "-c", "import pty, sys; pty.spawn(sys.argv[1:])"];
  for (const plugin of ["pmi2", "pmix"]) {
    const srun = ["srun", `--mpi=${plugin}`, "-N", "1", "-n", "2", "--pty", "bash", "--norc"];
    const { child, ended } = start(cwd, [...pty, ...srun]);
    const further = "srun --overlap -n 2 --mpi=";
    child.stdin.write(
      `${mpirun} -np 3 sum.js; node sum.js; ${further}pmix node sum.js; ${further}none node sum.js; exit\n`,
    );
    const { stdout } = await ended;
    t.is(stdout.match(/(?<=sum )\d/g)?.join(""), "333122", stdout);
    t.regex(stdout, /srun started 2 tasks without PMI-1|is not the launcher's socket/);
  }
});

test.serial("signals reach thread ranks through mpirun -srun, and from scancel", async (t) => {
  const cwd = project(t, FILES);
  const own = start(cwd, [...ACTOR_MPI, "-srun", "-N", "2", "save.js"]);
  await own.printed("ready", 2);
  own.child.kill("SIGUSR1");
  await own.printed("usr1", 2);
  own.child.kill("SIGTERM");
  t.regex((await own.ended).stdout, /usr1\nsaved\nsaved\n$/);

  const direct = start(cwd, [...SRUN_PMIX, ...ACTOR_MPI, "-np", "2", "save.js"]);
  const [id] = /\d+/.exec(await direct.printed("ready", 4));
  await run(cwd, "scancel", "--signal=USR1", id);
  await direct.printed("usr1", 4);
  await run(cwd, "scancel", "--signal=TERM", id);
  const { stdout, stderr } = await direct.ended;
  t.regex(stdout, /usr1\n(saved\n){4}$/);
  t.notRegex(stderr, /Debugger/);
});

test.serial("a Node with file capabilities keeps a job of one machine on loopback", async (t) => {
  const cwd = project(t, FILES);
  const node = join(cwd, "node");
  copyFileSync(process.execPath, node);
  // The other user may not be able to read this clone.
  const copy = join(cwd, "node_modules/actor-mpi");
  rmSync(copy);
  for (const name of ["dist", "package.json"])
    cpSync(join(root, name), join(copy, name), { recursive: true });
  shell(`chmod -R a+rX '${cwd}'; setcap cap_net_bind_service+ep '${node}'`);
  const nobody = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "env"];
  const words = [node, join(copy, "dist/mpirun.cjs"), "-prot", "-np", "2", "env", node, "sum.js"];
  const { code, stdout } = await run(cwd, ...nobody, ...words);
  t.is(code, 0);
  const addresses = stdout.match(/ip .* --/g) ?? [];
  t.deepEqual(addresses, Array(2).fill("ip 127.0.0.1 --"), stdout);
});
