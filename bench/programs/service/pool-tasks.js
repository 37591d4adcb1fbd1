// Times a pool's tasks on a RankPool, or with --piscina on Piscina with its default options. Both
// have two threads, and must give the same results.
import assert from "node:assert/strict";
import { RankPool } from "actor-mpi";
import { Piscina } from "piscina";
import { answer, orders } from "../orders.js";
import { work } from "./work.js";

const WORK = new URL("./work.js", import.meta.url);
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

async function onRankPool() {
  const pool = await RankPool.start(WORK, { size: 2 });
  return {
    run: () => pool.run("empty"),
    tiny: () => collect(pool.map("incrementOnRank", TINY)),
    uneven: () => collect(pool.map("workOnRank", UNEVEN)),
    close: () => pool.close(),
  };
}

function onPiscina() {
  const pool = new Piscina({ filename: WORK.href, minThreads: 2, maxThreads: 2 });
  const map = (name, inputs) => Promise.all(inputs.map((input) => pool.run(input, { name })));
  return {
    run: () => pool.run(undefined, { name: "empty" }),
    tiny: () => map("increment", TINY),
    uneven: () => map("work", UNEVEN),
    close: () => pool.destroy(),
  };
}

const kernels = await (process.argv.includes("--piscina") ? onPiscina() : onRankPool());
const expected = { tiny: TINY.map((input) => input + 1), uneven: UNEVEN.map(work) };
for (const { kernel, iterations } of orders(0)) {
  const start = performance.now();
  let result;
  for (let i = 0; i < iterations; i++) result = await kernels[kernel]();
  const seconds = (performance.now() - start) / 1000 / iterations;
  assert.deepEqual(result, expected[kernel]);
  answer(seconds);
}
await kernels.close();
