import { existsSync, readFileSync } from "node:fs";
import { cLibraryFile } from "./package-root.js";

function runsOnMusl(): boolean {
  const maps = "/proc/self/maps";
  return existsSync(maps) && /\/ld-musl-[^/]*$/m.test(readFileSync(maps, "utf8"));
}

/**
 * Why this machine cannot use the C library, or undefined if it can. A release has the library's files
 * on every machine, so their presence proves nothing.
 */
export function cLibraryProblem(): string | undefined {
  const { platform, arch } = process;
  const machine = `${platform}-${arch}${runsOnMusl() ? " with musl" : ""}`;
  if (machine !== "linux-x64")
    return `the C library is only for Linux on x86-64 with glibc, and this is ${machine}`;
  if (existsSync(cLibraryFile("libmpich.so.12"))) return undefined;
  return "this copy of actor-mpi was built without its C library: install a release's tarball";
}

/** The paths of the MPI libraries that this process has loaded, whether this package's or others. */
export function loadedMpiLibraries(): string[] {
  return readFileSync("/proc/self/maps", "utf8").match(/\/.*\/libmpi(ch)?\.so[.\d]*$/gm) ?? [];
}
