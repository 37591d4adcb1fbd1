/**
 * Implements `-inspect` and `-inspect-brk`, which open Node's inspector in a rank's main thread.
 */
import { readFileSync, writeSync } from "node:fs";
import type { Debugger, Session } from "node:inspector";
import { SourceMap, type SourceMapping } from "node:module";
import { pathToFileURL } from "node:url";
import type { InspectChoices } from "../job/job.js";
import type { Program } from "../program/program.js";

/** The inspector listens on loopback only, since anyone who reaches its port can run any code. */
const LOOPBACK = "127.0.0.1";
const LAST_PORT = 65535;
const IMPORT_LINE = /^\s*import\b|\bfrom\s*["']/;

function isChosen({ ranks }: InspectChoices, rank: number): boolean {
  return ranks?.some(([first, last]) => rank >= first && rank <= last) ?? true;
}

/**
 * Finds the first statement that comes from the entry file, as opposed to one that the compiler
 * has made, as for an import. Falls back to the script's first statement.
 */
function firstStatement(
  locations: Debugger.BreakLocation[],
  sourceMapURL: string | undefined,
  path: string,
): Debugger.Location | undefined {
  const [, encoded] = /^data:application\/json;base64,(.*)/.exec(sourceMapURL ?? "") ?? [];
  if (encoded === undefined) return locations[0];
  const map = new SourceMap(JSON.parse(Buffer.from(encoded, "base64").toString()));
  const lines = readFileSync(path, "utf8").split("\n");
  const isOwn = ({ lineNumber, columnNumber = 0 }: Debugger.Location): boolean => {
    const entry: Partial<SourceMapping> = map.findEntry(lineNumber, columnNumber);
    return entry.generatedLine === lineNumber && !IMPORT_LINE.test(lines[entry.originalLine!]);
  };
  return locations.find(isOwn) ?? locations[0];
}

/**
 * Sets a breakpoint at the program's first statement. A session in the same thread gets
 * `scriptParsed` synchronously, so the breakpoint is set before any of the script runs.
 */
function breakAtStart(session: Session, { path }: Program): void {
  const url = pathToFileURL(path).href;
  session.connect();
  session.on("Debugger.scriptParsed", ({ params }) => {
    if (params.url !== url) return;
    const start = { scriptId: params.scriptId, lineNumber: 0, columnNumber: 0 };
    session.post(
      "Debugger.getPossibleBreakpoints",
      { start, restrictToFunction: true },
      (_, found) => {
        const location = firstStatement(found?.locations ?? [], params.sourceMapURL, path);
        if (location) session.post("Debugger.setBreakpoint", { location });
      },
    );
  });
  // If this session stayed enabled, it would pause the rank at a `debugger` statement even after
  // the user's debugger has disconnected.
  session.once("Debugger.resumed", () => session.post("Debugger.disable"));
  session.post("Debugger.enable");
}

/**
 * Opens the inspector if `choices` selects this rank. With `choices.waits`, blocks until a debugger
 * tells the rank to run. `program` is absent for a command rank, whose program is already running.
 * Returns the reason if the inspector cannot be opened.
 */
export function inspectRank(
  choices: InspectChoices,
  rank: number,
  program?: Program,
): string | undefined {
  if (!isChosen(choices, rank)) return undefined;
  if (!process.features.inspector) return "this build of Node has none";
  const inspector = process.getBuiltinModule("node:inspector");
  const port = choices.firstPort === 0 ? 0 : choices.firstPort + rank;
  if (port > LAST_PORT) return `there is no port ${port}`;
  if (inspector.url() === undefined) inspector.open(port, LOOPBACK);
  const url = inspector.url();
  if (url === undefined) return `port ${port} cannot be used: choose others with -inspect-port`;
  writeSync(2, `rank ${rank}: the inspector ${choices.waits ? "waits" : "listens"} at ${url}\n`);
  if (!choices.waits) return undefined;
  inspector.waitForDebugger();
  if (program) breakAtStart(new inspector.Session(), program);
  // eslint-disable-next-line no-debugger -- Step out, to where the program called init().
  else debugger;
  return undefined;
}
