import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";

function findRoot(): string {
  let folder = dirname(import.meta.filename);
  while (!existsSync(join(folder, "package.json")) && dirname(folder) !== folder) {
    folder = dirname(folder);
  }
  return folder;
}

let distFolder: string | undefined;

/** The path of a built file that ships in the package's `dist` folder. */
export function distFile(name: string): string {
  return join((distFolder ??= join(findRoot(), "dist")), name);
}

/** The path of one of the C library's files, which are built only for Linux on x86-64. */
export function cLibraryFile(name: string): string {
  return distFile(`../lib/${name}`);
}

let version: string | undefined;

/** The version in the package's manifest. */
export function releaseVersion(): string {
  return (version ??= JSON.parse(readFileSync(distFile("../package.json"), "utf8"))
    .version as string);
}
