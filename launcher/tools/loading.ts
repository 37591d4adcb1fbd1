import { createRequire } from "node:module";
import { distFile } from "../../native/package-root.js";
import type * as Collecting from "./collecting.js";

/** Loads mpirun's side of the tools, which is a bundle of its own. */
export function loadCollecting(): typeof Collecting {
  return createRequire(import.meta.url)(distFile("collecting.cjs"));
}
