import { createRequire, Module } from "node:module";
import { pathToFileURL } from "node:url";
import { distFile } from "../../native/package-root.js";
import type * as Loader from "./loader.js";
import type { Program } from "./program.js";

/** A loaded module's exports. Those of a CommonJS module are also its `default`. */
export type Exports = Record<string, unknown>;

/** A part of the CommonJS loader that is undocumented, but that Node keeps for tools like this. */
interface LoaderInternals {
  _load(path: string, parent: null, isMain: boolean): unknown;
}

/**
 * Runs a prepared program in this thread, at most once, and returns its exports. With `main`, the
 * program becomes the thread's main module, which `require.main` refers to.
 */
export async function loadProgram(program: Program, { main = false } = {}): Promise<Exports> {
  const { path, format, compiled } = program;
  if (main) process.mainModule = undefined;
  if (compiled !== undefined) {
    const loader: typeof Loader = createRequire(import.meta.url)(distFile("loader.cjs"));
    loader.install(compiled, main ? path : undefined);
  }
  if (format === "module") return import(pathToFileURL(path).href);
  const exported = (Module as unknown as LoaderInternals)._load(path, null, main);
  return { default: exported, ...(exported as Exports) };
}
