/** Runs esbuild synchronously, and words its errors. */
import { createRequire } from "node:module";
import { resolve } from "node:path";
import type * as Esbuild from "esbuild";

const MOST_ERRORS_SHOWN = 5;
const LONGEST_LINE_SHOWN = 200;

/**
 * esbuild reads the first of these as it loads. It then runs its binary once for each synchronous
 * call, which is several times quicker than starting a thread to serve such calls.
 */
const VARIABLES = { ESBUILD_WORKER_THREADS: "0", ESBUILD_MAX_BUFFER: String(2 ** 31) };

/** A compile error. `path` is absent if it is not about a file. */
export interface Mistake {
  path?: string;
  /** The position, the message and the line of source. */
  text: string;
}

/** Words an error at a line and a column, both counted from 1. */
export function describeAt(
  [path, line, column]: [string, number, number],
  message: string,
  source: string,
): string {
  const shown = source.length > LONGEST_LINE_SHOWN ? "" : `\n    ${source.trim()}`;
  return `${path}:${line}:${column}: ${message}${shown}`;
}

/** Joins the texts of the first few errors. */
export function summarize(texts: string[]): string {
  const hidden = texts.length - MOST_ERRORS_SHOWN;
  const rest = hidden > 0 ? [`and ${hidden} more errors`] : [];
  return [...texts.slice(0, MOST_ERRORS_SHOWN), ...rest].join("\n");
}

/** The outputs of a build, or none and its errors. */
export interface Built {
  outputFiles: Esbuild.OutputFile[];
  metafile?: Esbuild.Metafile;
  mistakes: Mistake[];
}

/** Builds in memory for the running version of Node, with `folder` as the working directory. */
export function runEsbuild(folder: string, options: Esbuild.BuildOptions): Built {
  const before = Object.keys(VARIABLES).map((name) => [name, process.env[name]] as const);
  Object.assign(process.env, VARIABLES);
  try {
    const { buildSync } = createRequire(import.meta.url)("esbuild") as typeof Esbuild;
    const { outputFiles, metafile } = buildSync({
      absWorkingDir: folder,
      target: `node${process.versions.node.split("-")[0]}`,
      platform: "node",
      logLevel: "silent",
      ...options,
      write: false,
    });
    return { outputFiles, metafile, mistakes: [] };
  } catch (failure) {
    const { errors } = failure as Partial<Esbuild.BuildFailure>;
    if (errors === undefined) throw failure;
    const mistakes = errors.map(({ text, location }): Mistake => {
      if (location === null) return { text };
      const { file, line, column, lineText } = location;
      const path = resolve(folder, file);
      return { path, text: describeAt([path, line, column + 1], text, lineText) };
    });
    return { outputFiles: [], mistakes };
  } finally {
    for (const [name, value] of before) {
      if (value === undefined) delete process.env[name];
      else process.env[name] = value;
    }
  }
}
