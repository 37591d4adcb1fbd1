/** mpicc and its relatives: runs a compiler with the options for this package's C library. */
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { constants } from "node:os";
import { basename, resolve } from "node:path";
import { cLibraryProblem } from "../../native/c-library-support.js";
import { cLibraryFile } from "../../native/package-root.js";
import { locateFile } from "../job/entry.js";
import { versionText } from "./command.js";
import { fortranOptions } from "./fortran-compiler.js";
import { helpText } from "./manual.js";
import { UsageError } from "./usage-error.js";
import { splitWords, textsOf } from "./words.js";
import { type Language, LANGUAGES, wrapperManual } from "./wrapper-manuals.js";

/** The options that print something instead of compiling, as HP-MPI, MPICH and Open MPI spell them. */
const SHOWING = {
  command: /^--?(show|showme|link[-_]info)$/,
  compileCommand: /^-compile[-_]info$/,
  compileOptions: /^(--?showme:compile|-show-compile-info)$/,
  linkOptions: /^(--?showme:link|-show-link-info)$/,
};
const IGNORED = /^-(notv|mpi64|lmtmpi|ldmpi)$/;
const NOT_LINKING = /^-(c|S|E|M|MM|r|fsyntax-only)$/;
/** The word after one of these is not an option of the compiler, even if it looks like one. */
const TAKING_A_WORD = /^-(X\w+|o|M[FTQ])$/;
/** A file or a library. Without one, the compiler is only asked something, as with -v. */
const INPUT = /^([^-]|-$|-l|-Wl,)/;

type Warn = (text: string) => void;

function compilerOf({ variables, compilers, option }: Language, given: string[]): string[] {
  const chosen = given.findLast((word) => word.startsWith(`${option}=`))?.slice(option.length + 1);
  const variable = variables.find((name) => process.env[name]?.trim());
  const text = (chosen || (variable && process.env[variable]))?.trim();
  if (!text) {
    const found = compilers.find((name) => locateFile(name, "/", process.env));
    if (found) return [found];
    throw new UsageError(`none of ${compilers.join(", ")} is on the PATH: set ${variables[0]}`);
  }
  const isPath = text.includes("/") && existsSync(text);
  const [command, ...words] = isPath ? [text] : textsOf(splitWords(text, variable ?? option));
  if (!command) throw new UsageError(`${text} names no compiler`);
  // The module for Fortran is compiled in another folder.
  return [command.includes("/") ? resolve(command) : command, ...words];
}

function libraryOptions(): string[] {
  const lib = cLibraryFile(".");
  if (lib.includes(":"))
    throw new UsageError(`a program cannot find a library whose path has a colon: ${lib}`);
  const search = lib.includes(",")
    ? ["-Xlinker", "-rpath", "-Xlinker", lib]
    : [`-Wl,-rpath,${lib}`];
  return [`-L${lib}`, ...search];
}

/** The command to run, or the words to print if `show` says which. */
function wordsFor(
  language: Language,
  given: string[],
  show: string | undefined,
  warn: Warn,
): string[] {
  const compiler = compilerOf(language, given);
  // Makefiles often set MPI_CC=mpicc, which must not make the wrapper call itself for ever.
  for (const name of language.variables) delete process.env[name];
  const own = given.filter(
    (word) =>
      !word.startsWith(`${language.option}=`) &&
      ![IGNORED, ...Object.values(SHOWING)].some((pattern) => pattern.test(word)),
  );
  const hasInput = own.some((word) => INPUT.test(word));
  const options = given.filter((_, index) => !TAKING_A_WORD.test(given[index - 1] ?? ""));
  const has = (pattern: RegExp): boolean => options.some((word) => pattern.test(word));
  const links = (show ? !show.startsWith("compile") : hasInput) && !has(NOT_LINKING);
  if (has(/^-(mpi32|m32)$/)) throw new UsageError("there is no library for 32-bit programs");
  if (links && has(/^--?static(-pie)?$/))
    throw new UsageError("-static cannot be used, because the library loads Node at run time");
  if (has(/^-ldmpi$/)) warn("-ldmpi has no effect: run the program with mpirun -diag");

  const fortran = language.isFortran && fortranOptions(compiler, own, links, warn);
  // These come before the user's, whose folders may hold another MPI.
  const compiling = [...(fortran?.compiling ?? []), `-I${cLibraryFile("../include")}`];
  const folders = links ? libraryOptions() : [];
  const libraries = links ? [...(fortran?.linking ?? []), "-lmpich"] : [];
  if (show === "compileOptions") return compiling;
  if (show === "linkOptions") return [...folders, ...libraries];

  // The official Node is linked at the address that a program of fixed address would take. A build
  // system that asks for the options, and so names no file, may use them for a shared library.
  const isShared = has(/^--?shared$/);
  const isProgram = hasInput && !isShared && !has(/^-no-pie$/);
  const linksPie = links && !fortran?.refusesPie;
  const position = isShared ? ["-fPIC"] : isProgram ? ["-fPIE", ...(linksPie ? ["-pie"] : [])] : [];
  const words = fortran?.words ?? own;
  return [...compiler, ...compiling, ...position, ...folders, ...words, ...libraries];
}

/** Quotes a word for a shell. CMake reads it too, but only with double quotes after the option. */
function quoted(word: string): string {
  if (/^[\w@%+=:,./-]+$/.test(word)) return word;
  const [option] = /^(-I|-L|-Wl,)?/.exec(word)!;
  return `${option}"${word.slice(option.length).replace(/["$`\\]/g, "\\$&")}"`;
}

function run(language: Language, given: string[], warn: Warn): void {
  if (given.includes("-help")) return console.log(helpText(wrapperManual(language)));
  if (given.some((word) => /^(-version|--?showme:version)$/.test(word)))
    return console.log(versionText());
  const problem = cLibraryProblem();
  if (problem) throw new UsageError(problem);
  const isGiven = (pattern: RegExp): boolean => given.some((word) => pattern.test(word));
  const show = Object.entries(SHOWING).findLast(([, pattern]) => isGiven(pattern))?.[0];
  const words = wordsFor(language, given, show, warn);
  if (show) return console.log(words.map(quoted).join(" "));
  const { status, signal, error } = spawnSync(words[0], words.slice(1), { stdio: "inherit" });
  if (error) throw new UsageError(`cannot run ${words[0]}: ${error.message}`);
  process.exitCode = status ?? 128 + constants.signals[signal!];
}

/**
 * Runs the wrapper whose script is `file`. All scripts are alike, because a file system that ignores
 * case keeps only one of mpicc and mpiCC.
 */
export function main(file: string): void {
  const name = basename(file);
  const language = LANGUAGES.find(({ names }) => names.includes(name.replace(/\.mpich$/, "")));
  const warn: Warn = (text) => console.error(`${name}: ${text}`);
  try {
    if (!language)
      throw new UsageError("this is no wrapper's name: use a symbolic link to rename one");
    run(language, process.argv.slice(2), warn);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    warn(error.message);
    process.exitCode = 1;
  }
}
