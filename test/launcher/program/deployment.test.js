// The package where users put it: in a bundle, and on a machine that its addon does not fit.
import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import test from "ava";
import { buildSync } from "esbuild";
import { lines, project, root } from "../../support/mpirun.js";

const onLinux = process.platform === "linux" ? test.serial : test.serial.skip;
const ADDON = `dist/addon-${process.platform}-${process.arch}.node`;

const SERVE = `RankPool.start("out/ranks.js", { size: 2 })
  .then(async (pool) => console.log(JSON.stringify(await pool.call("total"))));`;
const SERVICE = {
  "importing.mjs": `import { RankPool } from "actor-mpi";\n${SERVE}`,
  "requiring.cjs": `const { RankPool } = require("actor-mpi");\n${SERVE}`,
  "ranks.mjs": `import { SUM } from "actor-mpi";
    export const total = (comm) => comm.values.allreduce(comm.rank + 1, SUM);`,
};

function node(cwd, args, variables) {
  const env = { ...process.env, ...variables };
  return spawnSync(process.execPath, args, { cwd, env, encoding: "utf8", timeout: 60_000 });
}

/** Replaces a project's link to the package with a copy of these parts. Returns the copy's root. */
function copyPackage(cwd, parts) {
  const copy = join(cwd, "node_modules/actor-mpi");
  fs.rmSync(copy);
  const filter = (path) => !/\.node$|native\/build$|dist\/types$/.test(path);
  for (const part of ["package.json", ...parts]) {
    fs.cpSync(join(root, part), join(copy, part), { recursive: true, filter });
  }
  fs.symlinkSync(join(root, "node_modules"), join(copy, "node_modules"));
  return copy;
}

for (const [format, type] of [
  ["esm", "module"],
  ["cjs", "commonjs"],
]) {
  test.serial(`a service bundled as ${format} runs, or says what to change`, (t) => {
    const cwd = project(t, { ...SERVICE, "package.json": JSON.stringify({ type }) });
    const { warnings } = buildSync({
      absWorkingDir: cwd,
      entryPoints: Object.keys(SERVICE),
      bundle: true,
      platform: "node",
      format,
      outdir: "out",
      // Makes esbuild treat the linked package as an installed one.
      preserveSymlinks: true,
    });
    t.deepEqual(warnings, []);
    const servers = ["out/importing.js", "out/requiring.js"];
    for (const server of servers) {
      t.like(node(cwd, [server]), { status: 0, stdout: "[3,3]\n" }, server);
    }
    fs.rmSync(join(cwd, "node_modules"), { recursive: true });
    for (const server of servers) {
      const { status, stderr } = node(cwd, [server]);
      t.is(status, 1);
      t.regex(stderr, /^Error: .*Mark actor-mpi as external/m);
    }
  });
}

test.serial("a copy of only the files that the entry point names says what is missing", (t) => {
  const cwd = project(t, SERVICE);
  copyPackage(cwd, ["dist/index.js", "dist/library.cjs"]);
  t.regex(node(cwd, ["importing.mjs"]).stderr, /^Error: .*Deploy the whole of actor-mpi/m);
});

onLinux("an addon that does not load gets one line, with the cause and the remedy", (t) => {
  const cwd = project(t, {
    ...SERVICE,
    "out/ranks.js": SERVICE["ranks.mjs"],
    "app.mjs": 'import { init } from "actor-mpi"; console.log(init().size);',
  });
  const copy = copyPackage(cwd, ["dist"]);
  const job = [join(copy, "dist/mpirun.cjs"), "-np", "2", "app.mjs"];
  function check(args, stdout, cause) {
    const result = node(cwd, args, { MPI_NATIVE: undefined });
    t.like(result, { status: 0, stdout });
    t.is(lines(result.stderr).length, 1, result.stderr);
    t.regex(result.stderr, cause);
    t.true(result.stderr.includes(`"npm run build:addon" in ${copy}.`));
  }
  check(job, "2\n2\n", /No such file/);
  fs.writeFileSync(join(copy, ADDON), "not a library".repeat(100));
  check(["app.mjs"], "1\n", /invalid ELF header/);
  check(["importing.mjs"], "[3,3]\n", /invalid ELF header/);
  t.like(node(cwd, job, { MPI_NATIVE: "0" }), { status: 0, stderr: "" });
});

onLinux("without a compiler, only this project's own checks fail the build", (t) => {
  const cwd = project(t, {});
  const copy = copyPackage(cwd, ["native", "scripts/build"]);
  const build = ["-e", 'import("./scripts/build/addon.js").then((m) => m.buildAddon({}))'];
  const variables = { CI: "true", CXX: "no-such-compiler", ACTOR_MPI_STRICT_BUILD: undefined };
  const lenient = node(copy, build, variables);
  t.is(lenient.status, 0);
  t.regex(lenient.stderr, /^Building without the addon: no-such-compiler was not found/);
  t.is(node(copy, build, { ...variables, ACTOR_MPI_STRICT_BUILD: "1" }).status, 1);

  fs.mkdirSync(join(copy, "dist"));
  fs.writeFileSync(join(copy, ADDON), "shipped");
  t.like(node(copy, ["scripts/build/rebuild-addon.js"], variables), {
    status: 1,
    stderr: "The addon was not built: no-such-compiler was not found.\n",
  });
  t.is(fs.readFileSync(join(copy, ADDON), "utf8"), "shipped");
});
