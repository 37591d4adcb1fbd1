/** Resolves an entry's environment variables and program, on the machine that runs the entry. */
import { accessSync, closeSync, constants, openSync, readSync, statSync } from "node:fs";
import { basename, delimiter, resolve } from "node:path";
import type { Assignment, Entry } from "./job.js";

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

function isCommand(path: string): boolean {
  if (MODULE_NAME.test(path)) return false;
  try {
    accessSync(path, constants.X_OK);
    const start = Buffer.alloc(256);
    const descriptor = openSync(path, "r");
    readSync(descriptor, start);
    closeSync(descriptor);
    return !NODE_SHEBANG.test(start.toString("latin1"));
  } catch {
    return false;
  }
}

/**
 * Looks for `program` in `directory`, then in the folders of `PATH` if it is a bare name, and last
 * in `started`, the directory in which mpirun was started.
 */
export function locateProgram(
  program: string,
  directory: string,
  variables: Variables,
  started = directory,
): Located {
  const folders = basename(program) === program ? (variables.PATH ?? "").split(delimiter) : [];
  const candidates = [".", ...folders, started].map((folder) =>
    resolve(directory, folder, program),
  );
  const path = candidates.find(isFile);
  if (path !== undefined) return { kind: isCommand(path) ? "command" : "module", path };
  // If no `node` is on the PATH, as can happen after a remote login, use the one that runs this
  // code.
  if (program === "node") return { kind: "command", path: process.execPath };
  return { kind: "module", path: candidates[0] };
}

/** Finds an entry's program on mpirun's own machine. `started` is mpirun's working directory. */
export function locateEntry(entry: Entry, started: string): Located {
  const variables = applyAssignments(entry.environment, { ...process.env });
  return locateProgram(entry.program, entry.directory ?? started, variables, started);
}
