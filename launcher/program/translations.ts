/** The compiled files that one thread knows. */
import { sep } from "node:path";
import { loadCompiler } from "./lazy-compiler.js";
import { aliasKey, type Compiled, nothingCompiled, type Via } from "./program.js";
import type { Aliases } from "./resolve.js";
import { isInstalled, isOwn, stampOf } from "./source-file.js";

/** Everything that this thread's programs brought with them, or that it has compiled since. */
export const known: Compiled = nothingCompiled();

/** Adds a program's files to those that this thread knows. */
export function learn(compiled: Compiled): void {
  for (const [path, translation] of compiled.import) known.import.set(path, translation);
  for (const [path, translation] of compiled.require) known.require.set(path, translation);
  for (const [key, paths] of compiled.aliases) known.aliases.set(key, paths);
  known.isComplete ||= compiled.isComplete;
}

/** Looks up tsconfig.json's paths. */
export const aliases: Aliases = (specifier, folder) =>
  known.aliases.get(aliasKey(specifier, folder)) ??
  (known.isComplete || isInstalled(folder + sep)
    ? []
    : loadCompiler().findAliases(specifier, folder, known));

/**
 * The code that Node is to run for a file, or undefined if it is to read the file itself. A file
 * that is new, or has changed since the job began, is compiled here. Throws its compile errors.
 */
export function codeOf(path: string, via: Via): string | undefined {
  if (!known[via].has(path)) {
    if (known.isComplete || !isOwn(path)) return undefined;
  }
  const isCurrent = known.isComplete || known[via].get(path)?.stamp === stampOf(path);
  if (!isCurrent) loadCompiler().compileMore(path, via, known);
  const { code, problem } = known[via].get(path)!;
  if (problem !== undefined) throw new SyntaxError(problem);
  return code;
}
