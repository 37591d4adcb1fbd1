// NetPIPE's integrity check, which compares every byte of messages of growing size.
import test from "ava";
import { fromDebian, isShort, occurrences, runProgram } from "./jobs.js";

test.before(() => fromDebian("netpipe-mpich2"));

const MODES = {
  "blocking calls": [],
  "receives posted ahead": ["-a"],
  "synchronous sends": ["-S"],
  "both directions at once": ["-2", "-a"],
  "unaligned buffers": ["-O", "1,3"],
};

for (const [mode, flags] of Object.entries(MODES).slice(0, isShort ? 2 : Infinity)) {
  test(`NetPIPE, ${mode}`, async (t) => {
    const words = ["NPmpich2", "-i", "-u", 2 ** 20, "-n", 20, ...flags];
    const { code, stdout, stderr } = await runProgram(t, 2, words);
    t.is(code, 0, stderr);
    t.is(occurrences(stdout + stderr, /Integrity check passed/g), 36, stdout + stderr);
  });
}
