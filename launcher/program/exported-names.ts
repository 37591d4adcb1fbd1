/** Finds the names that compiled files export, where Node cannot see them by itself. */
import { createRequire } from "node:module";
import { facadeOf } from "./facade.js";
import type { Step } from "./plan.js";
import { TYPESCRIPT } from "./program.js";
import { declaredFormat, isPlainCommonJs, isSource } from "./source-file.js";
import type { Sources } from "./sources.js";

/** The function of the package cjs-module-lexer, with which Node too finds CommonJS's exports. */
type Lexer = { parse(code: string): { exports: string[]; reexports: string[] } };

// These patterns rely on esbuild's layout, in which only top-level statements start a line.
const NAMED_IMPORT = /^import (?:[\w$]+, )?\{([^}]*)\} from "([^"\n]*)";$/gm;
const EXPORT_ALL = /^export \* from "([^"\n]*)";$/gm;
const OWN_DEFAULT = /^ {2}default: \(\) => /m;

function commonJsCode(sources: Sources, path: string): string {
  const source = sources.textOf(path);
  if (isPlainCommonJs(path, source)) return source;
  const result = sources.compiledAs.commonjs.get(path);
  return "code" in result ? result.code : "";
}

function commonJsNames(sources: Sources, path: string, seen: Set<string>): string[] {
  if (seen.has(path) || !isSource(path)) return [];
  seen.add(path);
  const lexer: Lexer = createRequire(import.meta.url)("cjs-module-lexer");
  let found: ReturnType<Lexer["parse"]>;
  try {
    found = lexer.parse(commonJsCode(sources, path));
  } catch {
    // Node too gives only the default export of a file that the lexer cannot read.
    return [];
  }
  const inherited = found.reexports.flatMap((specifier) => {
    const target = sources.locate(specifier, path, true).path;
    if (target !== undefined) return commonJsNames(sources, target, seen);
    return Object.keys(process.getBuiltinModule(specifier) ?? {});
  });
  return [...found.exports, ...inherited];
}

/** The ES module through which these steps' `import` sees a file that is compiled to CommonJS. */
export function facadeFor(sources: Sources, path: string, steps: Step[]): string {
  // An `import` declaration gets all the exports of a `.cts` file as its default, as in Node. Like
  // tsx, `import()` gets the file's own default.
  const declaresImport = ({ format, links }: Step): boolean =>
    format === "module" && links.some((link) => link.syntax === "import" && link.path === path);
  const isWhole = declaredFormat(path) === "commonjs" && steps.some(declaresImport);
  const ownDefault = !isWhole && OWN_DEFAULT.test(commonJsCode(sources, path));
  return facadeOf(new Set(commonJsNames(sources, path, new Set())), ownDefault);
}

/**
 * Finds the types that ES modules import as if they were values, by the file that declares each.
 * `export { Shape } from "./types"` is compiled so, since one file does not show what `Shape` is.
 */
export function typesImportedAsValues(sources: Sources, steps: Step[]): Map<string, Set<string>> {
  const modules = new Map<string, { code: string; exports: string[] }>();
  for (const { path, format } of steps) {
    if (format !== "module" || !TYPESCRIPT.test(path)) continue;
    const result = sources.compiledAs.module.get(path);
    if ("code" in result) modules.set(path, result);
  }
  /** The module and those that it exports everything of. */
  function family(path: string | undefined, members = new Set<string>()): Set<string> {
    if (path === undefined || !modules.has(path) || members.has(path)) return members;
    members.add(path);
    for (const [, specifier] of modules.get(path)!.code.matchAll(EXPORT_ALL)) {
      family(sources.locate(specifier, path).path, members);
    }
    return members;
  }

  const types = new Map<string, Set<string>>();
  for (const [importer, { code }] of modules) {
    for (const [, list, specifier] of code.matchAll(NAMED_IMPORT)) {
      const link = sources.linksOf(importer).find((each) => each.specifier === specifier);
      const members = [...family(link?.path)];
      for (const name of list.split(",").map((item) => item.trim().split(" ")[0])) {
        if (members.some((member) => modules.get(member)!.exports.includes(name))) continue;
        const owner = members.find((member) => declaresType(sources.textOf(member), name));
        if (owner !== undefined) types.set(owner, (types.get(owner) ?? new Set()).add(name));
      }
    }
  }
  return types;
}

function declaresType(source: string, name: string): boolean {
  if (!/^\w+$/.test(name)) return false;
  const declaration = `\\b(?:interface|type|namespace)\\s+${name}\\b`;
  return new RegExp(`${declaration}|\\btype\\s*\\{[^}]*\\b${name}\\b`).test(source);
}
