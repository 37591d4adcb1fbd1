import { execFile } from "node:child_process";
import { createRequire } from "node:module";
import { join } from "node:path";
import test from "ava";

const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
const project = join(import.meta.dirname, "../fixtures/pool");

test("a wrong name or argument does not compile, and the examples do", async (t) => {
  const [error, stdout] = await new Promise((resolve) =>
    execFile(process.execPath, [tsc, "-p", project], (...outcome) => resolve(outcome)),
  );
  t.is(stdout, "");
  t.is(error, null);
});
