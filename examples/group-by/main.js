// Counts the records of a large NDJSON file by one key, and sums one field, on all cores.
//
//   node examples/group-by/main.js orders.ndjson country amount [bytes of each slice]
//
// The file is cut into slices, and each task reads its own, so only the totals are copied.
import { statSync } from "node:fs";
import { resolve } from "node:path";
import { RankPool } from "actor-mpi";

const [file, key, field, sliceText = "4194304"] = process.argv.slice(2);
const sliceBytes = Number(sliceText);
if (field === undefined || !Number.isInteger(sliceBytes) || sliceBytes < 1) {
  console.error("usage: node main.js FILE KEY FIELD [BYTES]");
  process.exit(2);
}
const { size } = statSync(file);

function* slices() {
  for (let start = 0; start < size; start += sliceBytes)
    yield { start, end: Math.min(start + sliceBytes, size) };
}

function showProgress(fraction) {
  const bar = "#".repeat(Math.floor(30 * fraction)).padEnd(30);
  process.stderr.write(`\r[${bar}] ${Math.floor(100 * fraction)}%${fraction < 1 ? "" : "\n"}`);
}

const workerData = { path: resolve(file), key, field };
const pool = await RankPool.start(new URL("./tasks.ts", import.meta.url), { workerData });
const all = new Map();
let done = 0;
try {
  // The results come in order, so the sums are rounded in the same way on every run.
  for await (const { bytes, groups } of pool.map("group", slices())) {
    for (const [name, { count, sum }] of groups) {
      const totals = all.get(name) ?? { count: 0, sum: 0 };
      all.set(name, { count: totals.count + count, sum: totals.sum + sum });
    }
    showProgress((done += bytes) / size);
  }
  for (const name of [...all.keys()].sort())
    console.log(JSON.stringify({ group: name, ...all.get(name) }));
} catch (error) {
  console.error(`\n${(error.cause ?? error).message}`);
  process.exitCode = 1;
}
await pool.close();
