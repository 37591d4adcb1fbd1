import * as fs from "node:fs";
import { dirname } from "node:path";
import test from "ava";
import { addon } from "#source/native/addon.js";
import { numbersIn, scratchFile } from "../../support/files.js";
import { mpirun, project } from "../../support/mpirun.js";

const PROGRAM = `
  import { init, INT32 } from "actor-mpi";
  const world = init();
  const { rank } = world;
  const file = world.openFile(process.argv[2], { create: true, info: { cb_buffer_size: "50000" } });
  file.setView({ displacement: 4 * rank, elementType: INT32, fileType: INT32.resized(0, 8) });
  const own = Int32Array.from({ length: 60_000 }, (_, i) => 2 * i + rank);
  file.writeAll(own.subarray(0, 40_000));
  for (let at = 40_000; at < 60_000; at += 200) {
    const request = file.iwrite(own.subarray(at, at + 100));
    file.write(own.subarray(at + 100, at + 200));
    request.wait();
  }
  file.setView({ displacement: 480_000, elementType: INT32 });
  for (let i = 0; i < 500; i++) file.writeShared(Int32Array.of(500 * rank + i));
  file.close();`;

(addon ? test : test.skip)("ranks in separate processes share locks and the pointer", async (t) => {
  const path = scratchFile(t);
  const cwd = project(t, { "main.mjs": PROGRAM });
  const { code, stderr } = await mpirun(["-isolate", "-np", 2, "main.mjs", path], { cwd });
  t.deepEqual({ code, stderr }, { code: 0, stderr: "" });
  const numbers = numbersIn(path, Int32Array);
  const records = numbers.splice(120_000).sort((a, b) => a - b);
  t.is(records.length, 1000);
  for (const list of [numbers, records]) t.true(list.every((value, index) => value === index));
  t.deepEqual(fs.readdirSync(dirname(path)), ["data"]);
});
