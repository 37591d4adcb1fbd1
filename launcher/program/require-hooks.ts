/** Makes `require` find and load compiled files. */
import { readFileSync } from "node:fs";
import { Module } from "node:module";
import { redirect, type Request, rescue } from "./resolve.js";
import { aliases, codeOf, known } from "./translations.js";

interface Compilable {
  _compile(code: string, path: string, format?: "module" | "commonjs"): void;
}

/** Parts of the CommonJS loader that are undocumented, but that Node keeps for tools like this. */
interface LoaderInternals {
  _extensions: Record<string, (module: Compilable, path: string) => void>;
  _resolveFilename(
    specifier: string,
    parent?: { filename?: string | null } | null,
    isMain?: boolean,
    options?: { paths?: string[] },
  ): string;
}

const loader = Module as unknown as LoaderInternals;
const EXTENSIONS = [".ts", ".tsx", ".jsx", ".mts", ".cts"];
/** The errors with which Node refuses to require an ES module that could be run as CommonJS. */
const NOT_REQUIRABLE = ["ERR_REQUIRE_CYCLE_MODULE", "ERR_REQUIRE_ESM"];

function hookResolution(): void {
  const resolveInNode = loader._resolveFilename.bind(loader);
  loader._resolveFilename = (specifier, parent, isMain, options) => {
    const importer = parent?.filename;
    if (!importer || options?.paths) return resolveInNode(specifier, parent, isMain, options);
    const request: Request = { specifier, importer, via: "require" };
    try {
      return resolveInNode(redirect(request, aliases) ?? specifier, parent, isMain, options);
    } catch (error) {
      const rescued = rescue(request, error);
      if (rescued === undefined) throw error;
      return resolveInNode(rescued, parent, isMain, options);
    }
  };
}

/**
 * Requires a file as the ES module that the program also imports, so that its state exists once.
 * Returns false if the program does not import it so, or if Node cannot do that.
 */
function requireImported(module: Compilable, path: string): boolean {
  const imported = known.import.get(path);
  if (imported?.format !== "module") return false;
  try {
    const code = codeOf(path, "import") ?? readFileSync(path, "utf8");
    module._compile(code, path, "module");
    return true;
  } catch (error) {
    if (NOT_REQUIRABLE.includes((error as NodeJS.ErrnoException).code ?? "")) return false;
    throw error;
  }
}

/**
 * Installs the hooks in this thread. `sharesImports` tells whether the import hooks also serve the
 * ES modules that `require` loads.
 */
export function hookRequire(sharesImports: boolean): void {
  hookResolution();
  const loadInNode = loader._extensions[".js"];
  const load = (module: Compilable, path: string): void => {
    if (sharesImports && requireImported(module, path)) return;
    const code = codeOf(path, "require");
    if (code === undefined) loadInNode(module, path);
    else module._compile(code, path, "commonjs");
  };
  loader._extensions[".js"] = load;
  // Node tries each enumerable extension on every path without one, also inside packages.
  for (const extension of EXTENSIONS) {
    const hidden = { value: load, writable: true, configurable: true };
    Object.defineProperty(loader._extensions, extension, hidden);
  }
}
