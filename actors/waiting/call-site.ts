/**
 * Reads from the stack which MPI call a thread is in, and where the program made it. It uses V8's
 * structured frames, so it works whatever format the program has chosen for stack traces.
 */
import { findSourceMap } from "node:module";
import { sep } from "node:path";
import { fileURLToPath } from "node:url";
import { distFile } from "../../native/package-root.js";

/** A call of the library, as reports name it. */
export interface CallSite {
  /** As the program spells it: `recv`, `values.bcast`, `window.fence`. */
  call: string;
  /** `file:line`, through any source map. Absent if the library made the call itself. */
  place?: string;
}

type Frame = NodeJS.CallSite;

const enum Depth {
  /** Frames that get from a public method past the wrappers of an error handler. */
  Wrappers = 12,
  /** Frames that get from the deepest wait to the program. */
  Library = 64,
}

/** What reports put before the name of a method, by the name of its class. */
const PREFIXES = new Map([
  ["Values", "values."],
  ["MpiWindow", "window."],
  ["MpiFile", "file."],
  ["RankThread", "thread."],
]);
/** What reports call the functions that end a rank or a thread, whichever call led to them. */
const ENDINGS = new Map([
  ["leaveRank", "finalize"],
  ["leaveThread", "its ending"],
]);

/** In a C program, `site` is set to a function that describes the running call. */
export const nativeCaller: { site?: () => CallSite } = {};

const UNKNOWN_PLACE = "an unknown place";
let libraryFolder: string | undefined;
/** Places by their position in the running code, since a look-up in a source map is slow. */
const knownPlaces = new Map<string, string>();

/** Up to `depth` frames, from the caller of the running function `callee` outwards. */
function framesAbove(callee: object, depth: number): Frame[] {
  const { stackTraceLimit, prepareStackTrace } = Error;
  const holder: { stack?: unknown } = {};
  try {
    Error.stackTraceLimit = depth;
    Error.prepareStackTrace = (_, frames) => frames;
    Error.captureStackTrace(holder, callee as () => void);
    return Array.isArray(holder.stack) ? holder.stack : [];
  } catch {
    // The program has frozen Error.
    return [];
  } finally {
    Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
    Reflect.set(Error, "prepareStackTrace", prepareStackTrace);
  }
}

/** The path or URL of a frame's code. It is empty for one of V8's built-in functions. */
function scriptOf(frame: Frame): string {
  return (
    frame.getScriptNameOrSourceURL() ||
    (frame.isEval() ? `${frame.getEvalOrigin()}, <anonymous>` : "")
  );
}

function pathOf(script: string): string {
  return script.startsWith("file:///") ? fileURLToPath(script) : script;
}

function isOfLibrary(frame: Frame): boolean {
  return pathOf(scriptOf(frame)).startsWith((libraryFolder ??= distFile("") + sep));
}

function isOfProgram(frame: Frame): boolean {
  const script = scriptOf(frame);
  return script !== "" && !script.startsWith("node:") && !isOfLibrary(frame);
}

/** The `file:line` of a frame in the program's source. */
function placeOf(frame: Frame): string {
  const [script, line, column] = [
    scriptOf(frame),
    frame.getLineNumber()!,
    frame.getColumnNumber()!,
  ];
  const key = `${script}:${line}:${column}`;
  if (!knownPlaces.has(key)) {
    const entry = findSourceMap(script)?.findEntry(line - 1, column - 1);
    const mapped = entry !== undefined && "originalSource" in entry && entry.originalSource;
    knownPlaces.set(
      key,
      mapped ? `${pathOf(mapped)}:${entry.originalLine + 1}` : `${pathOf(script)}:${line}`,
    );
  }
  return knownPlaces.get(key)!;
}

/** The name under which a frame's function was called, unless it is anonymous or a getter. */
function methodOf(frame: Frame): string | undefined {
  // The bundler appends a number to functions whose names clash.
  const name = frame.getFunctionName()?.replace(/\d+$/, "");
  if (name !== undefined && !/^[\w.]+$/.test(name)) return undefined;
  return frame.getMethodName() ?? name;
}

/** Whether the program's code at `depth` is an interceptor, which the bundle of tools has called. */
function isInterceptor(frames: Frame[], depth: number): boolean {
  const caller = frames.slice(depth).find(isOfLibrary);
  return caller !== undefined && pathOf(scriptOf(caller)) === distFile("tools.cjs");
}

/** The call that this thread is in: the library's outermost function below the program's code. */
export function currentCall(): CallSite {
  if (nativeCaller.site) return nativeCaller.site();
  const frames = framesAbove(currentCall, Depth.Library);
  let call = "an MPI call";
  let ending: string | undefined;
  for (const [depth, frame] of frames.entries()) {
    if (isOfProgram(frame) && !isInterceptor(frames, depth))
      return { call: ending ?? call, place: placeOf(frame) };
    const method = isOfLibrary(frame) ? methodOf(frame) : undefined;
    if (method === undefined) continue;
    // The bundler puts an underscore before the name of a class that refers to itself.
    call = (PREFIXES.get(frame.getTypeName()?.replace(/^_/, "") ?? "") ?? "") + method;
    ending = ENDINGS.get(method) ?? ending;
  }
  return { call: ending ?? call };
}

/**
 * Finds the `file:line` of the `await` that has passed `resume` to a thenable's `then`, and gives it
 * to `found` from a microtask.
 *
 * The program's frames are not on the stack when `then` is called, but V8 adds to a stack trace the
 * async functions that wait for the running promise reaction. So this runs a reaction whose promise
 * leads to `resume`, and never settles that promise.
 */
export function findPlaceOfAwait(
  resume: (value: never) => unknown,
  found: (place: string) => void,
): void {
  function reaction(): Promise<never> {
    const frame = framesAbove(reaction, Depth.Library).find(isOfProgram);
    if (frame !== undefined) found(placeOf(frame));
    return new Promise(() => {});
  }
  void Promise.resolve().then(reaction).then(resume);
}

/** The `file:line` of the nearest code of the program that led to the running function `callee`. */
export function placeAbove(callee: object): string {
  if (nativeCaller.site) return nativeCaller.site().place ?? UNKNOWN_PLACE;
  // Each frame costs time, and the first is usually the program's.
  const frame =
    framesAbove(callee, 1).find(isOfProgram) ??
    framesAbove(callee, Depth.Wrappers).find(isOfProgram);
  return frame === undefined ? UNKNOWN_PLACE : placeOf(frame);
}
