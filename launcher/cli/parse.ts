/** Reads mpirun's command line. */
import { quote } from "../../datatypes/errors.js";
import type { Variables } from "../job/entry.js";
import { readAppfile } from "./appfile.js";
import { ALL_ENTRY_OPTIONS } from "./borrowed-entry-options.js";
import type { Printout } from "./command.js";
import { completeJob, type Launch, noChoices } from "./complete.js";
import { type EntryChoices, entryOf, type Unplaced } from "./entry-options.js";
import { applyOption, applyOptions, atOption, findOption, Words } from "./option.js";
import { type Choices, JOB_OPTIONS, OPTIONS } from "./options.js";
import { readPart } from "./part.js";
import { implySrun, takeSrunOption } from "./srun.js";
import { UsageError } from "./usage-error.js";
import { showWords, splitWords, textsOf, type Word } from "./words.js";

/** Splits the value of an environment variable into words. */
function wordsIn(name: string, variables: Variables): Word[] {
  return splitWords(variables[name] ?? "", name);
}

/** The options from environment variables, which are applied before those of the command line. */
export function presetOptions(variables: Variables): Word[] {
  return ["MPIRUN_SYSTEM_OPTIONS", "MPIRUN_OPTIONS"].flatMap((name) => wordsIn(name, variables));
}

function isOn(value: string | undefined): boolean {
  return Boolean(value) && value !== "0";
}

function refuseBeside(option: string, others: Record<string, unknown>, why: string): void {
  const other = Object.keys(others).find((name) => others[name] !== undefined);
  if (other) throw new UsageError(`${other} cannot go with ${option}, ${why}`);
}

/** Splits a program's words where a lone colon is followed by one of mpirun's options. */
function splitPrograms(line: Word[]): Word[][] {
  const programs: Word[][] = [[]];
  for (const [index, word] of line.entries()) {
    const separates = word.text === ":" && findOption(OPTIONS, line[index + 1]?.text ?? "");
    if (separates) programs.push([]);
    else programs.at(-1)!.push(word);
  }
  return programs;
}

/** Reads the programs of the command line. `preset` has what the variables ask of every entry. */
function readPrograms(choices: Choices, line: Word[], preset: EntryChoices): Unplaced[] {
  const [first, ...others] = splitPrograms(line);
  if (choices.job.srun && others.length > 0) {
    throw new UsageError("-srun runs one program: put -- before it if the colon is its argument");
  }
  const entries = [entryOf(choices, first)];
  for (const words of others.map((program) => new Words(program))) {
    const part = readPart(words, choices, ALL_ENTRY_OPTIONS, JOB_OPTIONS, preset);
    if (choices.show === undefined) entries.push(entryOf(part, words.takeRest()));
  }
  if (entries.some(({ args }) => args.includes(":"))) {
    choices.notes.push('":" is an argument here: follow it with -np to start another program');
  }
  return entries;
}

function readEntries(choices: Choices, words: Words, preset: EntryChoices): Unplaced[] {
  const { job, ranks, host, hosts, user, appfile, hostfile, mapping } = choices;
  if (job.srun) {
    const others = {
      ...{ "-np": ranks, "-h": host, "-l": user, "-f": appfile, "-hostfile": hostfile },
      ...{ "--host": hosts ?? choices.sharedHosts, [mapping.option ?? ""]: mapping.option },
    };
    refuseBeside("-srun", others, "which counts and places the ranks itself");
    refuseBeside("-srun", { "-wdir": choices.directory }, "which has --chdir for that");
    if (choices.dryRun === "check") {
      throw new UsageError("-ck cannot go with -srun, whose hosts are not known beforehand");
    }
    while (atOption(words)) job.srun.push(...takeSrunOption(words));
  }
  const dashes = words.next?.text === "--" && words.take();
  if (appfile === undefined) {
    const rest = words.takeRest();
    return dashes ? [entryOf(choices, rest)] : readPrograms(choices, rest, preset);
  }

  // MPICH's -f names a hostfile, and so has a program after it.
  const advice = words.next && !dashes ? "; for a file of hosts, use -hostfile" : "";
  refuseBeside("-f", { "-np": ranks, "-h": host }, `whose entries have their own${advice}`);
  if (words.next && !dashes) {
    throw new UsageError(
      `${quote(words.next.text)} follows -f: put -- before the ranks' arguments${advice}`,
    );
  }
  choices.sharedHosts ??= hosts;
  return readAppfile(appfile, choices, words.takeRest());
}

/**
 * Parses mpirun's arguments into a job, or a request for help or the version. Throws `UsageError`.
 */
export function parseCommandLine(
  args: readonly string[],
  variables: Variables = process.env,
): Launch | Printout {
  let line = [...presetOptions(variables), ...args.map((text) => ({ text }))];
  let announcement: string | undefined;
  if (isOn(variables.MPI_USESRUN)) {
    line = implySrun(OPTIONS, line, textsOf(wordsIn("MPI_USESRUN_IGNORE_ARGS", variables)));
    if (isOn(variables.MPI_USESRUN_VERBOSE)) {
      announcement = `running as mpirun ${showWords(textsOf(line))}`;
    }
  }
  const choices = noChoices(variables);
  const words = new Words(line);
  // Only the words from variables have a place.
  while (!choices.ended && atOption(words) && words.next!.place)
    applyOption(OPTIONS, words, choices);
  const { environment, searchPath, user } = choices;
  const preset = { variables, notes: [], environment: [...environment], searchPath, user };
  applyOptions(OPTIONS, words, choices);
  const entries = choices.show ? [] : readEntries(choices, words, preset);
  if (choices.show !== undefined) return choices.show;
  return { ...completeJob(choices, entries, choices.appfile === undefined), announcement };
}
