/** The one table of mpirun's options. Parsing and `-help` both come from it. */
import { quote } from "../../datatypes/errors.js";
import { MOST_RANKS_PER_HOST } from "../job.js";

/** A command line that cannot be run. */
export class UsageError extends Error {}

/** What the options have asked for so far. */
export interface Choices {
  /** Set by an option that replaces the job with a printout. */
  show?: "help" | "version";
  verbose: boolean;
  ranks?: number;
  environment: Record<string, string>;
}

/** One row of the table. */
export interface Option {
  names: string[];
  /** The name of the word that follows the option, if it takes one. */
  argument?: string;
  summary: string;
  apply(choices: Choices, argument: string, name: string): void;
}

function setRanks(choices: Choices, text: string, name: string): void {
  const ranks = /^\d+$/.test(text) ? Number(text) : 0;
  if (ranks < 1 || ranks > MOST_RANKS_PER_HOST) {
    throw new UsageError(
      `${name} needs a whole number from 1 to ${MOST_RANKS_PER_HOST}, not ${quote(text)}`,
    );
  }
  choices.ranks = ranks;
}

function setVariable(choices: Choices, text: string): void {
  const [, variable, value] = /^([^=]+)(?:=(.*))?$/s.exec(text) ?? [];
  if (variable === undefined) throw new UsageError(`-e needs var or var=value, not ${quote(text)}`);
  choices.environment[variable] = value ?? process.env[variable] ?? "";
}

/** Every option, in the order that `-help` lists them. */
export const OPTIONS: Option[] = [
  {
    names: ["-np", "-n", "--np"],
    argument: "count",
    summary: "Run this many ranks. The default is 1.",
    apply: setRanks,
  },
  {
    names: ["-e"],
    argument: "var[=value]",
    summary: "Set an environment variable for the ranks.",
    apply: setVariable,
  },
  {
    names: ["-v"],
    summary: "Report how the job is set up, on standard error.",
    apply: (choices) => (choices.verbose = true),
  },
  {
    names: ["-help", "--help"],
    summary: "Print this text.",
    apply: (choices) => (choices.show = "help"),
  },
  {
    names: ["-version", "--version"],
    summary: "Print the version.",
    apply: (choices) => (choices.show = "version"),
  },
];

const USAGE = `Usage: mpirun [options] program [arguments]

Runs a TypeScript or JavaScript program as the ranks of an MPI job.
Everything after the program is passed to it.`;

/** The text that `-help` prints. */
export function helpText(): string {
  const forms = OPTIONS.map(({ names, argument = "" }) => `${names.join(", ")} ${argument}`);
  const width = Math.max(...forms.map((form) => form.length));
  const rows = OPTIONS.map(({ summary }, row) => `  ${forms[row].padEnd(width)}  ${summary}`);
  return `${USAGE}\n\nOptions:\n${rows.join("\n")}`;
}
