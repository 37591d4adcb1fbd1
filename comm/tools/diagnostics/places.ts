/** Finds the line of the program from which the library was called. */
import { sep } from "node:path";
import { fileURLToPath } from "node:url";
import { distFile } from "../../../native/package-root.js";

const LIBRARY = distFile("") + sep;
/** Enough to get past the wrappers of an error handler. */
const FRAMES = 12;

/** Source maps are slow, so each place is looked up once. */
const known = new Map<string, string>();

function stackAbove<Stack>(
  callee: object,
  frames: number,
  prepare?: (error: Error, frames: NodeJS.CallSite[]) => Stack,
): Stack {
  const { stackTraceLimit, prepareStackTrace } = Error;
  const holder = {} as { stack: Stack };
  Error.stackTraceLimit = frames;
  if (prepare) Error.prepareStackTrace = prepare;
  try {
    Error.captureStackTrace(holder, callee as () => void);
    return holder.stack;
  } finally {
    Object.assign(Error, { stackTraceLimit, prepareStackTrace });
  }
}

function isProgram(file: string | null | undefined): boolean {
  return Boolean(file) && !file!.startsWith(LIBRARY) && !file!.startsWith("node:");
}

function placeInText(stack: string): string | undefined {
  for (const line of stack.split("\n").slice(1)) {
    // A path may hold brackets, and a function's name holds none.
    const place = /^ +at (?:[^(]* \((.*)\)|(?:async )?(.*))$/.exec(line);
    const [, file, row] = /^(.*)(:\d+):\d+$/.exec(place?.[1] ?? place?.[2] ?? "") ?? [];
    if (!isProgram(file)) continue;
    return (file.startsWith("file:") ? fileURLToPath(file) : file) + row;
  }
  return undefined;
}

function frameAbove(callee: object, frames: number): NodeJS.CallSite | undefined {
  return stackAbove(callee, frames, (_, all) => all).find(
    (each) => each.isEval() || isProgram(each.getScriptNameOrSourceURL()),
  );
}

/** The file and line of the nearest code of the program that led to the running `callee`. */
export function placeAbove(callee: object): string {
  // Each frame costs time, and the first is usually the program's.
  const frame = frameAbove(callee, 1) ?? frameAbove(callee, FRAMES);
  if (frame === undefined) return "an unknown place";
  const key = `${frame.getScriptNameOrSourceURL()}:${frame.getLineNumber()}:${frame.getColumnNumber()}`;
  if (!known.has(key))
    known.set(key, placeInText(String(stackAbove(callee, FRAMES))) ?? "an unknown place");
  return known.get(key)!;
}
