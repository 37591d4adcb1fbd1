/** mpicc and its relatives: runs a compiler with the options for this package's C library. */
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { constants } from "node:os";
import { cLibraryFile } from "../../native/package-root.js";
import { locateFile } from "../job/entry.js";
import { fortranOptions } from "./fortran-compiler.js";
import { UsageError } from "./usage-error.js";
import { showWords } from "./words.js";

/** Each wrapper's variable, and the compilers that it looks for if that is not set. */
const LANGUAGES = {
  c: { variable: "MPI_CC", compilers: ["cc", "gcc", "clang"] },
  cxx: { variable: "MPI_CXX", compilers: ["c++", "g++", "clang++"] },
  f77: { variable: "MPI_F77", compilers: ["gfortran", "f77", "flang", "ifx"] },
  f90: { variable: "MPI_F90", compilers: ["gfortran", "f95", "flang", "ifx"] },
};

/** The options that print the command instead of running it, and the flags that each shows. */
const SHOWING = /^-(show|(compile|link)[-_]info)$/;
const IGNORED = /^-(notv|mpi64)$/;
const NOT_LINKING = /^-(c|S|E|M|MM|fsyntax-only)$/;
/** With these the linker makes something other than a position-independent executable. */
const OTHER_OUTPUT = /^-(shared|no-pie|r)$/;
const ASKING = /^(-v|-V|--version|--help.*|-dump\w+|-print-.*)$/;

function compilerOf(language: keyof typeof LANGUAGES): string[] {
  const { variable, compilers } = LANGUAGES[language];
  const given = process.env[variable]?.trim();
  if (given) return existsSync(given) ? [given] : given.split(/\s+/);
  const found = compilers.find((name) => locateFile(name, "/", process.env));
  if (found) return [found];
  throw new UsageError(`none of ${compilers.join(", ")} is on the PATH: set ${variable}`);
}

function commandFor(language: keyof typeof LANGUAGES, given: string[]): string[] {
  const [lib, include] = [cLibraryFile("."), cLibraryFile("../include")];
  if (!existsSync(cLibraryFile("libmpich.so.12")) || process.arch !== "x64")
    throw new UsageError("this package has the C library only for Linux on x86-64, with glibc");
  if (given.includes("-mpi32")) throw new UsageError("there is no library for 32-bit programs");
  if (given.includes("-static"))
    throw new UsageError("-static cannot be used, because the library loads Node at run time");
  const compiler = compilerOf(language);
  const own = given.filter((word) => !SHOWING.test(word) && !IGNORED.test(word));
  const shows = given.some((word) => SHOWING.test(word));
  if (!shows && own.every((word) => ASKING.test(word))) return [...compiler, ...own];

  const fortran = language.startsWith("f") ? fortranOptions(compiler, own) : undefined;
  const words = fortran?.words ?? own;
  const compiling = [`-I${include}`, "-fPIC", ...(fortran?.compiling ?? [])];
  if (
    words.some((word) => NOT_LINKING.test(word)) ||
    given.some((word) => /^-compile.info$/.test(word))
  )
    return [...compiler, ...compiling, ...words];
  const linking = [
    // The official Node is linked at the address that a program of fixed address would take.
    ...(words.some((word) => OTHER_OUTPUT.test(word)) ? [] : ["-pie"]),
    `-L${lib}`,
    ...(lib.includes(",") ? ["-Xlinker", "-rpath", "-Xlinker", lib] : [`-Wl,-rpath,${lib}`]),
    // The objects are given to the linker itself, since a -x option would make them source files.
    ...(fortran?.objects.flatMap((name) => ["-Xlinker", cLibraryFile(name)]) ?? []),
    ...(fortran ? ["-lactormpifort"] : []),
    "-lmpich",
  ];
  return [...compiler, ...compiling, ...words, ...linking];
}

/** Runs the wrapper that is called `name`. */
export function main(name: string, language: keyof typeof LANGUAGES): void {
  try {
    const given = process.argv.slice(2);
    const [compiler, ...words] = commandFor(language, given);
    if (given.some((word) => SHOWING.test(word)))
      return console.log(showWords([compiler, ...words]));
    const { status, signal, error } = spawnSync(compiler, words, { stdio: "inherit" });
    if (error) throw new UsageError(`cannot run ${compiler}: ${error.message}`);
    process.exitCode = status ?? 128 + constants.signals[signal!];
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    console.error(`${name}: ${error.message}`);
    process.exitCode = 1;
  }
}
