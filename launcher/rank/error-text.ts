import { inspect } from "node:util";
import { MpiError } from "../../datatypes/errors.js";

/**
 * Matches a stack frame in Node's own modules or in the loader of compiled files. `inspect` may
 * end the frame's line with " {".
 */
const FOREIGN_FRAME = /\n +at .*(?:node:internal\/|[\\/]dist[\\/]loader\.cjs:).*?(?=(?: \{)?$)/gm;
/**
 * Matches this library's frames at the bottom of a stack, which started the program. Frames of
 * library functions that the program called do not match.
 */
const LAUNCHER_FRAMES = /(?:\n +at .*\blibrary\.code\.js:\d+:\d+\)?(?=(?: \{)?$))+(?!\n +at )/gm;
/** Matches each of this library's frames that another of them called. */
const INNER_FRAME =
  /\n +at .*\b(?:library\.code\.js|tools\.cjs):\d+:\d+\)?(?=\n +at .*\b(?:library\.code\.js|tools\.cjs):)/g;

/**
 * Formats a thrown value as Node would, without the stack frames that are not about the program.
 * The stack of an `MpiError` then starts at the MPI call.
 */
export function errorText(error: unknown): string {
  const text = inspect(error).replace(FOREIGN_FRAME, "").replace(LAUNCHER_FRAMES, "");
  return error instanceof MpiError ? text.replace(INNER_FRAME, "") : text;
}
