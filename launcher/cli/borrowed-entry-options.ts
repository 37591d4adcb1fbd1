/** The options of Open MPI and MPICH that describe one entry. */
import { delimiter, resolve } from "node:path";
import { quote } from "../../datatypes/errors.js";
import type { Assignment } from "../job/job.js";
import { ENTRY_OPTIONS, type EntryChoices, readRanks } from "./entry-options.js";
import { addHostList } from "./hostfile.js";
import { borrowed, noEffect, type Option, type OptionUse, refused } from "./option.js";
import { UsageError } from "./usage-error.js";

/** Variables that describe one machine, login or launcher, and would mislead a rank elsewhere. */
const NOT_PASSED_ON =
  /^(?:_|HOST(?:NAME)?|DISPLAY|(?:OLD)?PWD|HOME|USER|LOGNAME|SHLVL|TMPDIR|(?:SSH|XDG|PMIX?|SLURM|ACTOR_MPI)_.*)$/;

/** Unlike those of `-e`, the values of these options are plain text. */
function literal(name: string, value: string): Assignment {
  return { name, value: [value] };
}

/** Passes on mpirun's variable `name`, or all that start so if it ends in a star. */
function passOn({ variables, notes }: EntryChoices, name: string): Assignment[] {
  const matches = (each: string): boolean =>
    name.endsWith("*") ? each.startsWith(name.slice(0, -1)) : each === name;
  const found = Object.keys(variables).filter(matches);
  if (found.length === 0) notes.push(`${name} is not set, so the ranks do not get it`);
  return found.map((each) => literal(each, variables[each] ?? ""));
}

function readVariable(choices: EntryChoices, { name, value, second }: OptionUse): Assignment[] {
  const [variable] = value.split("=", 1);
  if (!/^[^-\s]/.test(variable)) {
    throw new UsageError(`${name} needs a variable's name, not ${quote(value)}`);
  }
  if (variable === value && second === undefined) return passOn(choices, variable);
  return [literal(variable, second ?? value.slice(variable.length + 1))];
}

/**
 * MPICH's options for variables, whose names start with `prefix`. They add to the list that `listOf`
 * gives, which is for `whom`.
 */
export function variableOptions<Choices extends EntryChoices>(
  prefix: "-env" | "-genv",
  whom: string,
  listOf: (choices: Choices) => Assignment[],
): Option<Choices>[] {
  return [
    {
      names: [prefix],
      argument: "var value",
      summary: `Set a variable for ${whom}.`,
      takesSecond: (first) => !first.includes("="),
      apply: (choices, use) => listOf(choices).push(...readVariable(choices, use)),
    },
    {
      names: [`${prefix}list`],
      argument: "var,...",
      summary: `Pass these variables on to ${whom}.`,
      apply: (choices, { value }) =>
        listOf(choices).push(...value.split(",").flatMap((name) => passOn(choices, name))),
    },
    {
      names: [`${prefix}all`],
      summary: `Pass all variables on to ${whom}, except those of this machine and login.`,
      apply: (choices) =>
        listOf(choices).unshift(
          ...passOn(choices, "*").filter(({ name }) => !NOT_PASSED_ON.test(name)),
        ),
    },
    refused([`${prefix}none`], "ranks inherit their host's variables; start mpirun with env -i"),
  ];
}

/** Rows of the table of options, which also apply in an appfile. */
export const BORROWED_ENTRY_OPTIONS = borrowed<EntryChoices>([
  {
    names: ["-c", "--n"],
    argument: "count",
    summary: "The same as -np.",
    apply: (choices, { name, value }) => (choices.ranks = readRanks(name, value)),
  },
  {
    names: ["-host", "-H"],
    argument: "host[:count],...",
    summary: "Share the entry's ranks among these hosts, as among those of a hostfile.",
    apply: (choices, { value }) => (choices.hosts = addHostList(choices.hosts, value)),
  },
  {
    names: ["-wdir", "-wd"],
    argument: "directory",
    summary: "Run the entry's ranks in this directory.",
    apply: (choices, { value }) => (choices.directory = resolve(value)),
  },
  {
    names: ["--path"],
    argument: "paths",
    summary: "Put these folders before the others in the entry's PATH.",
    apply(choices: EntryChoices, { value }: OptionUse): void {
      const rest = { variable: "PATH", unset: "" };
      choices.searchPath = { name: "PATH", value: [value + delimiter, rest] };
    },
  },
  {
    names: ["-x", "--set-env"],
    argument: "var[=value]",
    summary:
      "Set a variable for the entry's ranks, or pass it on. var* passes on all that start so.",
    apply: (choices, use) => choices.environment.push(...readVariable(choices, use)),
  },
  ...variableOptions<EntryChoices>("-env", "the entry's ranks", ({ environment }) => environment),
  noEffect(["-soft"], "the job has exactly the ranks of -n", "counts"),
  noEffect(["-arch"], "hosts are not chosen by architecture", "name"),
  noEffect(["-file"], "no further settings are read from a file", "file"),
  refused(["--unset-env"], "run the program under env -u, or set an empty value with -x var="),
  refused(["--append-env", "--prepend-env"], "use -e var=%var:value or -e var=value:%var"),
]);

/** Every option of an entry. */
export const ALL_ENTRY_OPTIONS = [...ENTRY_OPTIONS, ...BORROWED_ENTRY_OPTIONS];
