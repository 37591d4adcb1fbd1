import { AsyncLocalStorage } from "node:async_hooks";
import { getEventListeners } from "node:events";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { RankError, RankPool } from "actor-mpi";
import test from "ava";
import { move } from "piscina";
import { project } from "../../support/mpirun.js";
import { catchWarnings, collect, poolFixture, startPool } from "../../support/pools.js";

const words = (length) => new Int32Array(new SharedArrayBuffer(4 * length));
const range = (length) => [...Array(length).keys()];
const refused = (message) => ({ code: "MPI_ERR_ARG", message });

function open(gate) {
  Atomics.store(gate, 0, 1);
  Atomics.notify(gate, 0);
}

let pool;
test.before(async () => {
  const workerData = { key: Buffer.from("secret"), plain: new Uint8Array(1) };
  pool = await RankPool.start(poolFixture("tasks.js"), {
    maxThreads: 3,
    grace: 30_000,
    workerData,
  });
});
test.after.always(() => pool.close({ force: true }));

test.serial("a task's communicator holds just the ranks that run it", async (t) => {
  t.is(pool.size, 3);
  t.deepEqual(await pool.run("shape"), [0, 1, 1]);
  t.deepEqual(await pool.call("shape", [], { ranks: 2 }), [
    [0, 2, 2],
    [1, 2, 2],
  ]);
  t.deepEqual(await pool.call("sum", [1], { ranks: 1 }), [1]);
  t.deepEqual(await pool.call("topLevelSum"), [3, 3, 3]);
  await t.throwsAsync(pool.call("sum", [1], { ranks: 4 }), refused(/from 1 to 3, not 4/));
  await t.throwsAsync(pool.call("sum", [1], { ranks: 1.5 }), refused(/whole number/));
});

test.serial("tasks run side by side, and none overtakes one that needs more ranks", async (t) => {
  const gate = words(1);
  const order = [];
  const track = (name, task) => task.then(() => order.push(name));
  const pair = pool.call("gated", [gate], { ranks: 2 });
  t.is(await pool.run("square", [3]), 9);
  const later = [track("all", pool.call("count")), track("one", pool.run("count"))];
  await delay(30);
  t.is(pool.queueSize, 2);
  open(gate);
  await Promise.all([pair, ...later]);
  t.deepEqual(order, ["all", "one"]);
});

test.serial("a task that fails, times out or is cancelled costs only itself", async (t) => {
  const done = join(project(t, {}), "done");
  await pool.call("deposit", [0]);
  const bystander = pool.call("exchangeUntil", [done], { ranks: 2 });
  const failed = (message) => ({ instanceOf: RankError, message });
  await t.throwsAsync(pool.run("fail", ["throw"]), failed("rank 0 failed: out of range"));
  await t.throwsAsync(pool.run("blockForEver", [], { timeout: 20 }), failed(/within 20 ms/));
  const signal = AbortSignal.timeout(20);
  await t.throwsAsync(pool.run("blockForEver", [], { signal }), {
    name: "TimeoutError",
    any: true,
  });
  writeFileSync(done, "");
  t.deepEqual(await bystander, [true, true]);
  t.deepEqual(await pool.call("keptSum"), [3, 3, 3], "a kept communicator still works");

  rmSync(done);
  const second = pool.call("exchangeUntil", [done], { ranks: 2 });
  await t.throwsAsync(pool.run("fail", ["exit"]), failed(/exited with code 3/));
  t.is(await pool.run("square", [4]), 16);
  writeFileSync(done, "");
  t.deepEqual(await second, [true, true]);
  t.deepEqual(
    (await pool.call("identity")).map(({ rank }) => rank),
    [0, 1, 2],
  );
});

test.serial("many tasks share one signal, and none starts once it is aborted", async (t) => {
  const controller = new AbortController();
  const { signal } = controller;
  const marks = words(1);
  const tasks = [
    pool.call("blockForEver", [], { signal }),
    ...range(20).map(() => pool.run("mark", [marks], { signal })),
  ];
  t.is(getEventListeners(signal, "abort").length, 1);
  controller.abort(new Error("enough"));
  await Promise.all(tasks.map((task) => t.throwsAsync(task, { is: signal.reason })));
  await pool.call("count");
  t.deepEqual([marks[0], getEventListeners(signal, "abort")], [0, []]);
});

test.serial("map yields in input order, or as tasks finish, from any iterable", async (t) => {
  const gate = words(1);
  const squares = range(500).map((x) => x * x);
  async function* slowly() {
    for (const x of range(5)) yield delay(1, x);
  }
  t.deepEqual(await collect(pool.map("square", range(500))), squares);
  t.deepEqual(await collect(pool.map("square", slowly())), squares.slice(0, 5));
  t.deepEqual(await collect(pool.map("square", [])), []);
  t.deepEqual(await collect(pool.map("sum", new Set([1, 2]), { ranks: 2 })), [
    [3, 3],
    [5, 5],
  ]);
  const uneven = [{ ms: 40, value: "slow" }, { value: "quick" }];
  t.deepEqual(await collect(pool.map("after", uneven)), ["slow", "quick"]);

  const unordered = pool.map("gated", [gate, words(1).fill(1)], { ordered: false });
  t.false((await unordered.next()).done, "the second result does not wait for the first");
  open(gate);
  t.is((await collect(unordered)).length, 1);
  t.throws(() => pool.map("square", 5), refused(/iterable, not 5/));
  t.throws(() => pool.map("square", [], { ordered: 0 }), refused(/boolean, not 0/));
});

test.serial("map reads lazily, in its caller's context, and closes its input", async (t) => {
  const request = new AsyncLocalStorage();
  const stores = new Set();
  const reused = [0];
  let closed = false;
  function* endless() {
    try {
      for (; ; reused[0]++) {
        stores.add(request.getStore());
        yield reused;
      }
    } finally {
      closed = true;
    }
  }
  await request.run("mine", async () => {
    let expected = 0;
    for await (const [value] of pool.map("echo", endless())) {
      t.is(value, expected++);
      if (value === 0) await delay(50).then(() => t.true(reused[0] <= 7, `read ${reused[0]}`));
      if (value === 50) break;
    }
  });
  t.deepEqual([closed, [...stores], pool.queueSize], [true, ["mine"], 0]);
});

test.serial("map yields what came before a failure, and cancels the rest", async (t) => {
  async function until(inputs, options, expectation) {
    const seen = [];
    await t.throwsAsync(async () => {
      for await (const value of pool.map("after", inputs, options)) seen.push(value);
    }, expectation);
    return seen;
  }
  const inputs = [{ ms: 30, value: 1 }, { value: "bad", throws: true }, { value: 3 }];
  t.deepEqual(await until(inputs, {}, { instanceOf: RankError, message: /bad/ }), [1]);
  t.deepEqual(await until([inputs[0], { value() {} }], {}, refused(/cannot be cloned/)), [1]);
  function* broken() {
    yield inputs[0];
    throw new Error("no more");
  }
  t.deepEqual(await until(broken(), {}, { message: "no more" }), [1]);
  async function* silent() {
    yield await new Promise(() => {});
  }
  const timedOut = { name: "TimeoutError", any: true };
  const keepAlive = setInterval(() => {}, 1000);
  t.teardown(() => clearInterval(keepAlive));
  t.deepEqual(await until(silent(), { signal: AbortSignal.timeout(10) }, timedOut), []);
  const blocked = pool.map("blockForEver", range(9), { timeout: 20 });
  await t.throwsAsync(collect(blocked), { message: /within 20 ms/ });
  t.deepEqual(await pool.call("sum", [0]), [3, 3, 3]);
});

test.serial("for await holds a stream's ranks back, and leaving the loop ends them", async (t) => {
  for await (const { value } of pool.stream("counting")) {
    await delay(50);
    t.is(value, 0);
    break;
  }
  for (const [yields, ended] of await pool.call("counted"))
    t.true(ended === undefined || (ended && yields <= 16), `${yields} yields`);
  const emitted = await collect(pool.stream("counting", [100], { ranks: 2 }));
  for (const rank of [0, 1])
    t.deepEqual(
      emitted.filter((each) => each.rank === rank).map(({ value }) => value),
      range(100),
    );
  await t.throwsAsync(collect(pool.stream("yieldThenThrow", [], { ranks: 1 })), {
    message: /second/,
  });
  await t.throwsAsync(collect(pool.stream("counting", 5)), refused(/must be an array/));
});

test.serial("a subscriber keeps its asynchronous context", async (t) => {
  const request = new AsyncLocalStorage();
  const storesOf = (name) =>
    new Promise((resolve) => {
      const stores = new Set();
      const end = () => resolve([...stores.add(request.getStore())]);
      const observer = { next: () => stores.add(request.getStore()), complete: end, error: end };
      pool.stream(name, [2]).subscribe(observer);
    });
  const runs = ["counting", "yieldThenThrow"].map((name) => request.run(name, storesOf, name));
  t.deepEqual(await Promise.all(runs), [["counting"], ["yieldThenThrow"]]);
});

test.serial("a Buffer stays a Buffer, wherever it is and however it travels", async (t) => {
  const value = {
    text: Buffer.from("hi"),
    list: [Buffer.alloc(3)],
    map: new Map([[1, Buffer.alloc(1)]]),
    plain: new Uint8Array(2),
  };
  value.self = value;
  const expected = { seen: ["Buffer", "Buffer", "Buffer", "Uint8Array"], value };
  const [direct, queued] = await Promise.all([
    pool.call("classes", [value]),
    pool.run("classes", [value]),
  ]);
  t.deepEqual([direct[2], queued], [expected, expected]);
  t.deepEqual((await collect(pool.stream("bytes")))[0].value, Buffer.from("hi"));
  t.deepEqual(await pool.run("data"), { key: Buffer.from("secret"), plain: new Uint8Array(1) });
});

test.serial("transferList and Piscina.move take memory from its owner at once", async (t) => {
  const arrays = range(4).map((each) => Uint8Array.of(each));
  const moving = (array) => [[array], { transferList: [array.buffer] }];
  const tasks = [
    pool.run("echo", ...moving(arrays[0])),
    pool.call("echo", ...moving(arrays[1])),
    pool.run("echo", ...moving(arrays[2])),
    pool.run("echo", [move(arrays[3])]),
  ];
  t.deepEqual(
    arrays.map(({ length }) => length),
    [0, 0, 0, 0],
  );
  t.deepEqual(
    (await Promise.all(tasks)).flat().map(([byte]) => byte),
    [0, 1, 1, 1, 2, 3],
  );
  t.deepEqual((await pool.call("movedResult"))[0], Buffer.alloc(8, 1));
  t.deepEqual(await pool.call("movedLength"), [0, 0, 0]);

  const { port1, port2 } = new MessageChannel();
  t.teardown(() => port1.close());
  await t.throwsAsync(pool.call("echo", [port2], { transferList: [port2] }), refused(/cloned/));
  await t.throwsAsync(pool.run("echo", [], { transferList: [5] }), refused(/cloned/));
  await t.throwsAsync(pool.run("echo", [], { transferList: 5 }), refused(/array, not 5/));
});

test.serial("the histograms count waiting and running time", async (t) => {
  const { histogram } = pool;
  await pool.call("count");
  histogram.resetRunTime();
  histogram.resetWaitTime();
  t.like(histogram.runTime, { count: 0, min: 0, mean: 0, p99: 0 });
  await Promise.all([pool.call("after", [{ ms: 30 }]), pool.run("count")]);
  for (const { count, min, max, p99_999 } of [histogram.runTime, histogram.waitTime])
    t.true(count === 2 && min <= max && max >= 29 && p99_999 >= 29, `${[count, min, max]}`);
});

test.serial("an unknown option gives one warning", async (t) => {
  const warnings = catchWarnings(t);
  for (let i = 0; i < 2; i++) await pool.run("count", [], { timeot: 5, ranks: 2 });
  await t.throwsAsync(
    startPool(t, { minThreads: 1, size: 1, maxThreads: 2 }),
    refused(/be 1, not 2/),
  );
  t.deepEqual(
    warnings.map((text) => /\.(\w+) ignores .* "(\w+)"/.exec(text).slice(1).join()),
    ["run,timeot", "run,ranks", "start,minThreads"],
  );
  await t.throwsAsync(startPool(t, { workerData() {} }), refused(/workerData cannot be cloned/));
});

test.serial("what tasks leave behind, on any communicator, stays bounded", async (t) => {
  const warnings = catchWarnings(t);
  const leaky = await startPool(t, { size: 2, env: { MPI_DEADLOCK: "off" } });
  await leaky.call("deposit", [2000]);
  for (let i = 0; i < 10; i++) await leaky.call("count");
  t.deepEqual(await leaky.call("withdraw", [2000]), [0, 2000], "a kept communicator loses nothing");

  async function mostHeld(calls, what, where) {
    let most = 0;
    for (let i = 0; i < calls; i++)
      most = Math.max(most, ...(await leaky.call("leave", [what, where], { timeout: 30_000 })));
    return most;
  }
  await mostHeld(2, "many", "own");
  t.true((await mostHeld(5, "backlog", "own")) < 10_000);
  for (const what of ["small", "large", "awaited", "receive"]) await mostHeld(40, what, "own");
  t.regex(warnings.splice(0).join("\n"), /^rank 0 ignored the unhandled failure of a send.*$/);
  for (const where of ["world", "dup"]) t.true((await mostHeld(400, "small", where)) < 350);
  t.true((await mostHeld(400, "small", "self")) < 350);
  for (const what of ["large", "awaited", "receive"]) await mostHeld(60, what, "dup");
  t.true((await mostHeld(100, "receive", "world")) < 150);
  t.true((await mostHeld(400, "window", "own")) < 700);
  t.deepEqual(await leaky.call("count"), [11, 11], "no rank has died");
  t.regex(warnings.join("\n"), /^rank 1 dropped \d+ messages.*\n.*too many windows.*$/);
});

test.serial("a module that never loads holds neither the start nor a later task", async (t) => {
  const STUCK = join(project(t, {}), "stuck");
  const start = (options) => startPool(t, { size: 1, env: { STUCK }, ...options }, "stuck.js");
  const stuck = await start();
  writeFileSync(STUCK, "unsettled");
  await t.throwsAsync(start(), { instanceOf: RankError, message: /await can never settle/ });
  writeFileSync(STUCK, "blocked");
  t.is((await t.throwsAsync(start({ timeout: 300 }))).cause.name, "TimeoutError");
  await t.throwsAsync(start({ signal: AbortSignal.timeout(5) }), {
    name: "TimeoutError",
    any: true,
  });

  writeFileSync(STUCK, "timer");
  await t.throwsAsync(stuck.run("exit"), { message: /exited/ });
  const patient = stuck.call("rank");
  const waited = { message: /waited \d+ ms for this rank's replacement/ };
  await t.throwsAsync(stuck.run("rank", [], { timeout: 600 }), waited);
  rmSync(STUCK);
  // A timeout that finds the load stuck for long enough starts it again.
  for (let served = false; !served;)
    served = await stuck.run("rank", [], { timeout: 200 }).then(
      () => true,
      () => false,
    );
  t.deepEqual(await patient, [0]);
});

test.serial("a stream of quick tasks starves neither microtasks nor timers", async (t) => {
  const single = await startPool(t, { size: 1 });
  t.true((await collect(single.map("leaveMicrotasks", range(3000)))).every(Boolean));
  await single.run("timerHasFired", [true]);
  while (!(await single.run("timerHasFired")));
});

test.serial(
  "an awaited deadlock fails its task, and a wait for the consumer does not",
  async (t) => {
    const watched = await startPool(t, { size: 2, env: { MPI_DEADLOCK: "0.25" } });
    const { cause } = await t.throwsAsync(watched.call("awaitEachOther", [], { timeout: 60_000 }));
    t.is(cause.code, "ERR_DEADLOCK");
    t.regex(cause.message, /tasks\.js:\d+/);
    for await (const { value } of watched.stream("yieldThenSend"))
      if (value === 0) await delay(1800);
  },
);
