// Builds and runs the examples in C, C++ and Fortran, and the commands of the manual's page on them.
import * as fs from "node:fs";
import { join } from "node:path";
import test from "ava";
import { runCommand } from "../../support/c-programs.js";
import { codeBlocks, readDoc } from "../../support/docs.js";
import { lines, project, root } from "../../support/mpirun.js";

const EXAMPLES = join(root, "examples/compiled");

/** For each example, a line that it prints, and how many ranks print one. */
const PRINTED = {
  "hello-world": [/^Hello from rank [0-3] of 4 on \S/, 4],
  "send-receive": [/^rank 3 got 10 numbers from rank 0, tag 7$/, 1],
  "ping-pong": [/^8 bytes: [\d.]+ us one way, \d+ MB\/s$/, 1],
  "ping-pong-ring": [/^[0-3] on \S+ to [0-3], 8 bytes: [\d.]+ us one way$/, 4],
  "compute-pi": [/^pi is about 3\.1415926536$/, 1],
  "master-worker": [/^3 workers summed 40 columns$/, 1],
  cart: [/^rank [0-3] at \([01], [01]\): its row adds up to [15], and all ranks to 6$/, 4],
  communicator: [/^the duplicate delivered 2, and the world 1$/, 1],
  "multi-par": [/^0 of 16384 cells are wrong$/, 1],
  io: [/^rank [0-3] read back all 16384 numbers$/, 4],
  "thread-safe": [/^rank [0-3] served 80 requests$/, 4],
  sort: [/^sorted 40000 numbers$/, 1],
  "compute-pi-spawn": [/^4 ranks find that pi is 3\.1415926536$/, 1],
};

test("make builds each example without a warning, and runs it", async (t) => {
  const sources = fs.readdirSync(EXAMPLES).filter((name) => name !== "Makefile");
  t.deepEqual(sources.map((name) => name.split(".")[0]).sort(), Object.keys(PRINTED).sort());
  const words = ["-s", "-f", "node_modules/actor-mpi/examples/compiled/Makefile"];
  const options = { cwd: project(t, {}), timeout: 300_000 };
  const { code, stdout, stderr } = await runCommand("make", words, options);
  t.deepEqual({ code, stderr }, { code: 0, stderr: "" });
  for (const [name, [pattern, count]] of Object.entries(PRINTED))
    t.is(lines(stdout).filter((line) => pattern.test(line)).length, count, `${name}:\n${stdout}`);
});

test("each command of the manual prints what the page says", async (t) => {
  const cwd = project(t, { "package.json": '{ "type": "module" }' });
  fs.symlinkSync(join(root, "bin"), join(cwd, "node_modules/.bin"));
  const env = { FORCE_COLOR: "0", npm_config_offline: "true" };
  for (const { language, body } of codeBlocks(readDoc("docs/native-programs.md"))) {
    const name = /^(?:\/\/|!|#) ([\w-]+\.\w+)\n/.exec(body)?.[1];
    if (name) fs.writeFileSync(join(cwd, name), body);
    if (language !== "console") continue;
    for (const [command, ...output] of body.split(/^\$ /m).slice(1).map(lines)) {
      const { code, stdout, stderr } = await runCommand("sh", ["-c", command], { cwd, env });
      t.deepEqual([command, code, stderr, lines(stdout)], [command, 0, "", output]);
    }
  }
});
