/**
 * The entry of the loader bundle, which a thread loads only for a program with compiled files. It
 * hands Node each file's code when Node asks for it, and leaves linking and running to Node.
 */
import { Module } from "node:module";
import { createScope, type FileScope } from "./file-scope.js";
import * as hooks from "./import-hooks.js";
import { hookInternalLoader } from "./node-20.js";
import { type Compiled, SCOPE_FUNCTION } from "./program.js";
import { hookRequire } from "./require-hooks.js";
import { known, learn } from "./translations.js";

// This bundle is also the module that `register` loads on its thread.
export { load, resolve } from "./import-hooks.js";
export { learn as initialize };

/** For each major version of Node, the first in which `registerHooks` leaves CommonJS intact. */
const FIRST_SOUND_HOOKS: Record<number, [minor: number, patch: number] | undefined> = {
  22: [22, 3],
  24: [11, 1],
  25: [1, 0],
};
const FIRST_SOUND_MAJOR = 26;

let mainPath: string | undefined;

function hookWithoutThread(): boolean {
  const [major, minor, patch] = process.versions.node.split(".").map((part) => parseInt(part));
  const [firstMinor, firstPatch] = FIRST_SOUND_HOOKS[major] ?? [Infinity, 0];
  const isSound = major >= FIRST_SOUND_MAJOR || (minor - firstMinor || patch - firstPatch) >= 0;
  if (!isSound) return hookInternalLoader(hooks);
  const { registerHooks } = Module as unknown as { registerHooks(hooks: object): void };
  registerHooks({ resolve: hooks.resolve, load: hooks.load });
  return true;
}

/** Makes this thread's `import` and `require` load a program's files. `main` is its main module. */
export function install(compiled: Compiled, main: string | undefined): void {
  learn(compiled);
  mainPath = main ?? mainPath;
  if (SCOPE_FUNCTION in globalThis) return;
  const scopeOf = (file: string): FileScope => createScope(file, mainPath);
  Object.defineProperty(globalThis, SCOPE_FUNCTION, { value: scopeOf });
  process.setSourceMapsEnabled(true);
  const isInThread = hookWithoutThread();
  if (!isInThread) Module.register(import.meta.url, { data: known });
  hookRequire(isInThread);
}
