/** What mpif77 and mpif90 add to a compiler's options: default sizes, and the module `mpi`. */
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { cLibraryFile } from "../../native/package-root.js";
import { ownFolder } from "../registry/job-files.js";
import { UsageError } from "./usage-error.js";

/** The options that change default sizes, as gfortran spells them. */
const SIZES: Record<string, string[]> = {
  i8: ["-fdefault-integer-8"],
  r8: ["-fdefault-real-8", "-fdefault-double-8"],
  r16: ["-fdefault-real-16", "-fdefault-double-8"],
};

/** The parts of a Fortran compiler's command. */
export interface FortranOptions {
  /** The user's words, without those that choose sizes. */
  words: string[];
  compiling: string[];
  linking: string[];
  /** flang refuses -pie, and makes such executables by default. */
  refusesPie: boolean;
}

function sizeOf(word: string): string | undefined {
  return word === "-autodouble" ? "r8" : /^[-+](i8|r8|r16)$/.exec(word)?.[1];
}

/** The common block whose presence tells the library a size: see native/libmpi/fortran.cc. */
const blockOf = (size: string): string => `mpisize${size}`;

/** Finds the folder `name` in a cache. If it is missing, also makes a folder in which to prepare it. */
function cacheEntry(name: string): { folder: string; work?: string } {
  const entryIn = (cache: string): { folder: string; work?: string } => {
    fs.mkdirSync(cache, { recursive: true });
    const folder = join(cache, name);
    if (fs.existsSync(join(folder, "mpi.mod"))) return { folder };
    return { folder, work: fs.mkdtempSync(`${folder}.`) };
  };
  try {
    return entryIn(resolve(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "actor-mpi"));
  } catch {
    try {
      return entryIn(ownFolder());
    } catch (error) {
      const problem = `there is no folder for the module mpi (${(error as Error).message})`;
      throw new UsageError(`${problem}: set XDG_CACHE_HOME`);
    }
  }
}

function sourcesFor(sizes: string[]): Record<string, string> {
  const read = (name: string): string =>
    fs.readFileSync(cLibraryFile(`../include/${name}`), "utf8");
  const blocks = sizes
    .map(blockOf)
    .map((name) => `      INTEGER ${name}\n      COMMON /${name}/ ${name}\n`);
  return { "mpi.f90": read("mpi.f90"), "mpif.h": read("mpif.h") + blocks.join("") };
}

/**
 * Returns a folder with mpif.h and the compiled module. Those suit one compiler and one set of sizes, so
 * they are made on first use, and kept.
 */
function moduleFolder([compiler, ...flags]: string[], version: string, sizes: string[]): string {
  const sources = sourcesFor(sizes);
  const digest = createHash("sha256").update(JSON.stringify([compiler, flags, version, sources]));
  const { folder, work } = cacheEntry(`fortran-${digest.digest("hex").slice(0, 20)}`);
  if (work === undefined) return folder;
  try {
    for (const [name, text] of Object.entries(sources)) fs.writeFileSync(join(work, name), text);
    const options = { cwd: work, encoding: "utf8", maxBuffer: Infinity } as const;
    const { status, stderr } = spawnSync(compiler, [...flags, "-c", "mpi.f90"], options);
    if (status !== 0 || !fs.existsSync(join(work, "mpi.mod"))) {
      const start = stderr.split("\n").slice(0, 8).join("\n");
      throw new UsageError(`${compiler} cannot compile the module mpi:\n${start}`);
    }
    // A parallel build does this several times at once, so each file appears whole, and the module last.
    fs.mkdirSync(folder, { recursive: true });
    for (const name of ["mpif.h", "mpi.mod"]) fs.renameSync(join(work, name), join(folder, name));
    return folder;
  } finally {
    fs.rmSync(work, { recursive: true });
  }
}

/** Works out the options for `compiler`, which is a command and its first arguments. */
export function fortranOptions(
  compiler: string[],
  given: string[],
  links: boolean,
  warn: (text: string) => void,
): FortranOptions {
  const { stdout: version, error } = spawnSync(compiler[0], [...compiler.slice(1), "--version"], {
    encoding: "utf8",
  });
  if (error) throw new UsageError(`cannot run ${compiler[0]}: ${error.message}`);
  const sizes = Object.keys(SIZES).filter((size) => given.some((word) => sizeOf(word) === size));
  if (sizes.includes("r8") && sizes.includes("r16"))
    throw new UsageError("-r8 and -r16 cannot both be used");
  // Programs that are written for MPICH use these options, and rely on its sizes staying the same.
  for (const [size, [option]] of Object.entries(SIZES)) {
    if (links && given.includes(option) && !sizes.includes(size))
      warn(`warning: ${option} leaves the sizes of MPI's types unchanged. -${size} changes both`);
  }

  const compiling = sizes.flatMap((size) => (/GNU|flang/.test(version) ? SIZES[size] : `-${size}`));
  try {
    compiling.unshift(`-I${moduleFolder([...compiler, ...compiling], version, sizes)}`);
  } catch (problem) {
    if (!(problem instanceof UsageError)) throw problem;
    warn(`warning: only mpif.h can be used, because ${problem.message}`);
  }
  // With mpif.h, one routine gets buffers of different types, which gfortran refuses from version 10.
  if (Number(/^GNU Fortran .*\) (\d+)/.exec(version)?.[1]) >= 10)
    compiling.push("-fallow-argument-mismatch");
  return {
    words: given.filter((word) => sizeOf(word) === undefined),
    compiling,
    linking: [...sizes.map((size) => `-Wl,--defsym=${blockOf(size)}_=1`), "-lactormpifort"],
    refusesPie: version.includes("flang"),
  };
}
