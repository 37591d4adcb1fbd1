/** Reads `paths` and `baseUrl` from tsconfig.json. */
import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, resolve, sep } from "node:path";
import { aliasKey, type Compiled } from "./program.js";
import { isInstalled } from "./source-file.js";

type Matcher = (specifier: string) => string[];

/** The functions of the package get-tsconfig that are used here. */
interface GetTsconfig {
  parseTsconfig(path: string): object;
  createPathsMatcher(tsconfig: { path: string; config: object }): Matcher | null;
}

function nearestTsconfig(folder: string): string | undefined {
  const path = join(folder, "tsconfig.json");
  if (existsSync(path)) return path;
  return dirname(folder) === folder ? undefined : nearestTsconfig(dirname(folder));
}

function readMatcher(path: string): Matcher | null {
  try {
    if (!/"(?:paths|baseUrl|extends)"/.test(readFileSync(path, "utf8"))) return null;
    const library: GetTsconfig = createRequire(import.meta.url)("get-tsconfig");
    return library.createPathsMatcher({ path, config: library.parseTsconfig(path) });
  } catch {
    // A program that needs no alias runs even if, say, the file that this one extends is not
    // installed. One that does need an alias is told which specifier cannot be found.
    return null;
  }
}

const matchers = new WeakMap<Compiled, Map<string, Matcher | null>>();

/**
 * The paths that a specifier may stand for in a file of `folder`, which are recorded in `compiled`.
 * The nearest tsconfig.json comes first, then the working directory's, which is the one tsx reads.
 */
export function findAliases(specifier: string, folder: string, compiled: Compiled): string[] {
  if (isInstalled(folder + sep)) return [];
  const key = aliasKey(specifier, folder);
  if (compiled.aliases.has(key)) return compiled.aliases.get(key)!;
  const read = matchers.get(compiled) ?? new Map<string, Matcher | null>();
  matchers.set(compiled, read);
  const { TSX_TSCONFIG_PATH } = process.env;
  const files = TSX_TSCONFIG_PATH
    ? [resolve(TSX_TSCONFIG_PATH)]
    : [folder, process.cwd()].flatMap((start) => nearestTsconfig(start) ?? []);
  const paths = [...new Set(files)].flatMap((file) => {
    if (!read.has(file)) read.set(file, readMatcher(file));
    return read.get(file)?.(specifier) ?? [];
  });
  compiled.aliases.set(key, paths);
  return paths;
}
