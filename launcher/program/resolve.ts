/**
 * What TypeScript adds to Node's resolution of specifiers: `./x.js` and `./x` for `./x.ts`, folders
 * with an index, and tsconfig.json's paths. Node still resolves packages, with their conditions.
 * `redirect` comes before Node's own resolution, and `rescue` after it has failed.
 */
import { realpathSync, type Stats, statSync } from "node:fs";
import { createRequire, isBuiltin } from "node:module";
import { dirname, extname, isAbsolute, join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { distFile } from "../../native/package-root.js";
import { TYPESCRIPT, type Via } from "./program.js";
import { isInstalled, readManifest } from "./source-file.js";

/** Gives the paths that tsconfig.json offers for a specifier that a file of `folder` uses. */
export type Aliases = (specifier: string, folder: string) => string[];

/** One use of a specifier. `importer` is the path of the file that uses it. */
export interface Request {
  specifier: string;
  importer: string;
  via: Via;
}

/** The extensions of the sources that each kind of JavaScript file may be compiled from. */
const SOURCE_EXTENSIONS: Record<string, string[] | undefined> = {
  ".js": [".ts", ".tsx", ".jsx"],
  ".jsx": [".tsx", ".ts"],
  ".mjs": [".mts"],
  ".cjs": [".cts"],
};
const TYPESCRIPT_FIRST = [".ts", ".tsx", ".jsx", ".js", ".json"];
const JAVASCRIPT_FIRST = [".js", ".json", ".ts", ".tsx", ".jsx"];
const NOT_FOUND = ["MODULE_NOT_FOUND", "ERR_MODULE_NOT_FOUND", "ERR_UNSUPPORTED_DIR_IMPORT"];

function statOf(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

function findByExtension(path: string, prefersSource: boolean): string | undefined {
  const extension = extname(path);
  const stem = path.slice(0, path.length - extension.length);
  const sources = (SOURCE_EXTENSIONS[extension] ?? []).map((each) => stem + each);
  const candidates = prefersSource
    ? [...sources, path, ...TYPESCRIPT_FIRST.map((each) => path + each)]
    : [path, ...sources, ...JAVASCRIPT_FIRST.map((each) => path + each)];
  return candidates.find((candidate) => statOf(candidate)?.isFile());
}

/**
 * Finds the file that a path stands for. With `prefersSource`, TypeScript wins over JavaScript of
 * the same name, which is probably an old output of tsc.
 */
export function findFile(path: string, prefersSource: boolean): string | undefined {
  const file = /[\\/]$/.test(path) ? undefined : findByExtension(path, prefersSource);
  if (file !== undefined || !statOf(path)?.isDirectory()) return file;
  const main = readManifest(path)?.main;
  const starts = typeof main === "string" ? [main, `${main}/index`, "index"] : ["index"];
  return starts.map((start) => findByExtension(join(path, start), prefersSource)).find(Boolean);
}

/** Whether a specifier gives a place, as opposed to naming a package or an alias. */
export function isLocation(specifier: string): boolean {
  return /^(?:\.\.?(?:[\\/]|$)|file:)/.test(specifier) || isAbsolute(specifier);
}

function pathOf({ specifier, importer, via }: Request): string | undefined {
  // The specifier of an import is a URL, in which "%", "?" and "#" have a meaning.
  const isUrl = specifier.startsWith("file:") || (via === "import" && !/^\w:/.test(specifier));
  if (!isUrl) {
    const isFolder = /(?:^|[\\/])\.{0,2}$/.test(specifier);
    return resolve(dirname(importer), specifier) + (isFolder ? "/" : "");
  }
  try {
    return fileURLToPath(new URL(specifier, pathToFileURL(importer)));
  } catch {
    return undefined;
  }
}

/** The file that a request means, or undefined if Node's own resolution is to decide. */
export function redirect(request: Request, aliases: Aliases): string | undefined {
  const { specifier, importer, via } = request;
  // A program need not have the package installed, and must get the copy that runs it.
  if (specifier === "actor-mpi") return distFile(via === "import" ? "index.js" : "index.cjs");
  const isTypeScript = TYPESCRIPT.test(importer);
  if (isBuiltin(specifier)) return undefined;
  if (isLocation(specifier)) {
    if (isInstalled(importer) && !isTypeScript) return undefined;
    const path = pathOf(request);
    return path && findFile(path, isTypeScript);
  }
  return aliases(specifier, dirname(importer))
    .map((path) => findFile(path, isTypeScript))
    .find(Boolean);
}

/** The file that a request means, after Node's own resolution has thrown `error`. */
export function rescue({ specifier, importer }: Request, error: unknown): string | undefined {
  const { code = "", message, url } = error as NodeJS.ErrnoException & { url?: string };
  if (!NOT_FOUND.includes(code)) return undefined;
  // If a package's exports or imports name a missing file, then Node's error has its path.
  const named = url
    ? fileURLToPath(url)
    : /^Cannot find module '(.*)'(?:$|\. )/m.exec(message)?.[1];
  if (named !== undefined && isAbsolute(named)) return findFile(named, false);
  if (isLocation(specifier) || specifier.startsWith("#")) return undefined;
  return (createRequire(importer).resolve.paths(specifier) ?? [])
    .map((folder) => findFile(join(folder, specifier), false))
    .find(Boolean);
}

/** The real path of a request's file, or why there is none. Neither, if it is not a file at all. */
export interface Located {
  path?: string;
  failure?: "missing" | "not for require";
}

/**
 * Resolves a request ahead of the run. Node can do that only with the conditions of `require`, so a
 * package may give the running program another file.
 */
export function locate(request: Request, aliases: Aliases): Located {
  const { specifier, importer } = request;
  if (isBuiltin(specifier)) return {};
  try {
    const redirected = redirect(request, aliases);
    if (redirected !== undefined) return { path: realpathSync(redirected) };
    if (/^(?!file:)[a-z][\w+.-]+:/i.test(specifier)) return { failure: "not for require" };
    const path = createRequire(importer).resolve(specifier);
    return isAbsolute(path) ? { path } : {};
  } catch (error) {
    const rescued = rescue(request, error);
    if (rescued !== undefined) return { path: realpathSync(rescued) };
    const { code, requireStack } = error as { code?: string; requireStack?: string[] };
    // An error without the stack of requires is about the file that a package's conditions chose.
    const isMissing = code === "MODULE_NOT_FOUND" && requireStack !== undefined;
    return { failure: isMissing ? "missing" : "not for require" };
  }
}
