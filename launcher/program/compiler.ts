/**
 * The entry of the compiler bundle. It compiles each file that Node cannot load by itself to a
 * module of its own, in memory. The loader (loader.ts) gives those to Node, which links them.
 */
import { basename, dirname } from "node:path";
import { facadeFor, typesImportedAsValues } from "./exported-names.js";
import { gather, manifestsOf } from "./gather.js";
import { assignsExports, Planner, type Step } from "./plan.js";
import type { Portable } from "./portable.js";
import {
  type Compiled,
  nothingCompiled,
  type Program,
  type Translation,
  type Via,
} from "./program.js";
import { describeAt, runEsbuild, summarize } from "./run-esbuild.js";
import { packScript } from "./script.js";
import { declaredFormat, isOwn } from "./source-file.js";
import { Sources } from "./sources.js";

export { findAliases } from "./tsconfig-paths.js";

/** The compiled program, or the text of its errors. */
export type Outcome = Required<Program> | { problem: string };

/** What code is compiled for if it is sent to other hosts, whose version of Node is not known. */
const OLDEST_NODE = "node20.19";

function translate(
  sources: Sources,
  step: Step,
  steps: Step[],
  types: Set<string> = new Set(),
): Translation {
  const { path, via, format, isCompiled } = step;
  const base = { stamp: sources.stampOf(path), format };
  if (!isCompiled) return base;
  const result = sources.compiledAs[format].get(path);
  if ("problem" in result) return { ...base, ...result };
  if (via === "import" && format === "commonjs")
    return { ...base, code: facadeFor(sources, path, steps) };
  const standIns = [...(via === "import" ? types : [])].map(
    (name) => `var __actorMpiType; export { __actorMpiType as ${name} };\n`,
  );
  return { ...base, code: result.code + standIns.join("") + result.sourceMap };
}

function record(sources: Sources, steps: Step[], compiled: Compiled): void {
  const types = typesImportedAsValues(sources, steps);
  for (const step of steps) {
    compiled[step.via].set(step.path, translate(sources, step, steps, types.get(step.path)));
  }
}

/** The errors that a step is sure to meet. Those of any other file wait until it is loaded. */
function problemsOf(sources: Sources, step: Step, compiled: Compiled): string[] {
  if (!step.isCertain || !step.isCompiled) return [];
  const { problem } = compiled[step.via].get(step.path)!;
  if (problem !== undefined) return [problem];
  const source = sources.textOf(step.path);
  return step.links
    .filter(({ syntax, failure }) => syntax === "import" && failure === "missing")
    .map(({ specifier, index }) => {
      const before = source.slice(0, index).split("\n");
      const [line, column] = [before.length, before.at(-1)!.length + 1];
      const text = source.split("\n")[line - 1];
      return describeAt([step.path, line, column], `Cannot find "${specifier}"`, text);
    });
}

/** Compiles the program whose entry file has this real, absolute path. */
export function compileProgram(path: string, target?: string): Outcome {
  const compiled = nothingCompiled();
  const sources = new Sources(compiled, target);
  const steps = new Planner(sources, compiled, path, true).plan("import");
  const { format } = steps[0];
  // The entry is required if it is CommonJS, so it needs no facade.
  const needed = format === "commonjs" ? steps.slice(1) : steps;
  record(sources, needed, compiled);
  const problems = new Set(needed.flatMap((step) => problemsOf(sources, step, compiled)));
  return problems.size > 0 ? { problem: summarize([...problems]) } : { path, format, compiled };
}

/** Compiles a module and its own files into one script that can be run synchronously, anywhere. */
export function compileScript(path: string): { script: string } | { problem: string } {
  const compiled = nothingCompiled();
  const sources = new Sources(compiled, OLDEST_NODE);
  const steps = new Planner(sources, compiled, path, true).plan("require");
  record(sources, steps, compiled);
  const problems = steps.flatMap((step) => problemsOf(sources, step, compiled));
  if (problems.length > 0) return { problem: summarize(problems) };
  return { script: packScript(sources, steps, compiled) };
}

/** Adds a file that a running program asks for to `known`, with the files that it refers to. */
export function compileMore(path: string, via: Via, known: Compiled, target?: string): void {
  const sources = new Sources(known, target);
  record(sources, new Planner(sources, known, path, false).plan(via), known);
}

/** Compiles a program for hosts that have no compiler, and lists the files that they need. */
export function compileToSend(
  path: string,
): { portable: Portable; files: string[] } | { problem: string } {
  const program = compileProgram(path, OLDEST_NODE);
  if ("problem" in program) return program;
  const gathered = gather(path);
  if ("problem" in gathered) return gathered;
  const { format, compiled } = program;
  for (const file of [...gathered.files].filter(isOwn)) {
    const isKnown = compiled.import.has(file) || compiled.require.has(file);
    if (!isKnown) compileMore(file, "import", compiled, OLDEST_NODE);
  }
  const files = [...gathered.files, ...compiled.import.keys(), ...compiled.require.keys()];
  const portable = {
    ...{ path, format, aliases: [...gathered.aliases] },
    ...{ import: [...compiled.import], require: [...compiled.require] },
  };
  return { portable, files: [...new Set([...files, ...files.flatMap(manifestsOf)])] };
}

/** Compiles one file as an ES module. Returns undefined if it cannot be one. */
export function compileAsModule(path: string): string | undefined {
  const sources = new Sources(nothingCompiled());
  if (declaredFormat(path) === "commonjs" || assignsExports(sources.textOf(path))) return undefined;
  const result = sources.compiledAs.module.get(path);
  return "code" in result ? result.code + result.sourceMap : undefined;
}

/** Parses a program's own files, without its packages, and returns the text of any errors. */
export function findSyntaxError(path: string): string | undefined {
  const { mistakes } = runEsbuild(dirname(path), {
    entryPoints: [`./${basename(path)}`],
    bundle: true,
    format: "esm",
    packages: "external",
  });
  const texts = mistakes
    .map(({ text }) => text)
    .filter((text) => !/: Could not resolve "/.test(text));
  return texts.length > 0 ? summarize(texts) : undefined;
}
