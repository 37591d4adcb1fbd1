/** What mpif77 and mpif90 add to a compiler's options: default sizes, and the module `mpi`. */
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { cLibraryFile } from "../../native/package-root.js";
import { UsageError } from "./usage-error.js";

/** The options that change default sizes, as gfortran spells them. Each has an object in lib/. */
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
  /** The files of lib/ that tell the library the sizes. */
  objects: string[];
}

function sizeOf(word: string): string | undefined {
  return word === "-autodouble" ? "r8" : /^[-+](i8|r8|r16)$/.exec(word)?.[1];
}

function makeFolderFor(name: string): { folder: string; work: string } {
  try {
    const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "actor-mpi");
    mkdirSync(cache, { recursive: true });
    const folder = join(cache, name);
    return { folder, work: existsSync(folder) ? folder : mkdtempSync(`${folder}.`) };
  } catch {
    // Without a cache, the module is compiled for every command.
    const work = mkdtempSync(join(tmpdir(), "actor-mpi-"));
    return { folder: work, work };
  }
}

/** A compiled module suits one compiler and one set of sizes, so it is made on first use, and kept. */
function moduleFolder([compiler, ...flags]: string[], version: string): string {
  const source = cLibraryFile("../include/mpi.f90");
  const texts = [source, cLibraryFile("../include/mpif.h")].map((file) =>
    readFileSync(file, "utf8"),
  );
  const digest = createHash("sha256").update(JSON.stringify([compiler, flags, version, texts]));
  const { folder, work } = makeFolderFor(`fortran-${digest.digest("hex").slice(0, 20)}`);
  if (existsSync(join(work, "mpi.mod"))) return folder;
  const words = [...flags, `-I${dirname(source)}`, "-c", source];
  const { status, stderr } = spawnSync(compiler, words, { cwd: work, encoding: "utf8" });
  if (status !== 0) {
    rmSync(work, { recursive: true });
    throw new UsageError(`${compiler} cannot compile the module mpi:\n${stderr}`);
  }
  try {
    if (work !== folder) renameSync(work, folder);
  } catch {
    // Another command of a parallel build has been faster.
    rmSync(work, { recursive: true });
  }
  return folder;
}

/** Works out the options for `compiler`, which is a command and its first arguments. */
export function fortranOptions(compiler: string[], given: string[]): FortranOptions {
  const { stdout: version, error } = spawnSync(compiler[0], [...compiler.slice(1), "--version"], {
    encoding: "utf8",
  });
  if (error) throw new UsageError(`cannot run ${compiler[0]}: ${error.message}`);
  const sizes = [...new Set(given.flatMap((word) => sizeOf(word) ?? []))];
  if (sizes.includes("r8") && sizes.includes("r16"))
    throw new UsageError("-r8 and -r16 cannot both be used");
  const flags = sizes.flatMap((size) => (/GNU|flang/.test(version) ? SIZES[size] : `-${size}`));
  // With mpif.h, one routine gets buffers of different types, which gfortran refuses from version 10.
  const isStrict = Number(/^GNU Fortran .*\) (\d+)/.exec(version)?.[1]) >= 10;
  return {
    words: given.filter((word) => sizeOf(word) === undefined),
    compiling: [
      `-I${moduleFolder([...compiler, ...flags], version)}`,
      ...flags,
      ...(isStrict ? ["-fallow-argument-mismatch"] : []),
    ],
    objects: sizes.map((size) => `${size}.o`),
  };
}
