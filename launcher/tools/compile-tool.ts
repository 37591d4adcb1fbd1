import { existsSync, realpathSync } from "node:fs";
import { sep } from "node:path";
import { loadCompiler } from "../program/lazy-compiler.js";

/**
 * Compiles a `-tool` module and the files that it imports into one CommonJS script. A thread can run
 * such a script synchronously, which `attach` requires, and a remote host needs no copy of the
 * files.
 */
export function compileTool(path: string): string {
  if (!existsSync(path)) throw new Error(`cannot find the tool ${path}`);
  const outcome = loadCompiler().compileScript(realpathSync(path));
  if ("script" in outcome) return outcome.script;
  throw new Error(`cannot compile the tool: ${outcome.problem.replace(process.cwd() + sep, "")}`);
}
