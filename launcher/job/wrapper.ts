/**
 * Tells a wrapper written for Node, such as `npx`, from a program. A wrapper starts the program in
 * another process, so it must be a process itself, one for each rank.
 *
 * The decision comes before any of the file runs, so it rests on the text of the file and of those
 * that it imports. A wrong guess cannot split a job: a program that is taken for a wrapper joins as
 * a process, and the child of a wrapper that is taken for a program refuses to start.
 */
import { existsSync, readFileSync, realpathSync, statSync } from "node:fs";
import { createRequire, isBuiltin } from "node:module";
import { dirname, extname, join, resolve } from "node:path";

/** Matches an import of this library, or a bundled copy of it. */
const LIBRARY =
  /(?:from|import)\s*["'`]actor-mpi["'`/]|\(\s*["'`]actor-mpi["'`]\s*\)|actor-mpi\.running"/;
/** Matches an import. The specifier is absent if it is computed. */
const IMPORT =
  /\b(?:from|import)\s*["']([^"'\n]+)["']|\b(?:import|require)\s*\((?:\s*["']([^"'\n]+)["']\s*\))?/g;
/** Matches the name of a module whose purpose is to start processes. */
const STARTS_PROCESSES =
  /["'](?:node:)?(?:child_process|cluster|execa|cross-spawn|foreground-child|nano-spawn|tinyexec|shelljs|zx)["']/;
const TYPESCRIPT = /\.[cm]?tsx?$/;
const MODULE_SYNTAX = /^\s*(import\s*[\w{*"']|export\s)/m;
const ENDINGS = ["", ".js", ".cjs", ".mjs", ".ts", "/index.js", "/index.ts"];
/** The search stops after this many files, which are those nearest to the entry. */
const MOST_FILES = 64;

function findFile(path: string): string | undefined {
  const candidates = [...ENDINGS.map((ending) => path + ending), path.replace(/js$/, "ts")];
  return candidates.find((each) => existsSync(each) && statSync(each).isFile());
}

/** The text of the nearest file at `below`, looking from `folder` upwards, or "". */
function readNearest(folder: string, below: string): string {
  const path = join(folder, below);
  if (existsSync(path)) return readFileSync(path, "utf8");
  return dirname(folder) === folder ? "" : readNearest(dirname(folder), below);
}

/** The file that `require` would load for a package's name, if there is one. */
function mainFileOf(specifier: string, importer: string): string | undefined {
  try {
    return createRequire(importer).resolve(specifier);
  } catch {
    return undefined;
  }
}

/** Whether a package depends on this library, or its main file imports it. */
function usesLibrary(specifier: string, importer: string): boolean {
  const [name] = /^(@[^/]+\/)?[^/]*/.exec(specifier)!;
  const manifest = readNearest(dirname(importer), `node_modules/${name}/package.json`);
  if (/"actor-mpi"\s*:/.test(manifest)) return true;
  const main = mainFileOf(specifier, importer);
  return main !== undefined && LIBRARY.test(readFileSync(main, "utf8"));
}

/** Whether the file has module syntax where Node expects CommonJS, so that only mpirun runs it. */
function needsCompiler(path: string, text: string): boolean {
  if (extname(path) === ".mjs" || !MODULE_SYNTAX.test(text)) return false;
  return /"type"\s*:\s*"commonjs"/.test(readNearest(dirname(path), "package.json"));
}

function search(entry: string, isExecutable: boolean): boolean {
  const files = new Set([entry]);
  /** Each imported package, with a file that imports it. */
  const packages = new Map<string, string>();
  let startsProcesses = false;
  let hasUnreadCode = false;
  for (const path of files) {
    if (TYPESCRIPT.test(path)) return false;
    const text = readFileSync(path, "utf8");
    if (LIBRARY.test(text) || (path === entry && needsCompiler(path, text))) return false;
    startsProcesses ||= STARTS_PROCESSES.test(text);
    for (const [, imported, called] of text.matchAll(IMPORT)) {
      const specifier = imported ?? called ?? "";
      if (isBuiltin(specifier) || /\.(json|node)$/.test(specifier)) continue;
      let found: string | undefined;
      if (/^[./]/.test(specifier)) found = findFile(resolve(dirname(path), specifier));
      else if (specifier.startsWith("#")) found = mainFileOf(specifier, path);
      else if (specifier !== "") packages.set(specifier, path);
      if (found !== undefined && files.size < MOST_FILES) files.add(found);
      else hasUnreadCode = true;
    }
  }
  // An installed command may do its work in code that this search does not read.
  if (!startsProcesses && !(isExecutable && hasUnreadCode)) return false;
  return ![...packages].some(([specifier, importer]) => usesLibrary(specifier, importer));
}

/**
 * Whether the JavaScript file at `path` may start processes, and does not use this library itself.
 * `isExecutable` says that the file is run by name through a `#!` line.
 */
export function isWrapper(path: string, isExecutable: boolean): boolean {
  try {
    return search(realpathSync(path), isExecutable);
  } catch {
    // The module loader reports a file that cannot be read.
    return false;
  }
}
