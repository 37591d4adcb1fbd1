/**
 * Decides how each file of a program is loaded. The question is the _undeclared_ files: those with
 * `import` or `export` whose extension and package do not make them ES modules. tsx runs them as
 * CommonJS, and so does the first plan that is tried. If they cannot run so, as with a top-level
 * `await`, then they are all ES modules, as in Node.
 */
import { dirname } from "node:path";
import { type Compiled, type Format, TYPESCRIPT, type Via } from "./program.js";
import { runEsbuild } from "./run-esbuild.js";
import { declaredFormat, isInstalled, isOwn, isPlainCommonJs, isSource } from "./source-file.js";
import type { Link, Sources } from "./sources.js";

/** One way in which one file is loaded. */
export interface Step {
  path: string;
  via: Via;
  format: Format;
  /** False if Node can read the file itself. */
  isCompiled: boolean;
  /** Whether only `import` declarations of compiled files lead here, so that it is sure to load. */
  isCertain: boolean;
  links: Link[];
}

const ASSIGNS_EXPORTS = /^\s*export\s*=|^\s*(?:module\.)?exports\b\s*[.=[]/m;
const DECLARES_EXPORTS = /^\s*export\s+(?!=|type\b|interface\b|declare\b|\{\s*\})/m;
const EXPORTS_VARIABLE = /^\s*export\s+(?:let|var)\b/m;
const EXPORTS_LIST = /^\s*export\s*[*{]/m;
const TOP_LEVEL_AWAIT = "Top-level await is currently not supported";

/** Whether TypeScript gives its exports in CommonJS's way, so that it cannot be an ES module. */
export function assignsExports(source: string): boolean {
  return ASSIGNS_EXPORTS.test(source) && !DECLARES_EXPORTS.test(source);
}

/** Plans the loading of `root` and of what it refers to, apart from the files that are `known`. */
export class Planner {
  private undeclared: Format = "commonjs";

  constructor(
    private readonly sources: Sources,
    private readonly known: Compiled,
    private readonly root: string,
    private readonly isEntry: boolean,
  ) {}

  /** The steps, of which the first is the root's. The files that need it are compiled. */
  plan(via: Via): Step[] {
    // Module syntax in JavaScript means what Node takes it to mean.
    const isJavaScript = via === "import" && !TYPESCRIPT.test(this.root);
    if (isJavaScript && !declaredFormat(this.root) && !this.isPlain(this.root)) {
      this.undeclared = "module";
    }
    const steps = this.compileAll(via);
    if (via === "require" || this.undeclared === "module" || !this.needModules(steps)) return steps;
    this.undeclared = "module";
    return this.compileAll(via);
  }

  /** Compiles every file that may be needed in one go, and then finds those that really are. */
  private compileAll(via: Via): Step[] {
    const likely = this.walk(via, ({ path }) => this.sources.linksOf(path));
    for (const format of ["module", "commonjs"] as const) {
      const chosen = likely.filter((step) => step.isCompiled && step.format === format);
      this.sources.compiledAs[format].compile(chosen.map(({ path }) => path));
    }
    return this.walk(via, ({ path, format, isCompiled }) => {
      const links = this.sources.linksOf(path);
      if (!isCompiled) return links;
      const result = this.sources.compiledAs[format].get(path);
      if ("problem" in result) return [];
      return links.filter(
        ({ specifier, syntax }) => syntax === "require()" || result.specifiers.has(specifier),
      );
    });
  }

  private walk(rootVia: Via, linksOf: (step: Step) => Link[]): Step[] {
    const steps = new Map<string, Step>();
    const pending: [string, Via, boolean][] = [[this.root, rootVia, this.isEntry]];
    for (const [path, via, isCertain] of pending) {
      const earlier = steps.get(via + path);
      if (earlier && (earlier.isCertain || !isCertain)) continue;
      const step = earlier ?? this.stepFor(path, via);
      steps.set(via + path, Object.assign(step, { isCertain, links: linksOf(step) }));
      if (via === "import" && step.format === "commonjs")
        pending.push([path, "require", isCertain]);
      for (const { path: target, syntax } of step.links) {
        if (target === undefined || !isOwn(target)) continue;
        const isImport = syntax === "import()" || (syntax === "import" && step.format === "module");
        const next = isImport ? "import" : "require";
        const isSure = isCertain && step.isCompiled && syntax === "import";
        if (!this.known[next].has(target)) pending.push([target, next, isSure]);
      }
    }
    return [...steps.values()];
  }

  private isPlain(path: string): boolean {
    return isPlainCommonJs(path, this.sources.textOf(path));
  }

  private stepFor(path: string, via: Via): Step {
    const step = { path, via, isCertain: false, links: [] };
    if (this.isPlain(path)) return { ...step, format: "commonjs", isCompiled: false };
    if (via === "require") return { ...step, format: "commonjs", isCompiled: true };
    const declared = declaredFormat(path);
    if (declared === "module") {
      const isCompiled = TYPESCRIPT.test(path) || (this.isEntry && path === this.root);
      return { ...step, format: declared, isCompiled };
    }
    const isCommonJs =
      declared || this.known.require.has(path) || assignsExports(this.sources.textOf(path));
    return { ...step, format: isCommonJs ? "commonjs" : this.undeclared, isCompiled: true };
  }

  /** Whether `importers` get a `let` or `var` from one of the `candidates`, even by a re-export. */
  private importVariables(importers: Step[], candidates: Step[]): boolean {
    const links = importers.flatMap((step) => step.links.filter((it) => it.syntax === "import"));
    const paths = new Set(links.map(({ path }) => path));
    const imported = candidates.filter(({ path }) => paths.has(path));
    const matching = (pattern: RegExp): Step[] =>
      imported.filter(({ path }) => pattern.test(this.sources.textOf(path)));
    if (matching(EXPORTS_VARIABLE).length > 0) return true;
    const rest = candidates.filter(({ path }) => !paths.has(path));
    return imported.length > 0 && this.importVariables(matching(EXPORTS_LIST), rest);
  }

  /** Whether the files that these steps compile to CommonJS cannot all run as that. */
  private needModules(steps: Step[]): boolean {
    const converted = steps.filter(({ format, isCompiled }) => isCompiled && format === "commonjs");
    const awaits = ({ path }: Step): boolean => {
      const result = this.sources.compiledAs.commonjs.get(path);
      return "problem" in result && result.problem.includes(TOP_LEVEL_AWAIT);
    };
    if (converted.some(awaits)) return true;
    // An ES module would see only the first value of a variable that CommonJS exports.
    const modules = steps.filter(({ format }) => format === "module");
    if (this.importVariables(modules, converted)) return true;

    const imports = converted.flatMap(({ links }) => links.filter((it) => it.syntax === "import"));
    if (imports.some(({ failure }) => failure === "not for require")) return true;
    const others = imports.filter(({ specifier }) => specifier !== "actor-mpi");
    const packages = [...new Set(others.flatMap(({ path }) => path ?? []))].filter(
      (path) => isInstalled(path) && !isOwn(path) && isSource(path),
    );
    return !canRequire(packages.filter((path) => declaredFormat(path) === "module"));
  }
}

/** Whether Node can `require` these ES modules, which it cannot if one of their imports awaits. */
function canRequire(paths: string[]): boolean {
  if (paths.length === 0) return true;
  if (!(process.features as { require_module?: boolean }).require_module) return false;
  const { mistakes } = runEsbuild(dirname(paths[0]), {
    stdin: {
      contents: paths.map((path) => `import ${JSON.stringify(path)};`).join("\n"),
      resolveDir: dirname(paths[0]),
    },
    bundle: true,
    format: "cjs",
    ignoreAnnotations: true,
    mainFields: ["main"],
    external: ["actor-mpi", "*.node"],
  });
  return !mistakes.some(({ text }) => text.includes(TOP_LEVEL_AWAIT));
}
