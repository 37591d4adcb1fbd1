/** Packs compiled CommonJS files into one script, which needs neither the files nor the loader. */
import type { Step } from "./plan.js";
import { type Compiled, SCOPE_FUNCTION } from "./program.js";
import { isInstalled } from "./source-file.js";
import type { Sources } from "./sources.js";

/** A file's code, and the path of the packed file that each of its specifiers means. */
type Packed = [code: string, links: [specifier: string, path: string][]];

/**
 * The script, up to its data. Each file is still a module of its own, which runs when it is first
 * required. Packages are required as the script itself would require them.
 */
const LINKER = `const { Module } = require("node:module");
const { dirname } = require("node:path");
const { pathToFileURL } = require("node:url");
const loaded = new Map();
function load(files, path) {
  if (loaded.has(path)) return loaded.get(path).exports;
  const [code, links] = files[path];
  const own = new Map(links);
  const file = Object.assign(new Module(path), { filename: path, paths: module.paths });
  const meta = { url: pathToFileURL(path).href, filename: path, dirname: dirname(path) };
  file.scope = () => ({ meta });
  file.require = (name) => (own.has(name) ? load(files, own.get(name)) : module.require(name));
  loaded.set(path, file);
  file._compile(code, path, "commonjs");
  return file.exports;
}`;

/** The script that requires the first of these steps' files. */
export function packScript(sources: Sources, steps: Step[], compiled: Compiled): string {
  const files: Record<string, Packed> = {};
  const required = steps.filter(({ via }) => via === "require");
  for (const { path, links } of required) {
    const code = compiled.require.get(path)!.code ?? sources.textOf(path);
    files[path] = [code.replace(`${SCOPE_FUNCTION}(__filename)`, "module.scope()"), []];
    for (const { specifier, path: target = "" } of links) {
      const isData = target.endsWith(".json") && !isInstalled(target);
      if (isData) {
        const text = JSON.stringify(sources.textOf(target).replace(/^\ufeff/, ""));
        files[target] = [`module.exports = JSON.parse(${text});`, []];
      }
      if (isData || required.some((step) => step.path === target)) {
        files[path][1].push([specifier, target]);
      }
    }
  }
  return `${LINKER}\nload(${JSON.stringify(files)}, ${JSON.stringify(steps[0].path)});\n`;
}
