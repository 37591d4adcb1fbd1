import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { withAddon } from "../../support/appfiles.js";
import { lines, mpirun, project } from "../../support/mpirun.js";
import { ranksWith } from "../../support/ranks.js";
import { withThreads } from "../../support/threads.js";

const env = { MPI_MT_FLAGS: "ct" };
const onRanks = ranksWith({ env });

async function run(t, ranks, source, { options = [], variables = {} } = {}) {
  const head = `import * as mpi from "actor-mpi"; const world = mpi.init(), { rank } = world;
    const sleep = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
    const errorOf = (call) => { try { call(); } catch (error) { return error; } };`;
  const cwd = project(t, { "main.mjs": `${head.replaceAll("\n", "")}\n${source}` });
  const args = [...options, "-np", ranks, "main.mjs"];
  return { cwd, ...(await mpirun(args, { cwd, env: { ...env, ...variables } })) };
}

/**
 * Runs each collective while one rank makes no MPI call until all the others' waits have returned,
 * which they show by a file. Returns the collectives that stalled or differed from the blocking form.
 */
function collectivesWhileBusy(world, mpi, folder, length) {
  const { existsSync, writeFileSync } = process.getBuiltinModule("node:fs");
  const { rank, size } = world;
  const ring = world.cart({ dims: [size], periods: [true] });
  const half = world.split(rank % 2, rank);
  const inter = half.createIntercomm(0, world, 1 - (rank % 2), 7);
  const numbers = (count) => new Float64Array(count).map((_, at) => (at % 97) + 100 * rank);
  const everyOther = mpi.FLOAT64.vector(length, 1, 2);
  const counts = Array.from({ length: size }, (_, each) => (each === 1 ? 0 : length + each));
  const displacements = counts.map((_, each) => (size - 1 - each) * (length + size));
  const own = numbers(length);
  const all = numbers(size * (length + size));
  const blocks = (data) => data.subarray(0, size * length);
  const { IN_PLACE, SUM, MAX, MAXLOC, FLOAT64_FLOAT64 } = mpi;
  const cases = [
    () => [world, "barrier"],
    (data) => [world, "bcast", data, 2],
    (data) => [world, "allreduce", all, data, SUM],
    (data) => [world, "allreduce", IN_PLACE, { data, type: everyOther }, MAX],
    (data) => [world, "allreduce", IN_PLACE, { data, type: FLOAT64_FLOAT64 }, MAXLOC],
    (data) => [world, "reduce", all, data, SUM, 3],
    (data) => [world, "scan", all, data, SUM],
    (data) => [world, "exscan", IN_PLACE, data, SUM],
    (data) => [world, "reduceScatterBlock", IN_PLACE, blocks(data), SUM],
    (data) => [world, "gather", own, blocks(data), 1],
    (data) => [world, "scatter", blocks(all), data.subarray(0, length), 1],
    (data) => [world, "allgather", IN_PLACE, blocks(data)],
    (data) => [world, "allgatherv", IN_PLACE, { data, counts, displacements }],
    (data) => [world, "alltoall", blocks(all), blocks(data)],
    (data) => [world, "alltoall", IN_PLACE, blocks(data)],
    (data) => [world, "alltoallv", IN_PLACE, { data, counts: counts.map(() => 2), displacements }],
    (data) => [ring, "neighborAllgather", own, data.subarray(0, 2 * length)],
    (data) => [inter, "allreduce", all, data, SUM],
  ];
  const problems = [];
  let turn = 0;
  function whileBusy(name, request) {
    const flag = (of) => `${folder}/${length}-${turn}-${of}`;
    if (++turn % size === rank) {
      const deadline = Date.now() + 20_000;
      const pause = new Int32Array(new SharedArrayBuffer(4));
      const waiting = () => counts.some((_, peer) => peer !== rank && !existsSync(flag(peer)));
      while (waiting() && Date.now() < deadline) Atomics.wait(pause, 0, 0, 1);
      if (waiting()) throw new Error(`${name} stalled while rank ${rank} was busy`);
    }
    const result = request.wait();
    writeFileSync(flag(rank), "");
    return result;
  }
  for (const [index, describe] of cases.entries()) {
    const [expected, data] = [all.map((each) => each + 1), all.map((each) => each + 1)];
    const [comm, name, ...blockingArgs] = describe(expected);
    const [, , ...args] = describe(data);
    const persistent = comm[`${name}Init`](...args);
    for (const start of [() => comm[`i${name}`](...args), () => (persistent.start(), persistent)]) {
      comm[name](...blockingArgs);
      whileBusy(name, start());
      if (!data.every((each, at) => each === expected[at])) problems.push(`${index} ${name}`);
    }
  }
  const { values } = world;
  for (const [name, ...args] of [
    ["bcast", new Map([[rank, own]]), 1],
    ["allgather", { rank }],
    ["allreduce", BigInt(rank), SUM],
    ["scan", own, MAX],
  ]) {
    const result = whileBusy(name, values[`i${name}`](...args));
    const { isDeepStrictEqual } = process.getBuiltinModule("node:util");
    if (!isDeepStrictEqual(result, values[name](...args))) problems.push(`values.${name}`);
  }
  return problems;
}

test.serial("every round advances while a rank makes no MPI call", async (t) => {
  const folder = project(t, {});
  for (const length of [3, 20_001])
    t.deepEqual(await onRanks(5, collectivesWhileBusy, folder, length), Array(5).fill([]));
});

test.serial("ranks that hand off work with those that cannot, and with awaits", async (t) => {
  const got = await withThreads(onRanks)(5, async (world, mpi, start) => {
    const sum = (own, mpi, handle) => {
      const comm = handle ? mpi.attach(handle) : own;
      const data = new Float64Array(30_000).fill(comm.rank);
      comm.iallreduce(mpi.IN_PLACE, data, mpi.SUM).wait();
      return data.at(-1);
    };
    const mixed = world.rank % 2 ? start(sum, world.share()).join() : sum(world, mpi);
    const digits = Float64Array.of(world.rank + 1);
    const append = mpi.Op.create((left, right) => void (right[0] = Number(`${left}${right}`)));
    const many = Array.from({ length: 200 }, (_, at) => world.values.iallreduce(at, mpi.SUM));
    const [text] = await Promise.all([
      world.values.iallreduce(String(world.rank), (a, b) => a + b),
      world.iallreduce(mpi.IN_PLACE, digits, append),
      world.ibarrier(),
    ]);
    const polled = world.ibarrier();
    while (!polled.test());
    world.ibarrier().free();
    const sums = mpi.waitAll(many).every((each, at) => each === 5 * at);
    return [mixed, text, digits[0], sums, mpi.waitAny([world.ibarrier()]).index];
  });
  t.deepEqual(got, Array(5).fill([10, "01234", 12345, true, 0]));
});

test.serial("a collective that fails on the progress thread fails its request", async (t) => {
  const got = await onRanks(5, (world, mpi) => {
    const errorOf = (call) => {
      try {
        call();
      } catch (error) {
        return error;
      }
    };
    const { rank } = world;
    const uneven = new Float64Array(rank === 2 ? 3 : 2);
    const sizes = errorOf(() => world.iallreduce(mpi.IN_PLACE, uneven, mpi.SUM).wait());
    const lostArray = new Float64Array(4);
    const lost = world.iallreduce(mpi.IN_PLACE, lostArray, mpi.SUM);
    structuredClone(lostArray.buffer, { transfer: [lostArray.buffer] });
    const cancelled = errorOf(() => lost.cancel());
    const comm = world.dup();
    const pending = rank > 0 && comm.ibarrier();
    world.barrier();
    if (rank === 0) comm.revoke();
    return [
      /^MPI_ERR_(NOT_SAME|TRUNCATE): rank \d sent/.test(sizes.message),
      sizes instanceof mpi.MpiError && sizes.stack.includes("at nonblocking allreduce"),
      cancelled.code,
      errorOf(() => lost.wait()).code,
      errorOf(() => (pending || comm.ibarrier()).wait()).code,
      world.values.iallreduce(1, mpi.SUM).wait(),
    ];
  });
  const codes = ["MPI_ERR_REQUEST", "MPI_ERR_BUFFER", "MPI_ERR_REVOKED"];
  t.deepEqual(got, Array(5).fill([true, true, ...codes, 5]));
});

test.serial("a pool goes on after calls that leave collectives unfinished", async (t) => {
  const abandon = (world) => void (world.rank > 0 && world.ibarrier());
  const fail = (world) => (world.rank ? world.ibarrier().wait() : world.values.send(0, 9));
  const sum = (world, mpi) => world.values.iallreduce(1, mpi.SUM).wait();
  await onRanks(5, abandon);
  t.deepEqual(await onRanks(5, sum), Array(5).fill(5));
  await t.throwsAsync(onRanks(5, fail), { code: "MPI_ERR_RANK" });
  t.deepEqual(await onRanks(5, sum), Array(5).fill(5));
});

test.serial("a rank that ends first sends what it can, and then fails its peers", async (t) => {
  const { code, stdout, stderr } = await run(
    t,
    4,
    `world.name = "all";
    const data = new Float64Array(50_000).fill(rank ? 0 : 7);
    const request = world.ibcast(data, 0);
    if (rank === 0) request.free();
    else request.wait(), console.log(data.at(-1), errorOf(() => world.ibarrier().wait()).message);`,
    { variables: { MPI_COLLECTIVES: "bcast=binomial,barrier=dissemination" } },
  );
  t.deepEqual([code, stderr], [0, ""]);
  const failure =
    /^7 MPI_ERR_EXITED: this call waits for rank \d, which has ended\n {2}it needs rank \d in a collective on "all"$/gm;
  t.is(stdout.match(failure)?.length, 3, stdout);
});

test.serial("a rank that dies under -ha fails the others' collectives", async (t) => {
  const { code, stdout } = await run(
    t,
    4,
    `const request = rank !== 1 && world.ibarrier();
    if (rank !== 1) world.values.send("started", 1);
    else for (const peer of [0, 2, 3]) world.values.recv(peer);
    if (rank === 1) throw new Error("rank 1 is unwell");
    console.log(errorOf(() => request.wait()).code, world.shrink().values.iallreduce(1, mpi.SUM).wait());`,
    { options: ["-ha"] },
  );
  t.deepEqual([code, lines(stdout)], [0, Array(3).fill("MPI_ERR_EXITED 3")]);
});

test.serial("a stuck collective is reported with its line, and a slow one is not", async (t) => {
  const { code, stdout, stderr, cwd } = await run(
    t,
    3,
    `const slow = rank < 2 ? world.ibarrier() : (sleep(1500), world.ibarrier());
    if (rank === 0) world.values.recv(1);
    slow.wait();
    if (rank === 1) world.values.send(0, 0), console.log("passed");
    if (rank === 0) world.ibarrier().wait();
    if (rank === 1) await world.ibarrier();
    world.values.recv(0);`,
    { variables: { MPI_DEADLOCK: "0.25", MPI_COLLECTIVES: "barrier=dissemination" } },
  );
  t.deepEqual([code, stdout], [1, "passed\n"]);
  t.regex(stderr, /^mpirun: deadlock: nothing can release ranks 0-2\n/);
  for (const line of [6, 7]) t.true(stderr.includes(`${join(cwd, "main.mjs")}:${line}\n`), stderr);
  t.regex(stderr, /waiting for rank \d in a collective on MPI_COMM_WORLD/);
});

test.serial("-diag accepts handed-off collectives, and -i counts their messages", async (t) => {
  const source = `const data = new Float64Array(20_000).fill(1);
    world.iallreduce(mpi.IN_PLACE, data, mpi.SUM).wait();
    await world.ibarrier();
    console.log(data[0]);`;
  const traffic = [];
  for (const MPI_MT_FLAGS of ["ct", "mult"]) {
    const options = ["-diag", "-i", "job"];
    const { code, stdout, stderr, cwd } = await run(t, 4, source, {
      options,
      variables: { MPI_MT_FLAGS },
    });
    t.deepEqual([code, stderr, lines(stdout)], [0, "", Array(4).fill("4")]);
    const profile = readFileSync(join(cwd, "job.instr"), "utf8");
    traffic.push(profile.slice(profile.indexOf("Message Summary by Rank Pair")));
  }
  t.regex(traffic[0], /80000|160000/);
  t.is(traffic[0], traffic[1]);
});

withAddon("a collective with spawned ranks outlives its freed communicator", async (t) => {
  const { code, stdout, stderr } = await run(
    t,
    3,
    `const parent = mpi.parentComm();
    const bridge = parent ?? world.spawn(process.argv[1], { count: 2 });
    const [own, sum] = [new Float64Array(40_000).fill(rank + 1), new Float64Array(40_000)];
    const request = bridge.iallreduce(own, sum, mpi.SUM);
    bridge.free();
    request.wait();
    console.log(parent ? "child" : "parent", sum.at(-1));`,
  );
  const expected = [...Array(2).fill("child 6"), ...Array(3).fill("parent 3")];
  t.deepEqual([code, stderr, lines(stdout).sort()], [0, "", expected]);
});

test("a progress thread that has stood by during many calls advances a transfer again", async (t) => {
  const ended = await run(
    t,
    2,
    `import { existsSync, writeFileSync } from "node:fs";
    const [small, large] = [new Uint8Array(1), new Uint8Array(1 << 20).fill(rank === 0 ? 7 : 0)];
    for (let round = 0; round < 5000; round++) world.sendrecv(small, 1 - rank, new Uint8Array(1), 1 - rank);
    if (rank === 0) {
      world.recv(small, 1);
      world.ssend(large, 1);
      writeFileSync("sent", "");
    } else {
      const request = world.irecv(large, 0);
      world.send(small, 0);
      while (!existsSync("sent")) sleep(1);
      console.log(request.wait().bytes, large.at(-1));
    }`,
  );
  t.like(ended, { code: 0, stdout: "1048576 7\n", stderr: "" });
});
