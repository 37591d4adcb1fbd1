import { endianness } from "node:os";
import { releaseVersion } from "../../native/package-root.js";

/**
 * The version that two processes must share to communicate. It includes the byte order, because
 * cells are sent in the machine's own.
 */
export function packageVersion(): string {
  const version = releaseVersion();
  return endianness() === "LE" ? version : `${version} (big-endian)`;
}
