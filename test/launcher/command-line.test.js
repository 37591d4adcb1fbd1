import { readFileSync } from "node:fs";
import test from "ava";
import { OPTIONS, UsageError } from "#source/launcher/cli/options.js";
import { parseCommandLine } from "#source/launcher/cli/parse.js";
import { mpirun, root } from "../support/mpirun.js";

test("options end at the program", (t) => {
  t.deepEqual(parseCommandLine(["-v", "-np", "3", "-e", "A=b=c d", "app.ts", "-np", "--", ""]), {
    verbose: true,
    entries: [
      { ranks: 3, program: "app.ts", args: ["-np", "--", ""], environment: { A: "b=c d" } },
    ],
  });
  t.like(parseCommandLine(["--", "-app.js"]).entries[0], { ranks: 1, program: "-app.js" });
});

test("the rank count has three spellings", (t) => {
  for (const name of ["-np", "-n", "--np"]) {
    t.is(parseCommandLine([name, "12", "app.js"]).entries[0].ranks, 12);
  }
});

test("-e without a value keeps the inherited one, or sets an empty one", (t) => {
  const [{ environment }] = parseCommandLine(["-e", "PATH", "-e", "NOT_SET", "app.js"]).entries;
  t.deepEqual(environment, { PATH: process.env.PATH, NOT_SET: "" });
});

test("a bad command line is refused with the cause", (t) => {
  for (const [words, message] of [
    [[], /no program/],
    [["-np", "2"], /no program/],
    [["-np"], /-np needs count/],
    [["-e", "=1", "app.js"], /-e needs var or var=value, not "=1"/],
    ...["0", "-1", "1.5", "1e2", "", "app.js", "99999999"].map((count) => [
      ["-n", count, "app.js"],
      new RegExp(`-n needs a whole number from 1 to \\d+, not "${count}"`),
    ]),
  ]) {
    t.throws(() => parseCommandLine(words), { instanceOf: UsageError, message });
  }
});

test("a bad flag gets one line and exit code 2", async (t) => {
  t.like(await mpirun(["-np", 4, "-bogus", "app.js"]), {
    code: 2,
    stdout: "",
    stderr: 'mpirun: unknown option "-bogus". See mpirun -help.\n',
  });
});

test("-help and the manual page list every option", async (t) => {
  const { code, stdout } = await mpirun(["-help"]);
  const page = readFileSync(`${root}/docs/mpirun.md`, "utf8");
  t.is(code, 0);
  for (const { names } of OPTIONS) {
    t.true(stdout.includes(`  ${names.join(", ")} `));
    for (const name of names) t.regex(page, new RegExp(`\`${name}[ \`]`));
  }
});

test("--version prints the package's version", async (t) => {
  const { version } = JSON.parse(readFileSync(`${root}/package.json`, "utf8"));
  t.like(await mpirun(["--version"]), { code: 0, stdout: `actor-mpi ${version}\n` });
});
