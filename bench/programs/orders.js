// The JavaScript programs' side of the protocol in ../standing-job.js.
import { openSync, readSync } from "node:fs";
import { join } from "node:path";

/** Yields the orders for `rank`, blocking the thread between them. */
export function* orders(rank) {
  const channel = openSync(join(process.argv.at(-1), `${rank}`), "r");
  const line = Buffer.alloc(256);
  for (let length; (length = readSync(channel, line)) > 0;) {
    const [kernel, bytes, iterations] = line.toString("latin1", 0, length).trim().split(" ");
    yield { kernel, bytes: Number(bytes), iterations: Number(iterations) };
  }
}

export function answer(figure) {
  console.log(`= ${figure}`);
}

/** The untimed iterations before a sample, which wake the cores and refill their caches. */
export function leadIn(iterations) {
  return Math.ceil(iterations / 10);
}

/** Answers each order with the seconds per iteration of `kernels[kernel](bytes)(iterations)`. */
export async function serve(kernels, stepsPerIteration = 1) {
  for (const { kernel, bytes, iterations } of orders(0)) {
    const run = await kernels[kernel](bytes);
    await run(leadIn(iterations));
    const start = performance.now();
    await run(iterations);
    answer((performance.now() - start) / 1000 / iterations / stepsPerIteration);
  }
}

/** The value of the small-object case. */
export const SMALL_OBJECT = { id: 12345, name: "particle", position: [1.5, 2.5, 3.5], alive: true };
