import { readdirSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import test from "ava";
import { scratchFile } from "../support/files.js";
import { lines, mpirun } from "../support/mpirun.js";

async function run(t, ranks, file, ...args) {
  const { code, stdout, stderr } = await mpirun(["-np", ranks, `examples/${file}`, ...args]);
  t.deepEqual({ code, stderr }, { code: 0, stderr: "" });
  return lines(stdout);
}

test.serial("each rank reads back a file of its own, and leaves none", async (t) => {
  const path = scratchFile(t);
  t.deepEqual(
    (await run(t, 2, "io.ts", path)).sort(),
    [0, 1].map((rank) => `rank ${rank} read back all 16384 numbers`),
  );
  t.deepEqual(readdirSync(dirname(path)), []);
});

test.serial("heat restarted on other ranks gives the bits of one serial run", async (t) => {
  const [restarted, serial] = [scratchFile(t), scratchFile(t)];
  const heat = (ranks, path, step) => run(t, ranks, "heat/checkpoint.ts", path, 41, step);
  t.deepEqual(await heat(4, restarted, 10), ["steps 0 to 10 on 4 ranks"]);
  t.deepEqual(await heat(3, restarted, 25), ["steps 10 to 25 on 3 ranks"]);
  await heat(1, serial, 25);
  t.true(readFileSync(restarted).equals(readFileSync(serial)));
  t.is(readFileSync(serial).length, 16 + 8 * 41 * 41);
});
