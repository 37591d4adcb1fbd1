import { Piscina } from "piscina";
import { serve } from "../orders.js";
import { checkSolved, createProblem, restart, rowsOf, STEPS } from "./solver.js";

const filename = new URL("./tasks.js", import.meta.url).href;
const piscina = new Piscina({ filename, minThreads: 2, maxThreads: 2 });
const onBoth = (task, name) =>
  Promise.all([piscina.run(task, { name }), piscina.run(task, { name })]);

async function solve(problem) {
  const halves = [0, 1].map((part) => rowsOf(problem, part, 2));
  const phase = async (name, factor) => {
    const sums = await Promise.all(halves.map((rows) => piscina.run([name, ...rows, factor])));
    return sums[0] + sums[1];
  };
  let norm = restart(problem);
  for (let step = 0; step < STEPS; step++) {
    const alpha = norm / (await phase("multiply"));
    const next = await phase("advance", alpha);
    await phase("turn", next / norm);
    norm = next;
  }
}

await serve({
  empty: () => async (iterations) => {
    for (let i = 0; i < iterations; i++) await onBoth(undefined, "empty");
  },
  async solve(bytes) {
    const shared = createProblem(bytes / 8);
    const arrivals = new Int32Array(new SharedArrayBuffer(4));
    await onBoth({ shared, arrivals, workers: 2 }, "adopt");
    return async (iterations) => {
      for (let i = 0; i < iterations; i++) await solve(shared);
      checkSolved(shared);
    };
  },
});
await piscina.destroy();
