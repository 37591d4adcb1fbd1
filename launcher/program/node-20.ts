/**
 * Runs the import hooks in a rank's own thread on Node 20. The public way there, `module.register`,
 * starts another thread for each rank, which costs about half as much as the rank. So a worker that
 * will run TypeScript gets access to Node's internal modules, and the hooks wrap the loader's own
 * methods. Those do not change any more in Node 20. A thread without that access uses `register`.
 */
import { createRequire } from "node:module";
import type * as Hooks from "./import-hooks.js";
import { TYPESCRIPT } from "./program.js";

const EXPOSE_INTERNALS = "--expose-internals";
const IS_NODE_20 = process.versions.node.startsWith("20.");

type Resolve = (specifier: string, parentURL: string | undefined, attributes: object) => unknown;
type Load = Hooks.Next<unknown>;

/** Node 20's `ModuleLoader`, as far as it is wrapped. */
interface ModuleLoader {
  resolve: Resolve;
  resolveSync: Resolve;
  /** With `defaultLoadSync`, this serves the imports of an ES module that `require` loads. */
  defaultResolve: Resolve;
  load: Load;
}

/** The options for a worker that will run the program `file`. */
export function workerOptionsFor(file: string): { execArgv?: string[] } {
  // A worker inherits this thread's options only if it is given none, and refuses many of them.
  const applies = IS_NODE_20 && TYPESCRIPT.test(file) && process.execArgv.length === 0;
  return applies ? { execArgv: [EXPOSE_INTERNALS] } : {};
}

/** Installs the hooks in this thread's own loader. Returns false if that is not possible. */
export function hookInternalLoader(hooks: typeof Hooks): boolean {
  if (!IS_NODE_20) return false;
  const require = createRequire(import.meta.url);
  let loader: ModuleLoader;
  try {
    loader = require("internal/modules/esm/loader").getOrInitializeCascadedLoader();
  } catch {
    return false;
  }
  // The program's child processes must not get the option.
  if (process.execArgv.join() === EXPOSE_INTERNALS) process.execArgv = [];

  for (const method of ["resolve", "resolveSync", "defaultResolve"] as const) {
    const resolveInNode = loader[method].bind(loader);
    loader[method] = (specifier, parentURL, attributes) =>
      hooks.resolve(`${specifier}`, { parentURL }, (target) =>
        resolveInNode(target, parentURL, attributes),
      );
  }
  const wrap =
    (loadInNode: Load): Load =>
    (url, context) =>
      hooks.load(url, context, loadInNode);
  loader.load = wrap(loader.load.bind(loader));
  // These two modules import each other, and work only if they are loaded in this order.
  require("internal/modules/esm/resolve");
  const loading: { defaultLoadSync: Load } = require("internal/modules/esm/load");
  loading.defaultLoadSync = wrap(loading.defaultLoadSync);
  return true;
}
