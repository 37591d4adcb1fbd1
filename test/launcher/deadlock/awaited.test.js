import { join } from "node:path";
import { workplace } from "../../support/commands.js";
import { lines, mpirun, project, startMpirun } from "../../support/mpirun.js";
import { sideBySide } from "../../support/side-by-side.js";

const env = { MPI_DEADLOCK: "0.25" };
const HEAD = `import * as mpi from "actor-mpi"; const world = mpi.init(), { rank } = world;`;

async function run(t, ranks, source, options = []) {
  const cwd = project(t, { "main.mjs": `${HEAD}\n${source}` });
  const outcome = await mpirun([...options, "-np", ranks, "main.mjs"], { cwd, env });
  return { ...outcome, at: (line) => `at ${join(cwd, "main.mjs")}:${line}\n` };
}

sideBySide("ranks that await each other are reported, with the lines of the awaits", async (t) => {
  const { code, stderr, at } = await run(
    t,
    3,
    `setInterval(() => {}, 50).unref();
    if (rank === 0) await world.values.irecv(1, 5);
    const both = async () => void (await Promise.all([world.ibarrier(), world.irecv(new Int8Array(1), 2)]));
    if (rank === 1) await both();
    world.recv(new Int8Array(1), 0);`,
  );
  t.is(code, 1);
  t.regex(stderr, /^mpirun: deadlock: nothing can release ranks 0-2\n/);
  t.true(
    stderr.includes(`rank 0: in await ${at(3)}    waiting for a message from rank 1 with tag 5`),
    stderr,
  );
  t.true(stderr.includes(`rank 1: in await ${at(4)}`), stderr);
});

sideBySide("a rank that awaits is not reported while anything else may wake it", async (t) => {
  const { code, stdout, stderr } = await run(
    t,
    7,
    `import { exec } from "node:child_process";
    import { createServer } from "node:net";
    import { setTimeout as sleep } from "node:timers/promises";
    import { Worker } from "node:worker_threads";
    const wake = () => world.values.send("woken", rank);
    const later = "setTimeout(() => {}, 1800)";
    const starts = [
      () => setTimeout(wake, 1800),
      () => (globalThis.signal = AbortSignal.timeout(1800)).addEventListener("abort", wake),
      () => exec(\`"\${process.execPath}" -e "\${later}"\`, wake),
      () => new Worker(later, { eval: true }).on("exit", wake),
      () => {
        const server = createServer().listen(0, "127.0.0.1");
        const check = setInterval(() => (clearInterval(check), server.close(), wake()), 1800).unref();
      },
      () => Atomics.waitAsync(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1800).value.then(wake),
      () => sleep(1800, 0, { ref: false }).then(wake),
    ];
    starts[rank]();
    console.log(await world.values.irecv(rank));`,
  );
  t.deepEqual([code, stderr, lines(stdout)], [0, "", Array(7).fill("woken")]);
});

sideBySide("an awaited receive from any rank fails once all senders have ended", async (t) => {
  const { code, stdout } = await run(
    t,
    3,
    `if (rank === 0) await world.values.irecv().then(undefined, (error) => console.log(error.message));`,
  );
  t.is(code, 0);
  t.regex(stdout, /^MPI_ERR_EXITED: every rank that could send what this call waits for has ended/);
});

sideBySide("mpijob shows what ranks await or poll for", async (t) => {
  const place = workplace(t, {
    "main.mjs": `${HEAD}
    const request = rank < 2 && world.irecv(new Int8Array(1), 2, 7 + rank);
    if (rank === 0) setInterval(() => {}, 1000), await request;
    if (rank === 1) setInterval(() => request.test(), 20);
    if (rank === 2) setInterval(() => world.iprobe(0, 9), 20), console.log("polling");`,
  });
  const { child, printed } = startMpirun(["-np", 3, "main.mjs"], {
    cwd: place.cwd,
    env: place.env,
  });
  t.teardown(() => child.kill("SIGKILL"));
  await printed(/polling/);
  let view = "";
  for (let tries = 0; tries < 200 && view.match(/main.mjs:\d/g)?.length !== 3; tries++)
    view = (await place.run("mpijob", ["-j", child.pid])).stdout;
  t.regex(view, /rank 0: in await at .*:3\n +waiting for a message from rank 2 with tag 7/);
  t.regex(view, /rank 1: running, and last polled with test at .*:4\n.* from rank 2 with tag 8/);
  t.regex(view, /rank 2: running, and last polled with iprobe at .*:5\n.* from rank 0 with tag 9/);
});
