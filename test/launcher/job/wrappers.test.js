import { execFileSync } from "node:child_process";
import { chmodSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import test from "ava";
import { warnOfOtherMpi } from "#source/launcher/agent/other-mpi.js";
import { locateProgram } from "#source/launcher/job/entry.js";
import { startAppfile, withAddon } from "../../support/appfiles.js";
import { lines, mpirun, mpirunPath, project } from "../../support/mpirun.js";

const SHEBANG = "#!/usr/bin/env node\n";
const START = `process.exitCode = require("node:child_process")
  .spawnSync(process.execPath, process.argv.slice(2), { stdio: "inherit" }).status;`;
const SIZE = 'console.log(`size ${require("actor-mpi").init().size}`);';

test("a file is a wrapper only if it may start processes and does not use the library", (t) => {
  const cases = {
    direct: [SHEBANG + START, true],
    "plain.js": [START, true],
    indirect: [`${SHEBANG}require("./lib/start")`, true],
    computed: [`${SHEBANG}require(__dirname + "/lib/start.js")`, true],
    "runs-ours.js": ['require("child_process").spawnSync("actor-mpi", ["app.ts"])', true],
    rank: [SHEBANG + SIZE + START, false],
    "rank-below": [`${SHEBANG}require("./lib/rank.js"); ${START}`, false],
    "rank-in-package": [`${SHEBANG}require("@some/solver/cli"); ${START}`, false],
    "rank-in-main": [`${SHEBANG}require("undeclared")`, false],
    "rank-by-alias": [`${SHEBANG}require("#rank")`, false],
    "closed-script": [`${SHEBANG}console.log(require("node:os").hostname())`, false],
    "typed.mjs": ['import "./lib/typed.js"; import "node:child_process";', false],
    "needs-compiler.js": ['import "node:child_process";', false],
    "uses-package.js": ['require("lodash")', false],
  };
  const cwd = project(t, {
    ...Object.fromEntries(Object.entries(cases).map(([name, [text]]) => [name, text])),
    "lib/start.js": START,
    "lib/rank.js": SIZE,
    "lib/typed.ts": "",
    "package.json": '{"type":"commonjs","imports":{"#rank":"./lib/rank.js"}}',
    "node_modules/undeclared/index.js": SIZE,
    "node_modules/@some/solver/package.json": '{"dependencies":{"actor-mpi":"*"}}',
  });
  for (const [name, [, isWrapper]] of Object.entries(cases)) {
    chmodSync(join(cwd, name), 0o755);
    t.like(locateProgram(name, cwd, {}), { kind: "module", isWrapper }, name);
  }
});

withAddon("wrappers, rank scripts and a nested mpirun make one world, also by spawn", async (t) => {
  const files = {
    "package.json": '{"scripts":{"go":"node main.mjs"}}',
    "wrapper.js": START,
    script: `${SHEBANG}import("./main.mjs");`,
  };
  const entries = [
    "npm run -s go",
    "-h alpha wrapper.js main.mjs",
    "-h 127.0.0.1 -np 2 ./script",
    `'${mpirunPath}' main.mjs`,
  ];
  const body = `const { isMainThread } = await import("node:worker_threads");
    const { MPI_RANKID, MPI_NRANKS } = process.env;
    const line = [rank, world.size, MPI_RANKID, MPI_NRANKS, isMainThread, mpi.processorName()];
    const parent = mpi.parentComm();
    if (parent) console.log("child " + line.slice(0, 5).join(" "));
    else console.log(line.join(" "));
    (parent ?? world.spawn("npx", { count: 2, args: ["-c", "node main.mjs"] })).disconnect();`;
  const env = { npm_config_offline: "true", npm_config_update_notifier: "false" };
  const { code, stdout, stderr } = await startAppfile(t, entries, body, { files, env }).ended;
  t.deepEqual([code, stderr], [0, ""]);
  t.deepEqual(lines(stdout).sort(), [
    `0 5 0 5 true ${hostname()}`,
    "1 5 1 5 true alpha",
    "2 5 2 5 false 127.0.0.1",
    "3 5 3 5 false 127.0.0.1",
    `4 5 4 5 false ${hostname()}`,
    "child 0 2 0 2 true",
    "child 1 2 1 2 true",
  ]);
});

test.serial(
  "a thread rank's child is refused before init(), and is its own job after",
  async (t) => {
    const cwd = project(t, {
      "size.js": SIZE,
      "main.js": `const run = () => require("node:child_process").spawnSync(process.execPath, ["size.js"]);
      const isFirst = process.env.MPI_RANKID === "0";
      if (isFirst) console.log(/mpirun -np 2 node FILE/.exec(run().stderr)[0]);
      const mpi = require("actor-mpi");
      mpi.init();
      if (isFirst) console.log(run().stdout + mpi.processorName());`,
    });
    t.like(await mpirun(["-h", "127.0.0.1", "-np", 2, "main.js"], { cwd }), {
      code: 0,
      stdout: "mpirun -np 2 node FILE\nsize 1\n127.0.0.1\n",
    });
  },
);

withAddon("a wrapper that drops every variable still gives one world", async (t) => {
  // A sanitized addon needs its run-time library.
  const kept = ["LD_PRELOAD", "ASAN_OPTIONS"].map((name) => `'${name}=${process.env[name] ?? ""}'`);
  const clean = `env -i ${kept.join(" ")} '${process.execPath}'`;
  const files = { "size.js": SIZE, twice: `#!/bin/sh\n${clean} size.js; ${clean} size.js` };
  const entries = [`${clean} size.js`, `-h alpha ${clean} '${mpirunPath}' size.js`, "./twice"];
  const { ended } = startAppfile(t, entries, "", { files });
  t.like(await ended, { code: 0, stdout: `${"size 3\n".repeat(3)}size 1\n`, stderr: "" });
});

withAddon("a worker or an mpirun that cannot be the rank is refused", async (t) => {
  const files = {
    "size.js": SIZE,
    "worker.js": 'new (require("node:worker_threads").Worker)("./size.js");',
    both: `#!/bin/sh\nnode worker.js; node '${mpirunPath}' -np 2 size.js; true`,
  };
  const { stdout, stderr } = await startAppfile(t, ["./both", "true"], "", { files }).ended;
  t.is(stdout, "");
  t.regex(
    stderr,
    /call init\(\) on its main thread[^]*mpirun runs one rank of one module.*MPI_PMI=0/,
  );
});

withAddon("a program of another MPI library draws one warning", async (t) => {
  const cwd = project(t, {
    "other.c": "int MPI_Init(void) { return 0; } int main(void) { return MPI_Init(); }",
    "job.sh": "exec ./other --fast",
    "solve.py": "from mpi4py import MPI",
  });
  execFileSync("cc", ["-o", "other", "other.c"], { cwd });
  const warning = (path, ...args) =>
    warnOfOtherMpi({ path, args, directory: cwd, variables: process.env })?.text.split(" ")[1];
  t.is(warning("/usr/bin/env", "A=1", "./other"), "./other");
  t.is(warning("/bin/sh", "-c", "cd .; ./other"), "./other");
  t.is(warning("/bin/sh", "job.sh"), "./other");
  t.is(warning("python3", "solve.py"), "solve.py");
  t.is(warning("/bin/cat", "other.c"), undefined);
  t.is(warning(process.execPath, "app.js", "./other"), undefined);
  const { code, stderr } = await mpirun(["-np", 2, "./other"], { cwd });
  t.is(code, 0);
  t.regex(stderr, /^mpirun: warning: .*other uses another MPI library.*world of size 1.*\n$/);
});
