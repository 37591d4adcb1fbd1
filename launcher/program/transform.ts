/** Compiles files one by one, each to a module of its own, in few runs of esbuild. */
import { basename, dirname, relative, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { restoreNames } from "./names.js";
import { type Format, SCOPE_FUNCTION } from "./program.js";
import { runEsbuild, summarize } from "./run-esbuild.js";

/** A compiled file, or the text of its errors. */
export type Transformed =
  | {
      code: string;
      /** The comment that holds the source map. It goes after everything else. */
      sourceMap: string;
      /** The specifiers that are left, since an import of nothing but types is dropped. */
      specifiers: Set<string>;
      /** The names that an ES module exports, except through `export *`. */
      exports: string[];
    }
  | { problem: string };

/** A line that esbuild puts first, and that is then replaced, so that the source map stays right. */
const FIRST_LINE = "/* The file's scope. */";
const OUTPUT_FOLDER = "compiled";

/**
 * CommonJS's variables, which an ES module may use too. To find the uses that the file does not
 * declare itself, esbuild replaces them with these names, which are as long as the real ones.
 */
const MARKS = {
  require: "__mpiRq",
  module: "__mpiM",
  __filename: "__mpiFname",
  __dirname: "__mpiDnam",
};
const META = "__actorMpiMeta";
const DECLARES_COMMONJS_NAME =
  /^(?:const|let|class) [^=]*\b(?:require|module|exports|__filename|__dirname)\b/m;

function finishModule(marked: string): string {
  // `typeof require` alone tests for the kind of module, and must stay "undefined".
  const isUsed = ([, mark]: string[]): boolean => new RegExp(`(?<!typeof )${mark}\\b`).test(marked);
  const used = Object.entries(MARKS).filter(isUsed);
  const values: Record<string, string> = { __filename: "meta.filename", __dirname: "meta.dirname" };
  const declarations = used.map(([name]) => `var ${name} = ${META}.${values[name] ?? name};`);
  if (marked.includes("import.meta.main")) {
    declarations.push(`import.meta.main = ${META}.meta.main;`);
  }
  if (declarations.length > 0) {
    declarations.unshift(`var ${META} = ${SCOPE_FUNCTION}(import.meta.url);`);
  }
  let code = marked.replace(FIRST_LINE, declarations.join(" "));
  for (const [name, mark] of Object.entries(MARKS)) code = code.replaceAll(mark, name);
  return code;
}

function finishCommonJs(code: string): string {
  const strict = code.includes(`${FIRST_LINE}\n"use strict";`) ? '"use strict"; ' : "";
  const meta = code.includes(META) ? `var ${META} = ${SCOPE_FUNCTION}(__filename).meta; ` : "";
  // Node passes CommonJS's variables as parameters, which `const` cannot declare again.
  if (!DECLARES_COMMONJS_NAME.test(code)) return code.replace(FIRST_LINE, strict + meta);
  return `${code.replace(FIRST_LINE, `${strict}${meta}(() => {`)}})();\n`;
}

function sourceMapComment(map: object, path: string): string {
  const text = JSON.stringify({ ...map, sources: [pathToFileURL(path).href] });
  return `//# sourceMappingURL=data:application/json;base64,${Buffer.from(text).toString("base64")}\n`;
}

/** Compiles files to one format, and remembers the results. */
export class Transformer {
  private readonly results = new Map<string, Transformed>();

  constructor(
    private readonly format: Format,
    private readonly sourceOf: (path: string) => string,
    private readonly target?: string,
  ) {}

  /** The result for one file. */
  get(path: string): Transformed {
    this.compile([path]);
    return this.results.get(path)!;
  }

  /** Compiles those of the files that have no result yet. */
  compile(paths: string[], keepNames = false): void {
    const wanted = paths.filter((path) => !this.results.has(path));
    if (wanted.length === 0) return;
    // esbuild takes a "*" in a path for a pattern, except in its working directory.
    const folder = dirname(wanted[0]);
    const isPlain = (path: string): boolean => !dirname(relative(folder, path)).includes("*");
    const misnamed = this.compileIn(folder, wanted.filter(isPlain), keepNames);
    this.compile(misnamed, true);
    this.compile(wanted, keepNames);
  }

  /** Settles at least one file, or returns files that must be compiled again with `keepNames`. */
  private compileIn(folder: string, paths: string[], keepNames: boolean): string[] {
    const isModule = this.format === "module";
    const { TSX_TSCONFIG_PATH } = process.env;
    const { outputFiles, metafile, mistakes } = runEsbuild(folder, {
      entryPoints: paths.map((path, index) => ({
        in: path.includes("*") ? `./${relative(folder, path)}` : path,
        out: String(index),
      })),
      outdir: OUTPUT_FOLDER,
      format: isModule ? "esm" : "cjs",
      define: isModule ? MARKS : { "import.meta": META },
      tsconfig: TSX_TSCONFIG_PATH ? resolve(TSX_TSCONFIG_PATH) : undefined,
      banner: { js: FIRST_LINE },
      sourcemap: "external",
      sourcesContent: false,
      metafile: true,
      keepNames,
      ...(this.target && { target: this.target }),
    });
    if (metafile === undefined) {
      // An error in no file of the batch, such as one in a tsconfig.json, counts for all of them.
      const blamed = paths.filter((path) => mistakes.some((mistake) => mistake.path === path));
      for (const path of blamed.length > 0 ? blamed : paths) {
        const own = mistakes.filter((mistake) => blamed.length === 0 || mistake.path === path);
        this.results.set(path, { problem: summarize(own.map(({ text }) => text)) });
      }
      return [];
    }
    const texts = new Map(outputFiles.map(({ path, text }) => [basename(path), text]));
    return paths.filter((path, index) => {
      const map: { names: string[] } = JSON.parse(texts.get(`${index}.js.map`)!);
      const text = texts.get(`${index}.js`)!;
      const named = keepNames ? text : restoreNames(text, this.sourceOf(path), map.names);
      if (named === undefined) return true;
      const { imports, exports } = metafile.outputs[`${OUTPUT_FOLDER}/${index}.js`];
      this.results.set(path, {
        code: isModule ? finishModule(named) : finishCommonJs(named),
        sourceMap: sourceMapComment(map, path),
        specifiers: new Set(imports.map(({ path }) => path)),
        exports,
      });
      return false;
    });
  }
}
