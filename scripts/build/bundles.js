// Builds the JavaScript in dist/ and out/.
//
//   dist/library.cjs         index.ts and the worker entries: the only copy of the library's state
//   dist/index.cjs, .js      the public names of library.cjs, for require and for import
//   dist/<worker entry>.cjs  one worker entry of library.cjs
//   dist/tools.cjs           interceptors, profiles and diagnostics, which use library.cjs's modules
//   dist/c-binding.cjs       serves the C library, with library.cjs's modules too
//   dist/c-rank.cjs          what the Node inside a C program runs
//   dist/<name>.code.js      the code of a bundle that is run through dist/code-cache.cjs
//   out/                     one module per source file, for tests of internals
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { createRequire } from "node:module";
import { join, relative, resolve, sep } from "node:path";
import { parse as findImports, init as initLexer } from "es-module-lexer";
import { build } from "esbuild";
import { runCached } from "./code-cache.js";
import { loadLibrary } from "./load-library.js";

const require = createRequire(import.meta.url);
const { engines } = require("../../package.json");
const layers = ["launcher", "comm", "collectives", "actors", "datatypes", "native"];
const lazyPackages = ["piscina", "esbuild"];
const common = { platform: "node", target: "node20", logLevel: "warning" };
const bundled = {
  ...common,
  bundle: true,
  metafile: true,
  external: lazyPackages,
  alias: {
    // Under Node, rxjs resolves to its CommonJS build, which cannot be tree-shaken.
    rxjs: resolve(import.meta.dirname, "../../node_modules/rxjs/dist/esm/index.js"),
    // msgpackr's entry for Node searches for an optional binary, which it cannot find from a bundle.
    msgpackr: resolve(import.meta.dirname, "../../node_modules/msgpackr/index.js"),
  },
  define: {
    "import.meta.filename": "__filename",
    "import.meta.dirname": "__dirname",
    "import.meta.url": "importMetaUrl",
  },
  banner: {
    js: `"use strict";
if (!process.getBuiltinModule) {
  throw new Error("actor-mpi needs Node ${engines.node}, and this is " + process.version);
}
const importMetaUrl = require("node:url").pathToFileURL(__filename).href;`,
  },
};

// The global that holds the library that started this thread. A program's imports may resolve to
// another installed copy of the package. That copy must forward to the running one, or each rank
// would see a world of size 1.
const running = `globalThis[Symbol.for("actor-mpi.running")]`;

/** The bundles that every job loads. */
const cachedBundles = [
  "library",
  "mpirun",
  "mpiexec",
  "host",
  "agent",
  "c-binding",
  "controller-worker",
];

/** launcher/job/wrapper.ts looks for this name in the text of a command that is run as a rank. */
const STARTS_PROCESSES = '\n// This command starts processes, with "node:child_process".';

/** Moves a bundle's code to a file of its own, and leaves a stub that runs it by `runCached`. */
function cacheBundle(name) {
  const [, shebang = "", bundle] = /^(#!.*\n)?([^]*)/.exec(
    fs.readFileSync(`dist/${name}.cjs`, "utf8"),
  );
  let body = bundle;
  for (const { ss: start, d: parenthesis } of findImports(bundle)[0].toReversed())
    if (parenthesis >= 0) body = `${body.slice(0, start)}importModule${body.slice(parenthesis)}`;
  // Outside comments, esbuild leaves other characters only in regular expressions.
  const escape = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  const code = `(function (exports, require, module, __filename, __dirname, importModule) {${body.replace(/[\u0080-\uffff]/g, escape)}\n})\n`;
  const digest = `${name}-${createHash("sha256").update(code).digest("hex").slice(0, 20)}`;
  fs.writeFileSync(`dist/${name}.code.js`, code);
  fs.writeFileSync(
    `dist/${name}.cjs`,
    `${shebang}"use strict";${shebang && STARTS_PROCESSES}
require("./code-cache.cjs")(require.resolve("./${name}.code.js"), "${digest}", module, require);
`,
  );
}

function writeFacades(workerEntries) {
  const library = require("../../dist/library.cjs");
  const names = Object.keys(library.api);
  const files = {
    "index.cjs": `${loadLibrary}
const here = typeof __filename === "string" ? __filename : undefined;
const { api } = ${running} ?? loadLibrary(here, () => require("node:module"));
${names.map((name) => `exports.${name} = api.${name};`).join("\n")}`,
    "index.js": `import * as modules from "node:module";
${loadLibrary}
const { api } = ${running} ?? loadLibrary(import.meta.url, () => modules);
export const { ${names.join(", ")} } = api;`,
  };
  for (const name of Object.keys(workerEntries)) {
    // Piscina loads the file with import(), which sees only the exports that are assigned by name,
    // and takes the whole of `module.exports` as the default export.
    const named = Object.keys(library[identifier(name)]).filter((key) => key !== "default");
    files[`${name}.cjs`] = `${running} = require("./library.cjs");
const entry = ${running}.${identifier(name)};
module.exports = entry.default ?? {};
${named.map((key) => `module.exports.${key} = entry.${key};`).join("\n")}
if (require.main === module) entry.main();`;
  }
  files["c-rank.cjs"] = `${running} = require("./library.cjs");
require("./c-binding.cjs").main();`;
  for (const [name, text] of Object.entries(files)) {
    fs.writeFileSync(
      join("dist", name),
      `${name.endsWith(".cjs") ? '"use strict";\n' : ""}${text}\n`,
    );
  }
}

function identifier(entryName) {
  return `${entryName.replaceAll("-", "_")}_entry`;
}

function checkLazyImports({ inputs }) {
  for (const [file, { imports }] of Object.entries(inputs)) {
    const eager = imports.find(
      ({ path, kind }) => lazyPackages.includes(path) && kind === "import-statement",
    );
    if (eager) throw new Error(`${file} must load ${eager.path} lazily: every rank would pay`);
  }
}

function writeLicences(metafiles) {
  const folders = metafiles
    .flatMap(({ inputs }) => Object.keys(inputs))
    .flatMap((file) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? []);
  const notices = [...new Set(folders)].sort().map((folder) => {
    const { name, version } = require(resolve(folder, "package.json"));
    const licence = fs.readdirSync(folder).find((file) => /^licen[cs]e/i.test(file));
    if (!licence) throw new Error(`${name} is bundled but has no licence file`);
    return `${name} ${version}\n\n${fs.readFileSync(join(folder, licence), "utf8").trim()}\n`;
  });
  const heading = "The files in this folder contain code from these packages.\n";
  fs.writeFileSync("dist/LICENSES.txt", [heading, ...notices].join(`\n${"-".repeat(80)}\n`));
}

/**
 * Builds a bundle of the files that match `own`, and returns the modules that it takes from the
 * library. With `callsRoutines` it gets the public functions as a program does, so tools see its calls.
 */
async function buildExtension(name, entry, own, callsRoutines) {
  const fromLibrary = new Set();
  const isOwn = (file) => own.test(file);
  const setup = ({ onResolve, onLoad }) => {
    onResolve({ filter: /^\./, namespace: "file" }, ({ path, resolveDir }) => {
      const file = relative(".", join(resolveDir, path)).replaceAll(sep, "/");
      return isOwn(file) ? undefined : { path: file, namespace: "library" };
    });
    onResolve({ filter: /./, namespace: "library" }, ({ path }) => ({ path, external: true }));
    onLoad({ filter: /./, namespace: "library" }, ({ path }) => {
      fromLibrary.add(path);
      const lookUp = callsRoutines ? `publicForm("${path}")` : `modules["${path}"]`;
      return { contents: `module.exports = require("./library.cjs").${lookUp};` };
    });
  };
  await build({
    ...bundled,
    entryPoints: [`./launcher/rank/${entry}.ts`],
    outfile: `dist/${name}.cjs`,
    plugins: [{ name: "library", setup }],
  });
  return [...fromLibrary];
}

export async function buildBundles(workerEntries, separateEntries) {
  const needed = await Promise.all([
    buildExtension("tools", "start-tools", /^comm\/tools\/(?!interface\.)|\/start-tools\./, false),
    buildExtension("c-binding", "c-binding", /^comm\/libmpi\/|\/c-binding\./, true),
  ]);
  const fromLibrary = [...new Set(needed.flat())].sort();
  const contents = [
    `import * as index from "./index.ts";`,
    `import { publish } from "./comm/tools/interface.ts";`,
    `export const api = publish(index);`,
    ...fromLibrary.map((file, place) => `import * as module${place} from "./${file}";`),
    `export const modules = { ${fromLibrary.map((file, place) => `"${file}": module${place}`)} };`,
    `export const publicForm = (file) => Object.fromEntries(Object.entries(modules[file]).map(
      ([name, value]) => [name, value === index[name] ? api[name] : value]));`,
    ...Object.entries(workerEntries).map(
      ([name, file]) => `export * as ${identifier(name)} from "./${file}";`,
    ),
  ].join("\n");
  const [library, separate] = await Promise.all([
    build({ ...bundled, stdin: { contents, resolveDir: "." }, outfile: "dist/library.cjs" }),
    build({
      ...bundled,
      entryPoints: separateEntries,
      outdir: "dist",
      outExtension: { ".js": ".cjs" },
    }),
  ]);
  checkLazyImports(library.metafile);
  fs.writeFileSync("dist/code-cache.cjs", `"use strict";\nmodule.exports = ${runCached};\n`);
  await initLexer;
  cachedBundles.forEach(cacheBundle);
  writeFacades(workerEntries);
  // The addon contains node-addon-api, a header-only library, so its licence is listed too.
  const headers = { inputs: { "node_modules/node-addon-api/napi.h": {} } };
  writeLicences([library.metafile, separate.metafile, headers]);
}

export async function buildModules() {
  const sources = layers.filter(fs.existsSync).map((layer) => `${layer}/**/*.ts`);
  fs.rmSync("out", { recursive: true, force: true });
  await build({ ...common, entryPoints: sources, outdir: "out", outbase: "." });
}
