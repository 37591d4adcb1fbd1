/** Gives a compiled file what the other kind of module has. */
import { createRequire, isBuiltin, Module } from "node:module";
import { dirname } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { isLocation, redirect } from "./resolve.js";
import { aliases } from "./translations.js";

/** The `module` and `require` for an ES module, and the `import.meta` for a CommonJS one. */
export interface FileScope {
  module: Module;
  require: NodeJS.Require;
  meta: ImportMeta & { main: boolean };
}

/** Makes the scope of the file with this path or URL. `mainPath` is the thread's main module. */
export function createScope(file: string, mainPath: string | undefined): FileScope {
  const path = file.startsWith("file:") ? fileURLToPath(file) : file;
  const url = pathToFileURL(path).href;
  const main = path === mainPath;
  const module = Object.assign(new Module(path), { filename: path });
  if (main) process.mainModule ??= module;
  const require = createRequire(path);

  function resolve(specifier: string): string {
    if (isBuiltin(specifier)) return specifier.replace(/^(node:)?/, "node:");
    const found = redirect({ specifier, importer: path, via: "import" }, aliases);
    if (found === undefined && isLocation(specifier)) return new URL(specifier, url).href;
    return pathToFileURL(found ?? require.resolve(specifier)).href;
  }

  return { module, require, meta: { url, filename: path, dirname: dirname(path), main, resolve } };
}
