// Installs the package into empty projects as users do, from the packed tarball and from a git
// URL, and runs a job in each. The git install sees only what is committed.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const root = join(import.meta.dirname, "../../..");
const scratch = fs.mkdtempSync(join(tmpdir(), "actor-mpi-package-"));
const body = `const world = init();
const total = world.values.allreduce(world.rank + 1, SUM);
if (world.rank === 0) console.log("total", total);`;
const typed = `import { init, SUM } from "actor-mpi";\n${body}
// @ts-expect-error A rank is a number, so the declarations are not just \`any\`.
world.rank satisfies string;`;
const programs = {
  "sum.mts": typed,
  "sum.cts": typed,
  "sum.mjs": `import { init, SUM } from "actor-mpi";\n${body}`,
  "sum.cjs": `const { init, SUM } = require("actor-mpi");\n${body}`,
};

function run(cwd, command, ...args) {
  const result = spawnSync(command, args, { cwd, encoding: "utf8", timeout: 600_000 });
  const { status, stdout, stderr, error = "" } = result;
  assert.equal(status, 0, `${command} ${args.join(" ")} failed:\n${stdout}${stderr}${error}`);
  return result;
}

function checkInstall(name, ...installArguments) {
  const project = join(scratch, name);
  fs.mkdirSync(project);
  const files = { ...programs, "package.json": `{ "private": true, "type": "commonjs" }` };
  for (const [file, text] of Object.entries(files)) fs.writeFileSync(join(project, file), text);
  run(project, "npm", "install", "--no-audit", "--no-fund", ...installArguments);

  for (const program of Object.keys(programs)) {
    const { stdout, stderr } = run(project, "node_modules/.bin/mpirun", "-v", "-np", "3", program);
    assert.equal(stdout, "total 6\n");
    assert.match(stderr, /shared memory: native/);
  }
  assert.equal(run(project, process.execPath, "sum.mjs").stdout, "total 1\n");
  assert.match(run(project, "node_modules/.bin/actor-mpi", "-version").stdout, /^actor-mpi \d/);
  assert.equal(run(project, "node_modules/.bin/mpiexec", "-n", "2", "sum.mts").stdout, "total 3\n");
  for (const command of ["mpirun.all", "mpijob", "mpiclean", "../actor-mpi/bin/mpirun"]) {
    assert.match(run(project, `node_modules/.bin/${command}`, "-help").stdout, /^Usage: mpi/);
  }
  for (const file of ["LICENSES.txt", "man/man1/mpirun.1", "man/man1/mpicc.1"]) {
    assert.ok(fs.existsSync(join(project, "node_modules/actor-mpi/dist", file)));
  }

  const example = "node_modules/actor-mpi/examples/compiled/sort.cc";
  run(project, "node_modules/.bin/mpicxx", example, "-o", "sort");
  const sorted = run(project, "node_modules/.bin/mpirun", "-np", "2", "./sort");
  assert.equal(sorted.stdout, "sorted 20000 numbers\n");

  const addon = `node_modules/actor-mpi/dist/addon-${process.platform}-${process.arch}.node`;
  const loaded = { exports: {} };
  process.dlopen(loaded, join(project, addon));
  assert.ok(loaded.exports.createFabricRelay, "the addon has no RDMA");

  const tsc = join(root, "node_modules/typescript/bin/tsc");
  const nodeTypes = ["--typeRoots", join(root, "node_modules/@types"), "--types", "node"];
  const options = ["--noEmit", "--strict", "--module", "node16", ...nodeTypes];
  run(project, process.execPath, tsc, ...options, "sum.mts", "sum.cts");
  console.log(`The install from ${name} works.`);
}

/** Installs from git as a user's own CI would, with a compiler that cannot build the addon. */
function checkFallback(url) {
  const project = join(scratch, "fallback");
  fs.mkdirSync(project);
  fs.writeFileSync(join(project, "package.json"), `{ "private": true }`);
  fs.writeFileSync(join(project, "sum.mjs"), programs["sum.mjs"]);
  const variables = [
    "-u",
    "ACTOR_MPI_STRICT_BUILD",
    "CI=true",
    "CXX=g++ -include no-such-header.h",
  ];
  run(project, "env", ...variables, "npm", "install", "--no-audit", "--no-fund", url);
  const { stdout, stderr } = run(project, "node_modules/.bin/mpirun", "-np", "3", "sum.mjs");
  assert.equal(stdout, "total 6\n");
  assert.match(stderr, /^actor-mpi: the addon does not load.*\n$/);
  const wrapper = spawnSync("node_modules/.bin/mpicc", ["a.c"], { cwd: project, encoding: "utf8" });
  assert.equal(wrapper.status, 1);
  assert.match(wrapper.stderr, /^mpicc: .* was built without its C library.*\n$/);
  console.log("The install from git works without the addon.");
}

try {
  run(root, "npm", "pack", "--pack-destination", scratch);
  checkInstall("tarball", "--ignore-scripts", join(scratch, fs.readdirSync(scratch)[0]));
  const commit = run(root, "git", "rev-parse", "HEAD").stdout.trim();
  const url = `git+${pathToFileURL(root)}#${commit}`;
  checkInstall("git", url);
  checkFallback(url);
} finally {
  fs.rmSync(scratch, { recursive: true, force: true });
}
