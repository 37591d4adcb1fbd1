import { partition } from "actor-mpi";
import test from "ava";
import fc from "fast-check";
import { addon } from "#source/native/addon.js";
import { lines, mpirun, project } from "../support/mpirun.js";
import { onRanks } from "../support/ranks.js";

const range = (length) => [...Array(length).keys()];

/** Runs a job whose `body` can use `world`, `rank`, `assert` and `sleep`. */
function job(t, options, body) {
  const main = `import assert from "node:assert/strict";
    import { init } from "actor-mpi";
    const world = init();
    const { rank } = world;
    const sleep = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
    ${body}`;
  return mpirun([...options, "main.mjs"], { cwd: project(t, { "main.mjs": main }) });
}

test("partition covers the items in order, and the first parts get one more", (t) => {
  t.deepEqual(partition(10, 4), { counts: [3, 3, 2, 2], displacements: [0, 3, 6, 8] });
  const covers = fc.property(fc.maxSafeNat(), fc.integer({ min: 1, max: 50 }), (length, size) => {
    const { counts, displacements } = partition(length, size);
    const ends = counts.map((count, part) => displacements[part] + count);
    const falls = counts.every((count, part) => count <= (counts[part - 1] ?? count));
    return (
      `${[0, ...ends]}` === `${[...displacements, length]}` &&
      falls &&
      counts[0] - counts.at(-1) <= 1
    );
  });
  t.notThrows(() => fc.assert(covers, { seed: 1 }));
  t.throws(() => partition(-1, 2), { code: "MPI_ERR_COUNT", message: /not -1/ });
  t.throws(() => partition(4, 0), { code: "MPI_ERR_ARG", message: /not 0/ });
});

for (const size of [1, 3]) {
  test(`map and imap on ${size} give the root each result once, in order`, async (t) => {
    const results = await onRanks(size, async (comm) => {
      const root = comm.size - 1;
      const items = comm.rank === root ? Array.from({ length: 200 }, (_, i) => ({ i })) : null;
      let calls = 0;
      const apply = ({ i }, index) => (calls++, i * index);
      const stray = comm.values.irecv();
      const all = [
        comm.values.map(items, apply, { root }),
        ...(await Promise.all([
          comm.values.imap(items, async (...args) => apply(...args), { root }),
          comm.values.imap(new Set([Buffer.alloc(100_000)]), (bytes) => bytes.length, { root }),
        ])),
        comm.values.map([], apply, { root }),
        comm.values.map([undefined, Buffer.from("hi")], (item) => item, { root }),
      ];
      return { all, calls, matchedStray: stray.test() };
    });
    const squares = range(200).map((i) => i * i);
    t.deepEqual(results.at(-1).all, [
      squares,
      squares,
      [100_000],
      [],
      [undefined, Buffer.from("hi")],
    ]);
    for (const { all } of results.slice(0, -1)) t.deepEqual(all, Array(5).fill(undefined));
    t.is(
      results.reduce((sum, { calls }) => sum + calls, 0),
      400,
    );
    t.false(results.some(({ matchedStray }) => matchedStray));
  });
}

test("a long item holds up no other, whichever rank has it", async (t) => {
  const done = new Int32Array(new SharedArrayBuffer(4));
  const [byRank] = await onRanks(
    2,
    (comm, mpi, done) =>
      comm.values.map(Array(20).fill(0), (_, index) => {
        if (index > 0) Atomics.add(done, 0, 1);
        else while (Atomics.load(done, 0) < 19) Atomics.wait(done, 0, done[0], 1);
        return comm.rank;
      }),
    done,
  );
  t.deepEqual(byRank.slice(1), Array(19).fill(1 - byRank[0]));
});

test("a failed map throws the same error on every rank, and the next map works", async (t) => {
  const results = await onRanks(3, async (comm) => {
    const failing = (item) => {
      if (item === 2) throw Object.assign(new RangeError("bad item"), { code: "E_MINE" });
    };
    const outcomes = [];
    for (const method of ["map", "imap"]) {
      for (const [items, apply, options] of [
        [[1, 2, 3, 4], failing],
        [5, failing],
        [[() => {}], failing],
        [[1], () => () => {}],
        [[1], () => comm.send(new Uint8Array(1), 9)],
        [[1], failing, { root: 3 }],
        [[1], null],
      ]) {
        try {
          outcomes.push(await comm.values[method](items, apply, options));
        } catch (error) {
          outcomes.push(`${error.constructor.name} ${error.code}`);
        }
      }
    }
    try {
      comm.values.map([1], async () => {});
    } catch ({ message }) {
      outcomes.push(/use imap/.test(message));
    }
    return [...outcomes, comm.values.bcast(comm.values.map([1, 2], (x) => x + 1))];
  });
  const codes = ["ARG", "TYPE", "TYPE", "RANK", "ROOT", "ARG"];
  const expected = ["RangeError E_MINE", ...codes.map((code) => `MpiError MPI_ERR_${code}`)];
  t.deepEqual(results, Array(3).fill([...expected, ...expected, true, [2, 3]]));
});

test("under -ha, a dead rank's items go to others, and at last to the root", async (t) => {
  const { code, stdout, stderr } = await job(
    t,
    ["-ha", "-np", 4],
    `const items = [...Array(30).keys()];
    const dyingOn = (victim) => (item) => (rank === victim ? process.exit(3) : [item, rank]);
    for (const [method, victim] of [["map", 2], ["imap", 1], ["map", 3]]) {
      const results = await world.values[method](items, dyingOn(victim));
      if (rank > 0) continue;
      assert.deepEqual(results.map(([item]) => item), items);
      console.log([...new Set(results.map(([, by]) => by))].sort().join());
    }`,
  );
  t.deepEqual([code, lines(stdout)], [0, ["1,3", "3", "0"]], stderr);
});

(addon ? test : test.skip)(
  "under -ha, a killed holder or root fails those that wait for it",
  async (t) => {
    const { code, stdout, stderr } = await job(
      t,
      ["-ha", "-isolate", "-np", 3],
      `const die = () => process.kill(process.pid, "SIGKILL");
    const mutex = world.mutex();
    if (rank === 2) {
      mutex.lock();
      for (const peer of [0, 1]) world.values.ssend("locked", peer);
      die();
    }
    world.values.recv(2);
    if (rank === 0) assert.throws(() => mutex.lock(), { code: "MPI_ERR_EXITED" });
    const dying = { [Symbol.iterator]: die };
    assert.throws(() => world.values.map(dying, () => {}), { code: "MPI_ERR_EXITED" });
    console.log(world.values.map([1, 2], (x) => x * 2, { root: 1 }).join());`,
    );
    t.deepEqual([code, stdout], [0, "2,4\n"], stderr);
    t.notRegex(stderr, /Assertion/);
  },
);

const COUNTER_AND_MUTEX = `const counter = world.counter();
  const taken = Array.from({ length: 50 }, () => counter.next());
  const all = world.values.allgather(taken).flat().sort((a, b) => a - b);
  assert.deepEqual(all, [...Array(150).keys()]);

  // Two steps that are atomic only under the mutex.
  const mutex = world.mutex();
  for (let i = 0; i < 20; i++) {
    if (i % 2) mutex.lock();
    else while (!mutex.tryLock());
    const before = counter.next(1000);
    assert.equal(counter.next(-1000), before + 1000);
    assert.equal(before, 150);
    mutex.unlock();
  }
  world.barrier();
  if (rank === 1) mutex.lock();
  world.barrier();
  assert.equal(mutex.tryLock(), false);
  assert.throws(() => (rank === 1 ? mutex.lock() : mutex.unlock()), { code: "MPI_ERR_RMA_SYNC" });
  assert.throws(() => counter.next(0.5), { code: "MPI_ERR_ARG" });
  world.barrier();
  mutex[Symbol.dispose]();
  counter.free();
  counter[Symbol.dispose]();
  world.counter()[Symbol.dispose]();
  for (const use of [() => counter.next(), () => mutex.tryLock()]) assert.throws(use, /freed/);
  assert.deepEqual(world.values.bcast(world.values.map([1, 2, 3], (x) => -x)), [-1, -2, -3]);
  console.log("fine");`;

for (const options of [
  ["-e", "MPI_DLIB_FLAGS=h"],
  ["-isolate", "-intra=nic"],
]) {
  const runs = addon || !options.includes("-isolate") ? test : test.skip;
  runs(
    `a counter gives each number once, and a mutex excludes: ${options.join(" ")}`,
    async (t) => {
      const { code, stdout, stderr } = await job(t, [...options, "-np", 3], COUNTER_AND_MUTEX);
      t.deepEqual([code, stdout, stderr], [0, "fine\n".repeat(3), ""]);
    },
  );
}
