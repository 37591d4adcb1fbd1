import { quote } from "../../datatypes/errors.js";
import { type Job, plainJob } from "../job.js";
import { type Choices, OPTIONS, UsageError } from "./options.js";

/** Applies the options at the start of `words`, and returns the words after them. */
function applyOptions(words: readonly string[], choices: Choices): string[] {
  const rest = [...words];
  while (rest[0]?.startsWith("-") && choices.show === undefined) {
    const name = rest.shift()!;
    if (name === "--") break;
    const option = OPTIONS.find(({ names }) => names.includes(name));
    if (option === undefined) throw new UsageError(`unknown option ${quote(name)}`);
    const argument = option.argument === undefined ? "" : rest.shift();
    if (argument === undefined) throw new UsageError(`${name} needs ${option.argument} after it`);
    option.apply(choices, argument, name);
  }
  return rest;
}

/** The job that mpirun's arguments describe, or the printout they ask for. Throws `UsageError`. */
export function parseCommandLine(words: readonly string[]): Job | "help" | "version" {
  const choices: Choices = { verbose: false, environment: Object.create(null) };
  const [program, ...args] = applyOptions(words, choices);
  const { show, verbose, ranks = 1, environment } = choices;
  if (show !== undefined) return show;
  if (!program) throw new UsageError("no program to run");
  const assignments = Object.entries(environment).map(([name, text]) => ({ name, value: [text] }));
  return { ...plainJob([{ ranks, program, args, environment: assignments }]), verbose };
}
