/**
 * Makes `import` find and load compiled files. These are hooks as Node documents them. Each is
 * synchronous if the next hook is, so they serve for `registerHooks` and for `register` alike.
 */
import { createRequire } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import { facadeOf } from "./facade.js";
import { loadCompiler } from "./lazy-compiler.js";
import { TYPESCRIPT } from "./program.js";
import { isLocation, redirect, type Request, rescue } from "./resolve.js";
import { aliases, codeOf, known } from "./translations.js";

/** What Node tells a hook. */
export interface Context {
  parentURL?: string;
  conditions?: string[];
}

/** The next hook in Node's chain. */
export type Next<Result> = (target: string, context: Context) => Result;

/** What the load hook returns for a compiled file. */
export interface Loaded {
  format: "module";
  source: string;
  responseURL: string;
  shortCircuit: true;
}

/** Node also calls synchronous hooks for `require`, which has hooks of its own here. */
function isRequire({ conditions = [] }: Context): boolean {
  return conditions.includes("require") && !conditions.includes("import");
}

/** The resolve hook. */
export function resolve<Result>(specifier: string, context: Context, next: Next<Result>): Result {
  const { parentURL } = context;
  if (!parentURL?.startsWith("file:") || isRequire(context)) return next(specifier, context);
  const request: Request = { specifier, importer: fileURLToPath(parentURL), via: "import" };
  const isUrl = isLocation(specifier) && !/^\w:/.test(specifier);
  const suffix = (isUrl && /[?#].*/s.exec(specifier)?.[0]) || "";
  const resolveFile = (path: string): Result => next(pathToFileURL(path).href + suffix, context);
  const retry = (error: unknown): Result => {
    const rescued = rescue(request, error);
    if (rescued === undefined) throw error;
    return resolveFile(rescued);
  };
  const redirected = redirect(request, aliases);
  if (redirected !== undefined) return resolveFile(redirected);
  try {
    const result = next(specifier, context);
    return result instanceof Promise ? (result.catch(retry) as Result) : result;
  } catch (error) {
    return retry(error);
  }
}

function sourceOf(url: string): string | undefined {
  const path = fileURLToPath(url);
  if (path.endsWith(".json")) {
    const value: unknown = createRequire(url)(path);
    const hasNames = typeof value === "object" && value !== null && !Array.isArray(value);
    return facadeOf(hasNames ? Object.keys(value) : []);
  }
  const source = codeOf(path, "import");
  // A URL with a query asks for a fresh instance, which `require` would not give.
  const isFresh = url.includes("?") && TYPESCRIPT.test(path) && !known.isComplete;
  return (isFresh && loadCompiler().compileAsModule(path)) || source;
}

/** The load hook. */
export function load<Result>(url: string, context: Context, next: Next<Result>): Result | Loaded {
  const source = url.startsWith("file:") && !isRequire(context) ? sourceOf(url) : undefined;
  if (source === undefined) return next(url, context);
  return { format: "module", source, responseURL: url, shortCircuit: true };
}
