/** Resolves an entry's environment variables and program, on the machine that runs the entry. */
import { accessSync, closeSync, constants, openSync, readSync, statSync } from "node:fs";
import { basename, delimiter, resolve } from "node:path";
import type { Assignment, Entry } from "./job.js";
import { isWrapper } from "./wrapper.js";

/** Environment variables, as in `process.env`. */
export type Variables = Record<string, string | undefined>;

/** The result of a search for a program. */
export interface Located {
  /**
   * A "module" is loaded by the ranks' threads. A "command", such as `node` or a wrapper script, is
   * run as one process for each rank. A program that is not found counts as a module, so that the
   * module loader reports it missing.
   */
  kind: "module" | "command";
  path: string;
  /** Whether the module only starts the program, as `npx` does, and so is best run as a command. */
  isWrapper?: boolean;
}

const MODULE_NAME = /\.(?:[cm]?[jt]s|[jt]sx)$/;
const NODE_SHEBANG = /^#![^\n]*\b(node|tsx|ts-node)\b/;

/** Sets the variables in `variables`, and returns it. */
export function applyAssignments<T extends Variables>(assignments: Assignment[], variables: T): T {
  const read = (name: string): string | undefined =>
    Object.hasOwn(variables, name) ? variables[name] : undefined;
  for (const { name, value } of assignments) {
    (variables as Variables)[name] = value
      .map((part) => (typeof part === "string" ? part : (read(part.variable) ?? part.unset)))
      .join("");
  }
  return variables;
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The first bytes of an executable file, or undefined for a file that can only be a module. */
function startOfExecutable(path: string): string | undefined {
  if (MODULE_NAME.test(path)) return undefined;
  try {
    accessSync(path, constants.X_OK);
    const start = Buffer.alloc(256);
    const descriptor = openSync(path, "r");
    readSync(descriptor, start);
    closeSync(descriptor);
    return start.toString("latin1");
  } catch {
    return undefined;
  }
}

/**
 * Looks for the file `name` in `directory`, then in the folders of `PATH` if it is a bare name, and last
 * in `started`, the directory in which mpirun was started.
 */
export function locateFile(
  name: string,
  directory: string,
  variables: Variables,
  started = directory,
): string | undefined {
  const folders = basename(name) === name ? (variables.PATH ?? "").split(delimiter) : [];
  return [".", ...folders, started].map((folder) => resolve(directory, folder, name)).find(isFile);
}

/** Finds a program as `locateFile` does, and tells its kind. */
export function locateProgram(
  program: string,
  directory: string,
  variables: Variables,
  started = directory,
): Located {
  const path = locateFile(program, directory, variables, started);
  if (path !== undefined) {
    const start = startOfExecutable(path);
    if (start === undefined) return { kind: "module", path, isWrapper: isWrapper(path, false) };
    if (!NODE_SHEBANG.test(start)) return { kind: "command", path };
    return { kind: "module", path, isWrapper: isWrapper(path, true) };
  }
  // If no `node` is on the PATH, as can happen after a remote login, use the one that runs this
  // code.
  if (program === "node") return { kind: "command", path: process.execPath };
  return { kind: "module", path: resolve(directory, program) };
}

/** The executable and the first arguments that run a wrapper as a process. */
export function commandOfWrapper(path: string): [executable: string, ...args: string[]] {
  // This Node stands in for a plain `node`, which the PATH of a remote login may lack.
  const start = startOfExecutable(path);
  return start === undefined || /^#!\S*env +node *\n/.test(start)
    ? [process.execPath, path]
    : [path];
}

/** Finds an entry's program on mpirun's own machine. `started` is mpirun's working directory. */
export function locateEntry(entry: Entry, started: string): Located {
  const variables = applyAssignments(entry.environment, { ...process.env });
  return locateProgram(entry.program, entry.directory ?? started, variables, started);
}
