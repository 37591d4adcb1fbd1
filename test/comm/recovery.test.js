import test from "ava";
import { addon } from "#source/native/addon.js";
import { startAppfile, withAddon } from "../support/appfiles.js";
import { lines, mpirun, project } from "../support/mpirun.js";
import { onRanks } from "../support/ranks.js";
import { checkRankDeaths } from "../support/storm.js";

function runWithHa(t, flags, ranks, body) {
  const prelude = `import * as mpi from "actor-mpi"; const world = mpi.init(); const { rank } = world;
    const codeOf = (call) => { try { call(); return "fine"; } catch (error) { return error.code; } };`;
  const cwd = project(t, { "main.mjs": prelude + body });
  return mpirun(["-ha", ...flags, "-np", ranks, "main.mjs"], { cwd });
}

test.serial(
  "revoking releases every blocked rank, and agreement and shrinking still work",
  async (t) => {
    const got = await onRanks(4, async (world) => {
      const comm = world.dup();
      const calls = [
        () => comm.revoke() ?? comm.send(new Uint8Array(1), 1),
        () => comm.values.irecv(2),
        () => comm.barrier(),
        () => comm.probe(),
      ];
      const code = await (async () => calls[comm.rank]())().catch((error) => error.code);
      return [
        code,
        comm.isRevoked(),
        comm.agree(comm.rank !== 2),
        comm.shrink().values.allgather(1),
      ];
    });
    t.deepEqual(
      got,
      Array(4).fill(["MPI_ERR_REVOKED", true, { flag: false, failed: [] }, [1, 1, 1, 1]]),
    );
  },
);

test.serial(
  "iagree and ishrink overlap, and advance inside other calls as a rank dies",
  async (t) => {
    const { code, stdout } = await runWithHa(
      t,
      [],
      4,
      `
    if (rank === 1) throw new Error("rank 1 is unwell");
    const requests = [world.iagree(rank !== 3), world.ishrink(), world.iagree()];
    if (rank === 0) codeOf(() => world.values.recv(3));
    const [first, shrunk, second] = rank === 2 ? await Promise.all(requests) : mpi.waitAll(requests);
    if (rank === 3) world.values.send("agreed", 0);
    console.log(first.flag, second.flag, ...second.failed, ...shrunk.values.allgather(rank));`,
    );
    t.is(code, 0);
    t.deepEqual(lines(stdout), Array(3).fill("false true 1 0 2 3"));
  },
);

test.serial("a loop of tests completes an agreement without a rank that has ended", async (t) => {
  const { stdout } = await runWithHa(
    t,
    [],
    2,
    `
    if (rank === 0) {
      const request = world.iagree();
      while (!request.test());
      console.log(...request.wait().failed);
    }`,
  );
  t.is(stdout, "1\n");
});

test.serial("calls that involve a dead rank throw, and the others go on", async (t) => {
  const { code, stdout, stderr } = await runWithHa(
    t,
    [],
    3,
    `
    if (rank === 2) {
      world.values.send("last words", 0);
      throw new Error("rank 2 is unwell");
    }
    const codes = [codeOf(() => world.barrier())];
    if (rank === 1) world.values.send(world.values.recv(0), 0, 7);
    else {
      codes.push(codeOf(() => world.values.send(1, 2)), codeOf(() => world.values.recv(-1, 7)));
      codes.push(world.values.recv(2), world.acknowledgeFailures());
      world.values.send("echo", 1);
      console.log(...codes, world.values.recv(-1, 7));
    }`,
  );
  t.is(code, 0);
  t.is(stdout, `${"MPI_ERR_EXITED ".repeat(3)}last words [ 2 ] echo\n`);
  t.regex(stderr, /^mpirun: rank 2 failed with an uncaught error:\n.*rank 2 is unwell/);
});

for (const flags of addon ? [[], ["-intra=nic"]] : [[]]) {
  test.serial(`no window call hangs on a rank that dies holding a lock ${flags}`, async (t) => {
    const { code, stdout, stderr } = await runWithHa(
      t,
      flags,
      3,
      `
      const window = world.allocateWindow(Int32Array, 1);
      if (rank === 2) {
        window.lock(0, "exclusive");
        window.get(new Int32Array(1), 0, 0);
        window.flush(0);
        world.values.ssend("locked", 1);
        process.exit(1);
      }
      if (rank === 1) {
        world.values.recv(2);
        const use = (target) => codeOf(() => {
          window.lock(target, "exclusive");
          window.put(Int32Array.of(1), target, 0);
          window.unlock(target);
        });
        console.log(use(0));
        world.values.send("done", 0);
      } else world.values.recv(1);
      console.log(codeOf(() => world.barrier()), codeOf(() => window.fence()));`,
    );
    t.is(code, 0, stderr);
    t.deepEqual(lines(stdout).sort(), [
      "MPI_ERR_EXITED",
      ...Array(2).fill("MPI_ERR_EXITED MPI_ERR_EXITED"),
    ]);
  });
}

test.serial("an abort still ends the job, and so does the death of every rank", async (t) => {
  const aborted = await runWithHa(
    t,
    [],
    2,
    `if (rank === 1) world.abort(7); else world.recv(new Uint8Array(1));`,
  );
  t.is(aborted.code, 7);
  const dead = await runWithHa(t, [], 2, `process.exit(3);`);
  t.is(dead.code, 3);
  t.regex(dead.stderr, /every rank has died/);
});

test.serial("the task farm loses workers and still counts every prime", async (t) => {
  const { code, stdout } = await mpirun(["-ha", "-np", 4, "examples/task-farm.ts"]);
  t.is(code, 0);
  t.regex(stdout, /^78498 primes below 1000000; workers lost: [01]\n$/);
});

for (const way of addon ? ["threads", "TCP"] : ["threads"]) {
  test.serial(`survivors of deaths at random moments agree, over ${way}`, (t) =>
    checkRankDeaths(t, way, 4, 1),
  );
}

withAddon("a job outlives the loss of a host, and grows back by spawning", async (t) => {
  const program = `
    const parent = mpi.parentComm();
    let whole = parent?.merge(true);
    if (!parent) {
      world.shrink();
      // The host's agent dies, and takes its ranks with it.
      if (rank === 2) process.kill(process.ppid, "SIGKILL");
      try {
        world.values.recv(2);
      } catch (error) {
        if (error.code !== "MPI_ERR_EXITED") throw error;
      }
      const left = world.shrink();
      whole = left.spawn(process.argv[1]).merge(false);
    }
    const members = whole.values.allgather(parent ? "new" : rank);
    if (whole.rank === 0) console.log(members.join(" "));`;
  const entries = ["-np 2 main.mjs", "-h alpha main.mjs"];
  const { code, stdout, stderr } = await startAppfile(t, entries, program, { flags: ["-ha"] })
    .ended;
  t.deepEqual([code, stdout], [0, "0 1 new\n"], stderr);
  t.regex(stderr, /lost alpha/);
});
