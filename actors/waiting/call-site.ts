/** Reads from a blocked thread's own stack which call it is in, and where the program made it. */
import { sep } from "node:path";
import { fileURLToPath } from "node:url";
import { distFile } from "../../native/package-root.js";

/** A call of the library's. */
export interface CallSite {
  /** As the program spells it: `recv`, `values.bcast`, `window.fence`. */
  call: string;
  /** `file:line`, through any source map. Absent if the library made the call itself. */
  place?: string;
}

const FRAMES = 64;
/** A path may hold brackets, and a function's name holds none. */
const FRAME = /^ +at (?:([^(]*) \((.*):(\d+):\d+\)|(?:async )?(.*):(\d+):\d+)$/;
const NAME = /^(?:new )?(?:_?(\w+)\.)?(?:\S+ \[as (\w+)\]|(\w+))$/;
const OWNERS: Record<string, string> = {
  Values: "values.",
  MpiWindow: "window.",
  MpiFile: "file.",
  RankThread: "thread.",
};
/** The library's own endings, in whichever way the program set them off. */
const ENDINGS: Record<string, string> = { leaveRank: "finalize", leaveThread: "its ending" };

function stackText(): string {
  const { stackTraceLimit } = Error;
  try {
    Error.stackTraceLimit = FRAMES;
    return String(new Error().stack);
  } catch {
    // The program has frozen Error, or has a stack formatter that throws.
    return "";
  } finally {
    Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
  }
}

/** The call that this thread is in. */
export function currentCall(): CallSite {
  const library = distFile("") + sep;
  let call = "an MPI call";
  let ending: string | undefined;
  const lines = stackText().split("\n");
  // An interceptor is the program's code too, but it is the bundle of tools that calls it.
  const isInterceptor = (depth: number): boolean =>
    lines
      .slice(depth)
      .find((line) => line.includes(library))
      ?.includes(`${library}tools.cjs:`) ?? false;
  for (const [depth, line] of lines.entries()) {
    const [, name = "", named, namedRow, bare, bareRow] = FRAME.exec(line) ?? [];
    const location = named ?? bare;
    if (location === undefined || location.startsWith("node:")) continue;
    const file = location.startsWith("file:///") ? fileURLToPath(location) : location;
    if (!file.startsWith(library) && isInterceptor(depth)) continue;
    if (!file.startsWith(library))
      return { call: ending ?? call, place: `${file}:${namedRow ?? bareRow}` };
    const [, owner, alias, own] = NAME.exec(name) ?? [];
    // The bundler numbers functions whose names clash.
    const method = alias ?? own?.replace(/\d+$/, "");
    if (method === undefined) continue;
    call = (Object.hasOwn(OWNERS, owner) ? OWNERS[owner] : "") + method;
    if (Object.hasOwn(ENDINGS, method)) ending = ENDINGS[method];
  }
  return { call: ending ?? call };
}
