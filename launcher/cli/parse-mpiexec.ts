/** Reads mpiexec's command line: one entry, several with colons between, or a config file. */
import { quote } from "../../datatypes/errors.js";
import type { Variables } from "../job/entry.js";
import { BORROWED_ENTRY_OPTIONS } from "./borrowed-entry-options.js";
import type { Printout } from "./command.js";
import { completeJob, type Launch, noChoices } from "./complete.js";
import { readEntryLines } from "./entry-lines.js";
import { ENTRY_OPTIONS, type EntryChoices, entryOf } from "./entry-options.js";
import { applyOptions, borrowed, findOption, type Option, Words } from "./option.js";
import { type Choices, JOB_OPTIONS } from "./options.js";
import { presetOptions } from "./parse.js";
import { readPart } from "./part.js";
import { UsageError } from "./usage-error.js";
import type { Word } from "./words.js";

interface Whole extends Choices {
  configFile?: string;
}

function renamed<T>(table: Option<T>[], original: string, names: string[]): Option<T> {
  return { ...findOption(table, original)!, names };
}

const PART_OPTIONS: Option<EntryChoices>[] = [
  renamed(ENTRY_OPTIONS, "-np", ["-n", "-np", "--np"]),
  renamed(ENTRY_OPTIONS, "-sp", ["-path"]),
  renamed(ENTRY_OPTIONS, "-e", ["-e"]),
  ...BORROWED_ENTRY_OPTIONS,
];

const WHOLE_OPTIONS: Option<Whole>[] = [
  {
    names: ["-configfile", "--app"],
    argument: "file",
    summary: "Read the entries from this file, one on each line.",
    apply: (whole, { value }) => (whole.configFile = value),
  },
  ...JOB_OPTIONS,
  // These letters mean something else to mpirun, but nothing to HP-MPI's mpiexec.
  ...borrowed([
    renamed(JOB_OPTIONS, "-hostfile", ["-f"]),
    renamed(JOB_OPTIONS, "--tag-output", ["-l"]),
    renamed(JOB_OPTIONS, "-help", ["-h"]),
  ]),
];

/** mpiexec's options, in the order that `-help` lists them. */
export const MPIEXEC_OPTIONS = [...PART_OPTIONS, ...WHOLE_OPTIONS];

function splitAtColons(line: Word[]): Words[] {
  const parts: Word[][] = [[]];
  for (const word of line) {
    if (word.text === ":") parts.push([]);
    else parts.at(-1)!.push(word);
  }
  return parts.map((part) => new Words(part));
}

/**
 * Parses mpiexec's arguments into a job, or a request for help or the version. Throws `UsageError`.
 */
export function parseMpiexec(
  args: readonly string[],
  variables: Variables = process.env,
): Launch | Printout {
  const whole: Whole = noChoices(variables);
  if (variables.MPI_USESRUN) whole.notes.push("MPI_USESRUN has no effect on mpiexec");
  const presets = new Words(presetOptions(variables));
  const forEveryEntry = ["-e", "-sp", "-l", "-x"].map((name) =>
    findOption([...ENTRY_OPTIONS, ...BORROWED_ENTRY_OPTIONS], name)!,
  );
  applyOptions<Choices>([...forEveryEntry, ...JOB_OPTIONS], presets, whole);
  if (presets.next) {
    throw new UsageError(`${presets.next.place}: ${quote(presets.next.text)} is not an option`);
  }

  const lines = splitAtColons(args.map((text) => ({ text })));
  const parts = lines.map((words) => readPart(words, whole, PART_OPTIONS, WHOLE_OPTIONS));
  if (whole.show !== undefined) return whole.show;
  if (whole.configFile === undefined) {
    const entries = parts.map((part, index) => entryOf(part, lines[index].takeRest(), whole));
    return completeJob(whole, entries, true);
  }

  const [{ ranks, hosts, directory, searchPath, environment }] = parts;
  if (parts.length > 1 || lines[0].next || ranks || searchPath) {
    throw new UsageError("-configfile cannot go with an entry on the command line");
  }
  whole.environment.push(...environment);
  whole.directory = directory;
  whole.sharedHosts ??= hosts;
  const entries = readEntryLines(whole.configFile, "config file", (line) =>
    splitAtColons(line).map((words) =>
      entryOf(readPart(words, whole, PART_OPTIONS, []), words.takeRest(), whole),
    ),
  );
  return completeJob(whole, entries, false);
}
