/** What can be told about a source file without compiling it. */
import { existsSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, join, sep } from "node:path";
import { compileFunction } from "node:vm";
import { distFile } from "../../native/package-root.js";
import { type Format, TYPESCRIPT } from "./program.js";

/** A specifier in a file's text, and the syntax that it appears in. */
export interface Reference {
  specifier: string;
  syntax: "import" | "import()" | "require()";
  /** The position of its opening quote. */
  index: number;
}

const REFERENCE = /\b(?:from|import|(import|require)\s*\()\s*(["'`])([^"'`\n]+)\2/g;
const COMMENT_LINE = /^\s*(?:\*|\/\/|\/\*(?!.*\*\/))/;
/** How far to look back for the start of a line. The lines of a minified file are very long. */
const LONGEST_COMMENT_LINE = 200;

/**
 * Finds the specifiers that are written out in a file. This is a quick search of the text, so it
 * may also find one in a string or a comment, or miss one that has a comment before it.
 */
export function referencesIn(source: string): Reference[] {
  const references: Reference[] = [];
  for (const { 0: whole, 1: call, 3: specifier, index } of source.matchAll(REFERENCE)) {
    const before = source.slice(Math.max(0, index - LONGEST_COMMENT_LINE), index);
    if (COMMENT_LINE.test(before.slice(before.lastIndexOf("\n") + 1))) continue;
    references.push({
      specifier,
      syntax: call === undefined ? "import" : call === "import" ? "import()" : "require()",
      index: index + whole.length - specifier.length - 2,
    });
  }
  return references;
}

let ownFolder: string | undefined;

/** Whether a path is inside an installed package. This one counts even if it is only linked. */
export function isInstalled(path: string): boolean {
  return /[\\/]node_modules[\\/]/.test(path) || path.startsWith((ownFolder ??= distFile(sep)));
}

/** Whether a path is that of JavaScript or TypeScript. */
export function isSource(path: string): boolean {
  return TYPESCRIPT.test(path) || /\.[cm]?js$/.test(path);
}

/** Whether a file may have to be compiled. Installed JavaScript is always left to Node. */
export function isOwn(path: string): boolean {
  return TYPESCRIPT.test(path) || (isSource(path) && !isInstalled(path));
}

/** The fields of a folder's package.json. One that is not valid has none, and Node reports it. */
export function readManifest(folder: string): Record<string, unknown> | undefined {
  const path = join(folder, "package.json");
  if (!existsSync(path)) return undefined;
  try {
    return JSON.parse(readFileSync(path, "utf8").replace(/^\ufeff/, "")) ?? {};
  } catch {
    return {};
  }
}

function isInModulePackage(folder: string): boolean {
  const manifest = readManifest(folder);
  if (manifest !== undefined) return manifest.type === "module";
  const isTop = dirname(folder) === folder || basename(folder) === "node_modules";
  return !isTop && isInModulePackage(dirname(folder));
}

/**
 * The format that a file has by its extension, or by being in a package of the type "module". Any
 * other file is called _undeclared_.
 */
export function declaredFormat(path: string): Format | undefined {
  if (/\.c[jt]s$/.test(path)) return "commonjs";
  return /\.m[jt]s$/.test(path) || isInModulePackage(dirname(path)) ? "module" : undefined;
}

/** Whether JavaScript is valid as CommonJS. If not, it has module syntax or a syntax error. */
export function parsesAsCommonJs(source: string): boolean {
  try {
    compileFunction(source, ["exports", "require", "module", "__filename", "__dirname"]);
    return true;
  } catch {
    return false;
  }
}

/** Whether Node can `require` this file as CommonJS, with no help. */
export function isPlainCommonJs(path: string, source: string): boolean {
  if (TYPESCRIPT.test(path) || declaredFormat(path) === "module") return false;
  return !/\b(?:import|export|await)\b/.test(source) || parsesAsCommonJs(source);
}

/** A text that changes when the file does. */
export function stampOf(path: string): string {
  const { size, mtimeMs } = statSync(path);
  return `${size} ${mtimeMs}`;
}
