import { readFileSync } from "node:fs";
import { endianness } from "node:os";
import { distFile } from "../../native/package-root.js";

let version: string | undefined;

/** What two processes must have in common to talk. Cells travel in the machine's byte order. */
export function packageVersion(): string {
  version ??= JSON.parse(readFileSync(distFile("../package.json"), "utf8")).version as string;
  return endianness() === "LE" ? version : `${version} (big-endian)`;
}
