import { readFileSync, realpathSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { loadCompiler } from "./lazy-compiler.js";
import { readPortable } from "./portable.js";
import { type Format, type Program, ProgramError, TYPESCRIPT } from "./program.js";
import { findFile, locate } from "./resolve.js";
import {
  declaredFormat,
  isInstalled,
  isSource,
  parsesAsCommonJs,
  referencesIn,
} from "./source-file.js";

const COMPUTED_SPECIFIER = /\b(?:import|require)\s*\((?!\s*["'][^"'\n]*["']\s*[,)])/;
const TYPESCRIPT_NAME = /\.(?:[cm]?ts|tsx)["'`]/;

function findEntry(file: string | URL): string {
  const isUrl = typeof file !== "string" || file.startsWith("file:");
  const path = isUrl ? fileURLToPath(file) : resolve(file);
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats?.isFile() === false) throw new ProgramError(`the program ${path} is not a file`);
  // By TypeScript's convention, a path that ends in `.js` may name the `.ts` source file.
  const found = stats ? path : isSource(path) && findFile(path, false);
  if (!found) throw new ProgramError(`cannot find the program ${path}`);
  return realpathSync(found);
}

/** Whether JavaScript may load TypeScript, itself or through other files of the program's own. */
function reachesTypeScript(importer: string, source: string, seen: Set<string>): boolean {
  if (TYPESCRIPT_NAME.test(source) && COMPUTED_SPECIFIER.test(source)) return true;
  return referencesIn(source).some(({ specifier, syntax }) => {
    if (specifier === "actor-mpi") return false;
    const via = syntax === "require()" ? "require" : "import";
    const { path } = locate({ specifier, importer, via }, () => []);
    if (path === undefined || !isSource(path) || seen.has(path)) return false;
    seen.add(path);
    if (TYPESCRIPT.test(path)) return true;
    return !isInstalled(path) && reachesTypeScript(path, readFileSync(path, "utf8"), seen);
  });
}

/** The format in which Node runs this program, or undefined if it needs the compiler. */
function nativeFormat(path: string): Format | undefined {
  if (TYPESCRIPT.test(path)) return undefined;
  const source = readFileSync(path, "utf8");
  if (reachesTypeScript(path, source, new Set([path]))) return undefined;
  // A rank imports the entry, so Node would say that it is not the main module.
  if (source.includes("import.meta.main")) return undefined;
  if (declaredFormat(path) === "module") return "module";
  // The compiler accepts module syntax in any file, and reports the position of a syntax error.
  return parsesAsCommonJs(source) ? "commonjs" : undefined;
}

/**
 * Finds a program and compiles the files that Node cannot load as they are. Do this once, and hand
 * the result to `loadProgram` in each thread. Rejects with a `ProgramError`.
 */
export async function prepareProgram(file: string | URL): Promise<Program> {
  return prepareAfresh(file);
}

function prepareAfresh(file: string | URL): Program {
  let path: string;
  try {
    path = findEntry(file);
    const sent = readPortable(path);
    if (sent !== undefined) return sent;
    const format = nativeFormat(path);
    if (format !== undefined) return { path, format };
  } catch (error) {
    if (error instanceof ProgramError) throw error;
    throw new ProgramError(`cannot read the program ${file}: ${(error as Error).message}`);
  }
  const outcome = loadCompiler().compileProgram(path);
  if ("problem" in outcome) throw new ProgramError(outcome.problem);
  return outcome;
}

const compiledHere = new Map<string, Program>();

/**
 * The synchronous form of `prepareProgram`, for a caller that may block before its event loop
 * turns. It compiles each program once per thread.
 */
export function prepareProgramSync(file: string | URL): Program {
  const key = file instanceof URL ? file.href : `${process.cwd()}\0${file}`;
  const program = compiledHere.get(key) ?? prepareAfresh(file);
  if (program.compiled !== undefined) compiledHere.set(key, program);
  return program;
}

/**
 * Returns the file, line and text of a syntax error in the program's own files, if there is one.
 * Node's own error for an ES module does not give the position.
 */
export async function findSyntaxError(program: Program): Promise<string | undefined> {
  return program.compiled?.isComplete ? undefined : loadCompiler().findSyntaxError(program.path);
}
