/**
 * The bundler turns each top-level `const` into a `var`, which V8 cannot take for a constant. So a
 * file's constants are marked with a comment that the bundler keeps, and then restored. No line or
 * column moves. A mark that falls into a string is taken out again unchanged.
 */
import type { BuildOptions } from "esbuild";

const MARK = "//!__actorMpiConstant";

/** What keeps a mark in front of its statement. */
export const KEEPING_MARKS = { legalComments: "inline", treeShaking: false } satisfies BuildOptions;

/** `code` is as esbuild prints it, with only top-level statements at the start of a line. */
export function markConstants(code: string): string {
  return code.replace(/(?<=[;}])(?=\n(?:export )?const )/g, MARK);
}

/** Takes every mark out of a bundle. */
export function restoreConstants(bundle: string): string {
  return bundle.replaceAll(`\n${MARK}\nvar `, "\nconst\n    ").replaceAll(MARK, "");
}
