// Transfers that are longer than an array of Node 20. They need about 9 GiB of memory.
import test from "ava";
import { compile } from "../../support/c-programs.js";
import { scratchFile } from "../../support/files.js";
import { isShort, runProgram } from "./jobs.js";

(isShort ? test.skip : test)("a C program can move more than 4 GiB in one call", async (t) => {
  const ended = await runProgram(t, 2, [await compile("huge.c"), scratchFile(t)]);
  t.like(ended, { code: 0, stdout: "ok\n", stderr: "" });
});
