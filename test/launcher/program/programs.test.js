import { copyFileSync, cpSync, existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import test from "ava";
import { loadProgram } from "#source/launcher/program/load.js";
import { prepareProgram, prepareProgramSync } from "#source/launcher/program/prepare.js";
import { lines, mpirun, project, root } from "../../support/mpirun.js";

const IMPORT = 'import { init } from "actor-mpi";';
const REQUIRE = 'const { init } = require("actor-mpi");';
const ADDON = join(root, `dist/addon-${process.platform}-${process.arch}.node`);

for (const [file, head, isMain] of [
  ["app.ts", `${IMPORT} await (0 as number);`, "require.main === module"],
  ["app.mts", `${IMPORT} await (0 as number);`, "import.meta.filename === process.argv[1]"],
  ["app.cts", `${REQUIRE} 0 as number;`, "module === require.main"],
  ["app.js", `${IMPORT} await 0;`, "import.meta.filename === process.argv[1]"],
  ["app.mjs", `${IMPORT} await 0;`, "import.meta.filename === process.argv[1]"],
  ["app.cjs", REQUIRE, "require.main === module && __filename === process.argv[1]"],
]) {
  test.serial(`${file} runs as the main module, with its arguments and variables`, async (t) => {
    const cwd = project(t, {
      [file]: `${head}
        const { rank, size } = init();
        const { GIVEN, INHERITED } = process.env;
        console.log(JSON.stringify([rank, size, ${isMain}, process.argv.slice(1), GIVEN, INHERITED]));`,
    });
    const args = ["-np", "two words", "$(x)"];
    const env = { INHERITED: "yes" };
    const job = await mpirun(["-np", 2, "-e", "GIVEN=a 'b'", file, ...args], { cwd, env });
    t.like(job, { code: 0, stderr: "" });
    t.deepEqual(
      lines(job.stdout).sort().map(JSON.parse),
      [0, 1].map((rank) => [rank, 2, true, [join(cwd, file), ...args], "a 'b'", "yes"]),
    );
  });
}

test.serial("each file of a compiled program keeps its own place and packages", async (t) => {
  const cwd = project(t, {
    "app.ts": `import { init } from "actor-mpi";
      import { facts, later } from "./lib/facts.js";
      import viaJavaScript from "./lib/plain.mjs";
      import dual from "dual";
      import "./lib/imports-only.js";
      const same = viaJavaScript === init && require("actor-mpi").init === init;
      console.log(JSON.stringify({ ...facts, ...(await later("late")), dual, same }));`,
    "lib/facts.ts": `export { Shape } from "./types";
      const name = "data";
      export const facts = {
        url: import.meta.url, folder: import.meta.dirname, file: __filename,
        isMain: require.main === module, data: require("./" + name + ".json"),
        required: require("dual"), old: require("./old.cts"), text: "import(name)",
      };
      export const later = async (name: string) => ({
        late: (await import(\`./\${name}.ts\`)).late, near: (await import(name)).default,
      });`,
    "lib/imports-only.ts": 'import { slow } from "./slow.js"; slow.toFixed();',
    "lib/slow.ts": "export const slow = await 1;",
    "lib/types.ts": "export interface Shape {}",
    "lib/late.ts": "export const late: number = 5;",
    "lib/old.cts": "export = __dirname;",
    "lib/data.json": "[1]",
    "lib/plain.mjs": 'export { init as default } from "actor-mpi";',
    "lib/node_modules/late/index.js": 'module.exports = "nested";',
    "node_modules/dual/package.json": '{"exports":{"import":"./a.mjs","require":"./b.js"}}',
    "node_modules/dual/a.mjs": 'export default await "imported";',
    "node_modules/dual/b.js": 'module.exports = "required";',
  });
  const job = await mpirun(["app.ts"], { cwd });
  t.like(job, { code: 0, stderr: "" });
  const [folder, file] = [join(cwd, "lib"), join(cwd, "lib/facts.ts")];
  t.deepEqual(JSON.parse(job.stdout), {
    ...{ url: pathToFileURL(file).href, folder, file, isMain: false, data: [1], old: folder },
    ...{ required: "required", dual: "imported", near: "nested", late: 5 },
    ...{ text: "import(name)", same: true },
  });
});

(existsSync(ADDON) ? test.serial : test.skip)("every rank loads a native package", async (t) => {
  const cwd = project(t, {
    "app.ts": 'import native from "native"; console.log(typeof native.copy);',
    "node_modules/native/index.js": 'module.exports = require("./native.node");',
  });
  copyFileSync(ADDON, join(cwd, "node_modules/native/native.node"));
  t.like(await mpirun(["-np", 2, "app.ts"], { cwd }), { code: 0, stdout: "function\nfunction\n" });
});

test.serial("a program with its own copy of the package still joins the job", async (t) => {
  const cwd = project(t, { "app.mjs": `${IMPORT} console.log(init().size);` });
  const copy = join(cwd, "node_modules/actor-mpi");
  rmSync(copy);
  for (const part of ["package.json", "dist/index.js", "dist/index.cjs", "dist/library.cjs"]) {
    cpSync(join(root, part), join(copy, part));
  }
  t.like(await mpirun(["-np", 2, "app.mjs"], { cwd }), { code: 0, stdout: "2\n2\n" });
});

test.serial("a program that cannot start gets one message", async (t) => {
  const cwd = project(t, {
    "bad.ts": "interface A {}\n\nconst x: = 1;",
    "lost.ts": 'interface A {}\n\nimport "./gone.js";',
    "app.mjs": 'import "./bad.mjs";',
    "bad.mjs": "\nconst = 1;",
    "good.js": "",
  });
  for (const [words, message] of [
    [["gone.ts"], `cannot find the program ${join(cwd, "gone.ts")}`],
    [["bad.ts"], `${join(cwd, "bad.ts")}:3:10: Unexpected "="\n    const x: = 1;`],
    [["lost.ts"], `${join(cwd, "lost.ts")}:3:8: Cannot find "./gone.js"\n    import "./gone.js";`],
    [["app.mjs"], `${join(cwd, "bad.mjs")}:2:7: Expected identifier but found "="\n    const = 1;`],
    [["-e", "MPI_FLAGS=q", "good.js"], 'MPI_ERR_ARG: "q" in MPI_FLAGS is not a known flag'],
  ]) {
    const expected = { code: 1, stdout: "", stderr: `mpirun: ${message}\n` };
    t.like(await mpirun(["-np", 3, ...words], { cwd }), expected);
  }
});

test.serial("-v says which shared memory is in use, and which flags do nothing", async (t) => {
  const cwd = project(t, { "app.js": "" });
  const native = existsSync(ADDON) && process.env.MPI_NATIVE !== "0";
  const { stderr } = await mpirun(["-v", "app.js"], { cwd, env: { MPI_FLAGS: "Eon" } });
  t.regex(stderr, native ? /shared memory: native/ : /shared memory: SharedArrayBuffer/);
  t.regex(stderr, /MPI_FLAGS=Eon has no effect/);
  const without = await mpirun(["-v", "-e", "MPI_NATIVE=0", "app.js"], { cwd });
  t.regex(without.stderr, /SharedArrayBuffer \(MPI_NATIVE=0\)/);
});

test.serial("the synchronous form prepares the same program, which loads once", async (t) => {
  const cwd = project(t, { "a.ts": "export const made: object = {};", "bad.ts": "let 1" });
  const program = prepareProgramSync(pathToFileURL(join(cwd, "a.js")));
  t.deepEqual(program, await prepareProgram(join(cwd, "a.ts")));
  const { made } = await loadProgram(program);
  t.deepEqual(made, {});
  t.is((await loadProgram(program)).made, made);
  t.throws(() => prepareProgramSync(join(cwd, "bad.ts")), { message: /bad\.ts:1:5: / });
});

test.serial("a compiled program's constants stay constants, and its text stays text", async (t) => {
  const text = "{};\nconst inText = 1;\\\nconst joined;\nvar plain";
  const cwd = project(t, {
    "other.ts": `export const name = "other";\nexport let count = 0;\nexport const bump = () => ++count;`,
    "app.ts": `import * as other from "./other.js";
/*! A licence that quotes code;
const quoted = 1; */
const unused = 1;
let changing = 1;
function tooEarly() {
  try { return early; } catch (error) { return error.name; }
}
const seen = tooEarly();
const early = 2, { length } = [1];
changing += other.bump();
console.log(JSON.stringify([seen, early, length, changing, other.name, String.raw\`${text}\`]));
throw new Error("here");`,
  });
  const { stdout, stderr } = await mpirun(["app.ts"], { cwd });
  t.deepEqual(JSON.parse(stdout), ["ReferenceError", 2, 1, 2, "other", text]);
  t.regex(stderr, /app\.ts:16:7\b/);
});

test.serial("a compiled program's imports run in the order written", async (t) => {
  const cwd = project(t, {
    "first.cts": `console.log("first"); module.exports = {};`,
    "second.ts": `console.log("second"); export {};`,
    "third.ts": `console.log("third"); export const again = () => import("./second.js");`,
    "app.ts": `import "./first.cjs"; import "./second.js"; import { again } from "./third.js";
      await again();`,
  });
  t.like(await mpirun(["app.ts"], { cwd }), { code: 0, stdout: "first\nsecond\nthird\n" });
});

test.serial("files that cannot run as CommonJS run as ES modules, in any package", async (t) => {
  const state = "export let count = 0; export default () => ++count;";
  const use = `import bump, { count } from "./state"; bump();
    console.log(count, require("./state").count, value);`;
  const cwd = project(t, {
    "state.ts": state,
    "awaits.ts": `import { value } from "./slow.mjs"; ${use}`,
    "slow.mjs": "export const value = await 1;",
    "import-only.ts": `import { value } from "modern"; ${use}`,
    "node_modules/modern/package.json": '{"exports":{"import":"./index.mjs"}}',
    "node_modules/modern/index.mjs": "export const value = 1;",
    "slow-package.ts": `import { value } from "slow"; ${use}`,
    "node_modules/slow/package.json": '{"type":"module","main":"index.js"}',
    "node_modules/slow/index.js": 'export * from "./deep.js";',
    "node_modules/slow/deep.js": "export const value = await 1;",
    "live.mts": `const value = 1; ${use}`,
    "main.mjs": "console.log(1, 1, Number(import.meta.main));",
  });
  const programs = ["awaits.ts", "import-only.ts", "slow-package.ts", "live.mts", "main.mjs"];
  for (const program of programs)
    t.like(await mpirun([program], { cwd }), { code: 0, stderr: "", stdout: "1 1 1\n" }, program);
});

test.serial("a file that a program writes is compiled as it then is", async (t) => {
  const cwd = project(t, {
    "made.ts": "export const value: string = 'old';",
    "app.ts": `import { writeFileSync } from "node:fs";
      writeFileSync("made.ts", "export const value: string = 'newer';");
      import("./made").then(({ value }) => console.log(value, process.execArgv));`,
  });
  t.like(await mpirun(["app.ts"], { cwd }), { code: 0, stderr: "", stdout: "newer []\n" });
});

test.serial("a tool's files are modules of their own, which run in order", async (t) => {
  const cwd = project(t, {
    "tool.ts": `import "./first"; import { place } from "./lib/second.mjs"; import { n } from "./n.json";
      try { console.log(late); } catch (error) { console.log(error.name, place, n); }
      let late = 1;`,
    "first.ts": "process.env.MODE = 'set';",
    "lib/second.mjs": "export const place = process.env.MODE + import.meta.url.slice(-15);",
    "n.json": '{"n":1}',
    "app.mjs": `${IMPORT} init();`,
  });
  const job = await mpirun(["-tool", "tool.ts", "app.mjs"], { cwd });
  t.like(job, { code: 0, stderr: "", stdout: "ReferenceError set/lib/second.mjs 1\n" });
});

test.serial("the hooks of a preloaded module and those for TypeScript work together", async (t) => {
  const cwd = project(t, {
    "preload.mjs": `import * as modules from "node:module";
      import * as hooks from "./hooks.mjs";
      if (modules.registerHooks) modules.registerHooks({ ...hooks });
      else modules.register("./hooks.mjs", import.meta.url);`,
    "hooks.mjs": `export const resolve = (name, context, next) =>
      next(name === "made:up" ? "data:text/javascript,export default 1" : name, context);`,
    "part.mts": "export const two: number = 2;",
    "app.mts":
      'import one from "made:up"; import { two } from "./part.mjs"; console.log(one + two);',
  });
  const env = { NODE_OPTIONS: "--import ./preload.mjs" };
  t.like(await mpirun(["app.mts"], { cwd, env }), { code: 0, stderr: "", stdout: "3\n" });
});
