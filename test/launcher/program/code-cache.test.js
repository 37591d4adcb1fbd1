import { execFileSync } from "node:child_process";
import {
  chmodSync,
  cpSync,
  readdirSync,
  readFileSync,
  statSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import test from "ava";
import { mpirun, project, root } from "../../support/mpirun.js";

test("compiled code is saved once, and a cache that is damaged or unusable does no harm", async (t) => {
  const cwd = project(t, {
    "main.mjs": `import { init } from "actor-mpi"; const { rank } = init(); if (rank) console.log("ran");`,
  });
  const run = async (env) => {
    const { code, stdout, stderr } = await mpirun(["-np", 2, "main.mjs"], { cwd, env });
    t.deepEqual([code, stdout, stderr], [0, "ran\n", ""]);
  };
  const env = { XDG_CACHE_HOME: cwd };
  const folder = join(cwd, "actor-mpi/code");
  await run(env);
  const [library, launcher] = readdirSync(folder)
    .sort()
    .map((name) => join(folder, name));
  t.regex(`${library} ${launcher}`, /library-.*-worker .*mpirun-.*-main$/);

  for (const file of [library, launcher]) utimesSync(file, 1, 1);
  writeFileSync(library, readFileSync(library).subarray(0, 1000));
  utimesSync(library, 1, 1);
  await run(env);
  t.true(statSync(library).size > 1000);
  t.is(statSync(launcher).mtimeMs, 1000);

  // Code that others could have written is not run.
  chmodSync(launcher, 0o666);
  await run(env);
  if (process.geteuid) t.is(statSync(launcher).mode & 0o777, 0o600);
  await run({ XDG_CACHE_HOME: join(cwd, "main.mjs") });
});

test("two installed copies do not share code, so each names its own files in stacks", (t) => {
  const cwd = project(t, {});
  for (const copy of ["one", "other"].map((name) => join(cwd, name))) {
    for (const part of ["package.json", "dist"])
      cpSync(join(root, part), join(copy, part), { recursive: true });
    const program = `try { require("./dist/index.cjs").init().send(0, 0); } catch (error) { error.stack; }`;
    const env = { ...process.env, XDG_CACHE_HOME: cwd };
    const stack = execFileSync(process.execPath, ["-p", program], {
      cwd: copy,
      env,
      encoding: "utf8",
      timeout: 60_000,
    });
    t.true(stack.includes(join(copy, "dist", "library.code.js")), stack);
  }
});
