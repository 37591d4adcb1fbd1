/** The compiler is a bundle of its own, so that a JavaScript program does not pay for it. */
import { createRequire } from "node:module";
import { distFile } from "../../native/package-root.js";
import type * as Compiler from "./compiler.js";

/** Loads the compiler. A rank needs it only for a file that its host did not foresee. */
export function loadCompiler(): typeof Compiler {
  return createRequire(import.meta.url)(distFile("compiler.cjs"));
}
