import test from "ava";
import { startAppfile, withAddon } from "../../support/appfiles.js";
import { lines, startRanks } from "../../support/mpirun.js";
import { survivorsIn } from "../../support/processes.js";

const times = (count, word) => new RegExp(`(${word}[^]*){${count}}`);

// Rank 0 fails at once and rank 1 raises the signal again, while the last rank is still saving.
const LISTENERS = `setInterval(() => {}, 1000);
  for (const name of ["SIGUSR1", "SIGUSR2"]) process.on(name, (got) => console.log(got + " " + rank));
  process.once("SIGTERM", async () => {
    if (rank === world.size - 1) await new Promise((resolve) => setTimeout(resolve, 1500));
    console.log("saved " + rank);
    if (rank === 1) process.kill(process.pid, "SIGTERM");
    else process.exit(rank === 0 ? 3 : 0);
  });
  console.log("ready " + rank);`;

async function checkListeners(t, { child, ended, printed }, size) {
  await printed(times(size, "ready"));
  for (const name of ["SIGUSR1", "SIGUSR2"]) {
    child.kill(name);
    await printed(times(size, name));
  }
  child.kill("SIGTERM");
  await printed(/saved/);
  child.kill("SIGTERM");
  const { signal, stdout, stderr } = await ended;
  const ranks = [...Array(size).keys()];
  const words = ["SIGUSR1", "SIGUSR2", "ready", "saved"];
  t.deepEqual(
    lines(stdout).sort(),
    words.flatMap((word) => ranks.map((rank) => `${word} ${rank}`)),
  );
  t.is(signal, "SIGTERM");
  t.regex(stderr, /^(mpirun: rank 0 exited with code 3\n)?$/);
}

test.serial("thread ranks get mpirun's signals, and time to save after SIGTERM", (t) =>
  checkListeners(t, startRanks(t, 3, LISTENERS), 3),
);

withAddon("so do the ranks of other processes, hosts and wrappers", async (t) => {
  const files = {
    "wrapper.js": 'require("child_process").spawn("node", ["main.mjs"], { stdio: "inherit" });',
  };
  const entries = ["-np 2 main.mjs", "wrapper.js", "-h alpha main.mjs"];
  const job = startAppfile(t, entries, LISTENERS, { files });
  await checkListeners(t, job, 4);
  t.deepEqual(await survivorsIn(job.cwd), []);
});

test.serial("a listener that does not end its rank has MPI_SIGTERM_TIMEOUT", async (t) => {
  const body = `process.on("SIGTERM", () => process.stdout.write("busy")); setInterval(() => {}, 1000);
    world.barrier(); console.log("ready");`;
  const { child, ended, printed } = startRanks(t, 2, body, { env: { MPI_SIGTERM_TIMEOUT: "1" } });
  await printed(times(2, "ready"));
  child.kill("SIGTERM");
  const { signal, stdout, stderr } = await ended;
  t.deepEqual([signal, stdout], ["SIGTERM", "ready\nready\nbusy\nbusy\n"]);
  t.regex(stderr, /^mpirun: ending ranks that still run 1 s after SIGTERM/);
});

withAddon("a spawned world gets signals too", async (t) => {
  const body = `setInterval(() => {}, 1000);
    const isChild = mpi.parentComm() !== null;
    if (isChild) process.on("SIGTERM", () => setTimeout(() => (console.log("saved"), process.exit()), 100));
    if (isChild) console.log("ready");
    else world.spawn("main.mjs");`;
  const { child, ended, printed } = startRanks(t, 1, body);
  await printed(/ready/);
  child.kill("SIGTERM");
  t.like(await ended, { signal: "SIGTERM", stdout: "ready\nsaved\n", stderr: "" });
});

withAddon(
  "with no listener, SIGUSR1 opens no debugger anywhere, and SIGUSR2 ends the job",
  async (t) => {
    const body = `console.log("pid " + process.pid + " pid " + process.ppid); setInterval(() => {}, 1000);`;
    const { child, ended, printed } = startAppfile(t, ["-h alpha main.mjs", "node main.mjs"], body);
    const ids = (await printed(/(pid.*\n){2}/)).match(/\d+/g);
    for (const id of ids) process.kill(Number(id), "SIGUSR1");
    await new Promise((resolve) => setTimeout(resolve, 300));
    child.kill("SIGUSR2");
    t.like(await ended, { signal: "SIGUSR2", stderr: "" });
  },
);

withAddon("a command that never calls init() gets the signals that it handles", async (t) => {
  const files = {
    script: `#!/bin/sh
      trap 'echo one' USR1; trap 'sleep 1.2; echo saved; exit' TERM
      echo ready; while :; do sleep 0.05; done`,
    "idle.js": 'console.log("ready"); setInterval(() => {}, 1000);',
  };
  const { child, ended, printed } = startAppfile(t, ["./script", "node idle.js"], "", { files });
  await printed(times(2, "ready"));
  child.kill("SIGUSR1");
  await printed(/one/);
  child.kill("SIGTERM");
  t.like(await ended, { signal: "SIGTERM", stdout: "ready\nready\none\nsaved\n", stderr: "" });
});
