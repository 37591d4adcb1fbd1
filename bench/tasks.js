// Measures a RankPool's tasks against Piscina, with its default options and as many threads.
//
//   node bench/tasks.js [--threads 2] [--rounds 9] [--isolate] [case...]
//
// The two take turns, and each case reports its medians and the median of the rounds' ratios.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { RankPool } from "actor-mpi";
import { Piscina } from "piscina";
import { work } from "./programs/tasks/work.js";

const WORK = new URL("./programs/tasks/work.js", import.meta.url);
const REPEATS = 3000;
const TINY = Array.from({ length: 100_000 }, (_, index) => index);

/** 1,000 tasks, in a fixed order. Nine in ten are short, and the rest up to 100 times as long. */
function unevenSteps() {
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  return Array.from({ length: 1000 }, () =>
    Math.round(random() < 0.9 ? 5e4 * (1 + random()) : 5e6 * random()),
  );
}
const UNEVEN = unevenSteps();

async function collect(results) {
  const all = [];
  for await (const result of results) all.push(result);
  return all;
}

async function repeat(action) {
  for (let i = 0; i < REPEATS; i++) await action();
}

/** Each case gives the same result on both sides. Its time is divided by `per`. */
export const TASK_CASES = {
  run: {
    title: "an empty run",
    per: REPEATS,
    ours: (pool) => repeat(() => pool.run("empty")),
    theirs: (piscina) => repeat(() => piscina.run(undefined, { name: "empty" })),
  },
  call: {
    title: "an empty call on 2 ranks, against two parallel runs",
    per: REPEATS,
    ours: (pool) => repeat(() => pool.call("empty", [], { ranks: 2 })),
    theirs: (piscina) =>
      repeat(() => Promise.all([0, 1].map(() => piscina.run(undefined, { name: "empty" })))),
  },
  tiny: {
    title: "100,000 tiny tasks through map",
    per: 1,
    expected: () => TINY.map((input) => input + 1),
    ours: (pool) => collect(pool.map("incrementOnRank", TINY)),
    theirs: (piscina) =>
      Promise.all(TINY.map((input) => piscina.run(input, { name: "increment" }))),
  },
  uneven: {
    title: "1,000 uneven tasks through map",
    per: 1,
    expected: () => UNEVEN.map(work),
    ours: (pool) => collect(pool.map("workOnRank", UNEVEN)),
    theirs: (piscina) => Promise.all(UNEVEN.map((steps) => piscina.run(steps, { name: "work" }))),
  },
};

const median = (values) => values.toSorted((one, other) => one - other)[values.length >> 1];

/** Returns the median seconds of each side, and the median of their ratios. */
async function measure({ ours, theirs, expected, per }, pool, piscina, rounds) {
  const wanted = expected?.();
  async function time(action) {
    const start = performance.now();
    const result = await action();
    const seconds = (performance.now() - start) / 1000 / per;
    assert.deepEqual(result, wanted);
    return seconds;
  }
  const samples = [];
  // The first round only warms both sides up.
  for (let round = 0; round <= rounds; round++) {
    const sides = [() => ours(pool), () => theirs(piscina)];
    const pair = [];
    for (const side of round % 2 ? [0, 1] : [1, 0]) pair[side] = await time(sides[side]);
    if (round > 0) samples.push(pair);
  }
  return {
    ours: median(samples.map(([ours]) => ours)),
    theirs: median(samples.map(([, theirs]) => theirs)),
    ratio: median(samples.map(([ours, theirs]) => ours / theirs)),
  };
}

/** The resident megabytes after each third of 300,000 results of a map over an endless input. */
async function residentWhileMapping(pool) {
  function* endless() {
    for (let input = 0; ; input++) yield input;
  }
  const samples = [];
  for await (const result of pool.map("incrementOnRank", endless())) {
    if (result % 100_000 === 0 && samples.push(process.memoryUsage.rss() / 2 ** 20) === 3) break;
  }
  return samples;
}

/** The milliseconds of processor time that this process uses in one idle second. */
async function idleMilliseconds() {
  await sleep(500);
  const before = process.cpuUsage();
  await sleep(1000);
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

function show(seconds) {
  return seconds < 1e-3 ? `${(seconds * 1e6).toFixed(1)} µs` : `${(seconds * 1e3).toFixed(1)} ms`;
}

async function main() {
  const { values, positionals } = parseArgs({
    options: {
      threads: { type: "string", default: "2" },
      rounds: { type: "string", default: "9" },
      isolate: { type: "boolean", default: false },
    },
    allowPositionals: true,
  });
  const known = [...Object.keys(TASK_CASES), "memory", "idle"];
  const chosen = positionals.length > 0 ? positionals : known;
  for (const name of chosen) assert(known.includes(name), `${name} is not one of: ${known}`);
  const threads = Number(values.threads);
  const pool = await RankPool.start(WORK, { size: threads, isolate: values.isolate });
  const piscina = new Piscina({ filename: WORK.href, minThreads: threads, maxThreads: threads });
  for (const [name, each] of Object.entries(TASK_CASES)) {
    if (!chosen.includes(name)) continue;
    const { ours, theirs, ratio } = await measure(each, pool, piscina, Number(values.rounds));
    console.log(`${each.title}: ${show(ours)}, Piscina ${show(theirs)}, ratio ${ratio.toFixed(2)}`);
  }
  await piscina.destroy();
  if (chosen.includes("memory")) {
    const samples = await residentWhileMapping(pool);
    console.log(`resident during an endless map: ${samples.map(Math.round).join(", ")} MiB`);
  }
  if (chosen.includes("idle"))
    console.log(`processor time in an idle second: ${(await idleMilliseconds()).toFixed(1)} ms`);
  await pool.close();
}

if (process.argv[1] === import.meta.filename) await main();
