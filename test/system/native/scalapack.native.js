// The tests of ScaLAPACK, of its PBLAS, and of the BLACS that carry their messages.
import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import test from "ava";
import { project } from "../../support/mpirun.js";
import { fromDebian, isShort, occurrences, runProgram } from "./jobs.js";

const FOLDER = "/usr/lib/x86_64-linux-gnu/scalapack/mpich-tests";

fromDebian("scalapack-mpi-test");

const programsIn = (folder, pattern) =>
  fs.readdirSync(join(FOLDER, folder)).filter((name) => pattern.test(name));

/** Runs a program on the four ranks that its input files need, beside copies of those. */
function runBesideInput(t, path) {
  const cwd = project(t, {});
  for (const name of programsIn(dirname(path), /\.dat$/))
    fs.copyFileSync(join(FOLDER, dirname(path), name), join(cwd, name));
  return runProgram(t, 4, [join(FOLDER, path)], { cwd });
}

/** The sum of the numbers that the first group of `pattern` matches. */
const total = (text, pattern) =>
  [...text.matchAll(pattern)].reduce((sum, [, number]) => sum + Number(number), 0);

function checkCounts(t, passed, failed, output) {
  t.log(`${passed} passed`);
  t.is(failed, 0, output);
  t.true(passed > 0, output);
}

/** The lowest limit on residuals in SEPR.dat. */
const THRESHOLD = 20;

/**
 * The cases of `xdsyevr` or its relatives that fail with good residuals. A case without subtests
 * passes two bounds that were never set, and checks that they still equal their copies. So it fails
 * whenever the stack happened to hold a NaN there.
 */
function chanceFailures(output) {
  const failures = [...output.matchAll(/ N +\S+ +\S+ +(\S+) +(\S+) +FAILED/g)];
  return failures.filter(([, ...residuals]) => residuals.every((each) => each < THRESHOLD)).length;
}

const SHORT_FORM = ["xdinv", "xzgblu", "PBLAS/dpb1tst", "BLACS/xCbtest"];

function define(title, path, check) {
  if (isShort && !SHORT_FORM.includes(path)) return;
  test(`${title}, ${basename(path)}`, async (t) => check(t, await runBesideInput(t, path)));
}

for (const name of programsIn(".", /^x[sdcz]/)) {
  define("ScaLAPACK", name, (t, { code, stdout, stderr }) => {
    t.is(code, 0, stderr);
    // These print a line for each case, and no summary.
    if (/svd|hseqr/.test(name)) {
      const passed = occurrences(stdout, /^Passed|\d PASSED/gm);
      return checkCounts(t, passed, occurrences(stdout, /^.?failed|has failed|FAILED/gm), stdout);
    }
    const passed = total(stdout, /(\d+) tests completed and passed/g);
    const failed = total(stdout, /(\d+) tests completed and failed/g);
    checkCounts(t, passed, failed - (name.endsWith("evr") ? chanceFailures(stdout) : 0), stdout);
  });
}

for (const name of programsIn("PBLAS", /tst$/)) {
  define("PBLAS", `PBLAS/${name}`, (t, { code, stdout, stderr }) => {
    t.is(code, 0, stderr);
    const passed = total(stdout, /^ +\| +P\w+ +\d+ +(\d+)/gm);
    checkCounts(t, passed, total(stdout, /^ +\| +P\w+ +\d+ +\d+ +(\d+)/gm), stdout);
  });
}

for (const name of ["xCbtest", "xFbtest"]) {
  define("BLACS", `BLACS/${name}`, (t, { code, stdout, stderr }) => {
    // The last test is of BLACS_ABORT, with the code -1.
    t.regex(stdout, /final auxiliary test is for BLACS_ABORT/);
    t.is(code, 255, stderr);
    t.notRegex(stdout, /^ *FAILED/m);
    const passed = total(stdout, /(\d+) PASSED,/g) + total(stdout, /PASSED ALL +(\d+)/g);
    checkCounts(t, passed, total(stdout, /(\d+) FAILED/g), stdout);
  });
}
