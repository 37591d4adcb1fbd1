// Runs each program under tsx and under mpirun, which must print the same.
import { execFile } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import test from "ava";
import { lines, mpirun, project, root } from "../../support/mpirun.js";

const TSX = join(root, "node_modules/tsx/dist/cli.mjs");

/** `show(name, get)` prints what `get` returns, or the kind of error that it throws. */
const SHOW = `export async function show(name: string, get: () => unknown) {
  let value;
  try { value = await get(); } catch (error: any) { value = error.name; }
  console.log(name, JSON.stringify(value));
}
export function attempt(get: () => unknown) {
  try { return get(); } catch (error: any) { return error.name; }
}`;

const FILES = {
  "tsconfig.json": '{ /* A comment. */ "extends": "./base.json", }',
  "base.json": JSON.stringify({
    compilerOptions: {
      ...{ strict: true, jsx: "react", jsxFactory: "h", experimentalDecorators: true },
      paths: { "@lib/*": ["./nowhere/*", "./lib/*"] },
    },
  }),
  "entry.mjs": 'import "./middle.mjs";',
  "middle.mjs": 'await import("./app.ts");',
  "show.ts": SHOW,
  "setup.ts": 'process.env.MODE = "set" as string; export {};',
  "client.mjs": "export const mode = process.env.MODE;",
  "view.tsx": "const h = (tag: string) => tag; export const view = () => <b />;",
  "stale.ts": 'export default "source";',
  "stale.js": 'throw new Error("an old output");',
  "lib/index.ts": 'export * from "./state"; export class Grid {}',
  "lib/state.ts": "export let count = 0; export const bump = () => ++count;",
  "lib/grid.json": '{ "side": 6, "not a name": 1 }',
  "lib/late.ts": 'import { bump } from "./state"; export const late: number = bump();',
  "lib/old.cts": "const twice = (x: number) => 2 * x; module.exports = { twice };",
  "lib/five.cts": "export default 5;",
  "lib/broken.ts": "let 1;",
  "lib/a*b %41/star.ts": "export const star: number = 1;",
  "lib/names.ts": `function step() {} class Grid {} const scale = 1;
    export function inner() {
      function step() {} class Grid {} const scale = () => 1;
      return [step.name, Grid.name, scale.name, { scale }.scale()];
    }
    export default function () { return [step, Grid, scale]; }`,
  "lib/classes.ts": `const tag = (target: any) => { target.tag = target.name; };
    @tag export class Tagged { static self = new Tagged(); }
    export enum Colour { Red, Green }
    export namespace Shape { export class Shape {} }
    export default class {}`,
  "side.ts": 'import { area } from "./area"; export const SIDE = 3; export const get = () => area;',
  "area.ts": 'import { SIDE } from "./side"; export const area = SIDE * SIDE;',
  "node_modules/dual/package.json": '{"exports":{"import":"./a.mjs","require":"./b.js"}}',
  "node_modules/dual/a.mjs": 'export const which = "imported";',
  "node_modules/dual/b.js": 'exports.which = "required";',
  "node_modules/tools/package.json": '{"version":"1.0.0"}',
  "node_modules/tools/index.js": "const all = {}; all.twice = (x) => 2 * x; module.exports = all;",
  "node_modules/tools/part.js": "module.exports = 7;",
  "node_modules/built/index.js": "exports.__esModule = true; exports.default = () => 6;",
  "workspace/package.json": '{"type":"module","exports":"./index.ts"}',
  "workspace/index.ts": 'export const shared: string = "workspace";',
};

const IMPORTS = {
  "#state": { node: "./lib/state.ts", default: "./nowhere.js" },
  "#*": "./lib/*.js",
};

const COMMON = `import "./setup.js";
  import { mode } from "./client.mjs";
  import { attempt, show } from "./show";
  import { view } from "./view";
  import stale from "./stale.js";
  import { Grid as Other, bump, count } from "./lib";
  import * as state from "#state";
  import grid, { side } from "@lib/grid.json";
  import anonymous, { inner } from "@lib/names";
  import Unnamed, { Colour, Shape, Tagged } from "./lib/classes";
  import { twice as old } from "./lib/old.cjs";
  import { which } from "dual";
  import part from "tools/part";
  import manifest from "tools/package.json";
  import { shared } from "workspace";
  import { pathToFileURL } from "node:url";
  import { createRequire } from "node:module";
  const early = [() => size, () => dx2, () => steps, () => Grid].map(attempt);
  const { size } = { size: 1 }; const dx2 = 1; let steps = 0; class Grid {}
  const name = "late";
  const near = (path: string) => path.replace(pathToFileURL(process.cwd()).href, "");
  async function common() {
    await show("order", () => mode);
    await show("early", () => early);
    await show("cycle", async () => (await import("./side.js")).get());
    await show("names", () => [Grid.name, Other.name, inner(), anonymous.name, Unnamed.name]);
    await show("classes", () => [(Tagged as any).tag, Tagged.name, Colour[1], Shape.Shape.name]);
    await show("files", () => [view(), stale, old(2), grid, side]);
    await show("packages", () => [which, part, manifest.version, shared]);
    await show("state", () => [bump(), count, state.count]);
    await show("computed", async () => [(await import(\`./lib/\${name}.js\`)).late, count]);
    await show("computed alias", async () => (await import("@lib/" + name)).late);
    await show("odd folder", () => createRequire(import.meta.url)("./lib/a*b %41/star").star);
    await show("broken", () => import("./lib/broken").catch(() => "caught"));
    await show("missing", () => import("./" + "gone.js").catch((error) => error.code));
    await show("place", () => [near(import.meta.url), import.meta.dirname === process.cwd()]);
    await show("stack", () => /app\\.ts:\\d+:\\d+/.exec(new Error().stack!)![0]);
    await show("strict", () => ((Object.freeze({}) as any).x = 1));
  }`;

/** Returns the lines that tsx prints, once it has checked that each rank prints them too. */
async function compare(t, type, app) {
  const manifest = JSON.stringify({ type, imports: IMPORTS });
  const cwd = project(t, { ...FILES, "package.json": manifest, "app.ts": `${COMMON}\n${app}` });
  symlinkSync(join(cwd, "workspace"), join(cwd, "node_modules/workspace"), "junction");
  const options = { cwd, env: { ...process.env, TSX_DISABLE_CACHE: "1" }, timeout: 60_000 };
  const expected = (await promisify(execFile)(process.execPath, [TSX, "app.ts"], options)).stdout;
  t.like(await mpirun(["app.ts"], { cwd }), { code: 0, stderr: "", stdout: expected });
  // A JavaScript entry gets its hooks in another way on Node 20.
  const other = await mpirun(["-isolate", "entry.mjs"], { cwd });
  t.like(other, { code: 0, stderr: "", stdout: expected });
  return lines(expected);
}

test.serial("an ES module in TypeScript does what it does under tsx", async (t) => {
  const printed = await compare(
    t,
    "module",
    `import five from "./lib/five.cts";
    await common();
    await show("default", () => five);
    await show("scope", () => [typeof require, typeof __dirname, typeof module]);
    const specifiers = ["./stale.js", "./lib", "@lib/state", "#late", "dual", "./gone.js", "fs"];
    await show("resolve", () => specifiers.map((each) => near(import.meta.resolve(each))));
    await show("query", async () => (await import("./lib/state.ts?again")).count);
    await show("json", async () => (await import("./lib/grid.json", { with: { type: "json" } })).side);`,
  );
  t.deepEqual(printed.slice(0, 3), [
    'order "set"',
    `early ${JSON.stringify(Array(4).fill("ReferenceError"))}`,
    'cycle "ReferenceError"',
  ]);
});

test.serial("CommonJS in TypeScript does what it does under tsx", async (t) => {
  const printed = await compare(
    t,
    undefined,
    `import { twice } from "tools";
    import * as tools from "tools";
    import six from "built";
    import legacy = require("./lib/old.cts");
    const __dirname = "mine";
    common().then(async () => {
      await show("default", async () => (await import("./lib/five.cts")).default);
      await show("interop", () => [twice(3), tools.twice(3), six(), legacy.twice(3)]);
      await show("required", () => [require("./lib/" + name).late, __dirname, typeof module]);
      await show("resolve", () => near(pathToFileURL(require.resolve("@lib/state")).href));
    });`,
  );
  t.true(printed.includes("interop [6,6,6,6]"));
});
