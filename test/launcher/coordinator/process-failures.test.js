import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import test from "ava";
import { startAppfile, withAddon } from "../../support/appfiles.js";
import { mpirun, project, root } from "../../support/mpirun.js";
import { processesIn, survivorsIn } from "../../support/processes.js";

for (const [entry, action, code, message] of [
  ["-h alpha main.mjs", "throw new Error('boom')", 1, /^rank 1 failed with an .*\nError: boom\n/],
  ["node main.mjs", "throw new Error('boom')", 1, /^rank 1 failed with an .*\nError: boom\n/],
  ["node main.mjs", "world.abort(42)", 42, /^rank 1 aborted the job with code 42\n$/],
  ["./forgiving", "process.exit(3)", 3, /^rank 1 exited with code 3\n$/],
  [
    "-h alpha main.mjs",
    "process.kill(process.pid, 9)",
    137,
    /^the process of rank 1 on alpha was killed by SIGKILL\n$/,
  ],
  ["./forgiving", "process.kill(process.pid, 9)", 1, /^lost the process of rank 1: /],
  ["-h alpha main.mjs", "process.kill(process.ppid, 9)", 1, /^lost alpha: the connection closed/],
]) {
  withAddon(`${action} in "${entry}" ends the job, with no orphans`, async (t) => {
    const body = `world.barrier();
      if (rank === 1) { console.log("last words"); sleep(${/ppid/.test(action) ? 200 : 0}); ${action}; }
      world.barrier();
      for (;;) sleep(1000);`;
    const files = { forgiving: "#!/bin/sh\nexec 2>/dev/null; sleep 600 >&2 & node main.mjs; true" };
    const { cwd, ended } = startAppfile(t, ["main.mjs", entry], body, { files });
    const job = await ended;
    t.like(job, { code, stdout: "last words\n" });
    t.regex(job.stderr.replace(/^mpirun: /, ""), message);
    t.deepEqual(await survivorsIn(cwd), []);
  });
}

withAddon("a wrapper that fails after its rank has ended fails the job", async (t) => {
  const files = { wrapper: "#!/bin/sh\nnode main.mjs; exit 7" };
  t.like(await startAppfile(t, ["./wrapper"], "", { files }).ended, {
    code: 7,
    stderr: "mpirun: rank 0 exited with code 7\n",
  });
});

const BLOCKED = `world.barrier(); console.log("waiting", process.ppid); world.values.recv();`;
const NO_DEADLOCK_CHECK = { MPI_DEADLOCK: "off" };

for (const signal of ["SIGINT", "SIGKILL"]) {
  withAddon(`${signal} to mpirun leaves no process on any host`, async (t) => {
    const entries = ["node main.mjs", "-h alpha main.mjs"];
    const { child, cwd, ended, printed } = startAppfile(t, entries, BLOCKED, {
      env: NO_DEADLOCK_CHECK,
    });
    await printed(/(waiting.*\n){2}/);
    child.kill(signal);
    t.like(await ended, { signal, stderr: "" });
    t.deepEqual(await survivorsIn(cwd), []);
  });

  withAddon(`${signal} during start-up ends commands that never joined`, async (t) => {
    const files = { stubborn: "#!/bin/sh\ntrap '' TERM; echo up; sleep 600" };
    const entries = ["./stubborn", "-h alpha ./stubborn"];
    const { child, cwd, ended, printed } = startAppfile(t, entries, "", { files });
    await printed(/up\nup\n/);
    child.kill(signal);
    t.like(await ended, { signal, stderr: "" });
    t.deepEqual(await survivorsIn(cwd), []);
  });
}

withAddon("Ctrl-Z stops the ranks of every host, and they go on afterwards", async (t) => {
  const body = `console.log(String(process.pid)); if (rank === 0) process.stdin.resume(); else world.values.recv();
    if (rank === 0) process.stdin.on("end", () => world.values.send(0, 1));`;
  const { child, ended, printed } = startAppfile(t, ["main.mjs", "-h alpha main.mjs"], body);
  const processes = [child.pid, ...(await printed(/\d+\n\d+\n/)).match(/\d+/g)];
  child.kill("SIGTSTP");
  const stopped = (id) => /^State:\s+T/m.test(readFileSync(`/proc/${id}/status`, "utf8"));
  while (child.exitCode === null && child.signalCode === null && !processes.every(stopped))
    await sleep(5);
  child.kill("SIGCONT");
  child.stdin.end();
  t.like(await ended, { code: 0, stderr: "" });
});

withAddon("a host that falls silent ends the job", async (t) => {
  const env = { ...NO_DEADLOCK_CHECK, MPI_LINK_TIMEOUT: "2" };
  const { cwd, ended, printed } = startAppfile(t, ["-h alpha main.mjs"], BLOCKED, { env });
  const agent = /\d+/.exec(await printed(/\n/))[0];
  t.true(processesIn(cwd).includes(agent));
  process.kill(agent, "SIGSTOP");
  t.like(await ended, {
    code: 1,
    stderr: "mpirun: lost alpha: nothing was heard from it for 2 s\n",
  });
  t.deepEqual(await survivorsIn(cwd), []);
});

withAddon("a host that cannot start its ranks is named, with the cause", async (t) => {
  const older = project(t, {
    "package.json": '{ "version": "0.0.1" }',
    ...Object.fromEntries(
      ["dist/agent.cjs", "dist/agent.code.js", "dist/code-cache.cjs"].map((file) => [
        file,
        readFileSync(join(root, file), "utf8"),
      ]),
    ),
  });
  for (const [entry, env, message] of [
    ["-h down main.mjs", {}, /on down: connect to host down: Connection refused/],
    ["-h alpha main.mjs", { MPI_REMSH: "./nothing" }, /on alpha: cannot run the remote shell/],
    [
      "-h alpha main.mjs",
      { MPI_ROOT: "/no 'such" },
      /on alpha: cannot find \/no 'such\/dist.*MPI_ROOT/,
    ],
    ["-h alpha main.mjs", { MPI_ROOT: older }, /on alpha: it runs actor-mpi 0\.0\.1, not \d/],
    ["-h alpha nothing.js", {}, /alpha: cannot find the program .*nothing\.js/],
    [
      "-h alpha -e MPI_WORKDIR=nowhere main.mjs",
      {},
      /alpha: cannot find the working directory .*nowhere/,
    ],
  ]) {
    const { cwd, ended } = startAppfile(t, ["sleep 600", entry], "", { env });
    const { code, stderr } = await ended;
    t.is(code, 1);
    t.regex(stderr, new RegExp(`^mpirun: .*${message.source}.*\n$`));
    t.deepEqual(await survivorsIn(cwd), []);
  }
});

test.serial("several tasks without PMI are refused, unless MPI_PMI=0 is set", async (t) => {
  const cwd = project(t, { "main.js": 'console.log(`size ${require("actor-mpi").init().size}`)' });
  const node = (env) =>
    spawnSync(process.execPath, ["main.js"], {
      cwd,
      env: { ...process.env, ...env },
      encoding: "utf8",
    });
  const env = { SLURM_STEP_NUM_TASKS: "4" };
  const refusal = /srun started 4 tasks without PMI-1. Use srun --mpi=pmi2/;
  t.regex(node(env).stderr, refusal);
  t.regex((await mpirun(["main.js"], { cwd, env })).stderr, refusal);
  t.regex(node({ OMPI_COMM_WORLD_SIZE: "2" }).stderr, /Open MPI's mpirun started 2 tasks/);
  t.is(node({ ...env, MPI_PMI: "0" }).stdout, "size 1\n");
});
