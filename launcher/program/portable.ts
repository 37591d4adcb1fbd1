/**
 * A program as mpirun.all sends it to a host that has no compiler. The host gets a copy of each file
 * under one folder, at its original path, and beside the entry a file with what was compiled.
 */
import { existsSync, readFileSync } from "node:fs";
import type { Format, Program, Translation } from "./program.js";

/** Added to the entry's path, this names the file that holds the `Portable`. */
export const PORTABLE_SUFFIX = ".actor-mpi.json";

/** A `Program` as JSON, with the paths of the machine that compiled it. */
export interface Portable {
  path: string;
  format: Format;
  import: [string, Translation][];
  require: [string, Translation][];
  aliases: [string, string[]][];
}

/** The program that was sent with this entry file, if it was sent. */
export function readPortable(path: string): Program | undefined {
  if (!existsSync(path + PORTABLE_SUFFIX)) return undefined;
  const sent: Portable = JSON.parse(readFileSync(path + PORTABLE_SUFFIX, "utf8"));
  const folder = path.slice(0, -sent.path.length);
  const moved = <T>(pairs: [string, T][]): Map<string, T> =>
    new Map(pairs.map(([key, value]) => [folder + key, value]));
  const compiled = {
    import: moved(sent.import),
    require: moved(sent.require),
    aliases: moved(sent.aliases.map(([key, paths]) => [key, paths.map((each) => folder + each)])),
    isComplete: true,
  };
  return { path, format: sent.format, compiled };
}
