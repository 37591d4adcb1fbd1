/** The types of a command's table of options, and the parser that applies such a table to words. */
import { quote } from "../../datatypes/errors.js";
import { at, UsageError } from "./usage-error.js";
import type { Word } from "./words.js";

/** What `-help` and the man page show of an option or a variable. */
export interface Row {
  names: string[];
  /**
   * The name of the option's value, if it takes one. The user gives the value as the next word or
   * after "=". If this name starts with "=", the help shows the second form.
   */
  argument?: string;
  /** The name of an optional value that follows a colon, as in `-ofi:provider`. */
  suffix?: string;
  summary: string;
  /** Absent for an option or variable that is supported. */
  standing?: "no effect" | "refused";
  /** An option of Open MPI or MPICH. As there, each name may have one dash or two. */
  borrowed?: true;
}

/** An option as it was typed. */
export interface OptionUse {
  name: string;
  /** The argument or the suffix, or "" if there is none. */
  value: string;
  /** The same value as a `Word`, which records what was quoted. */
  word: Word;
  /** The second argument, of an option that has `takesSecond`. */
  second?: string;
}

/** The part of the parsed options that every command has. */
export interface CommonChoices {
  /** Messages that `-v` prints about options that have no effect. */
  notes: string[];
  /** Set by an option that ends option parsing, such as `-srun` or `-help`. */
  ended?: boolean;
}

/** An option that records what it asks for in `Choices`. */
export interface Option<Choices> extends Row {
  /** After the first argument, each following word that matches this is another argument. */
  more?: RegExp;
  /** Whether a second argument follows this first one, as in `-env name value`. */
  takesSecond?(first: string): boolean;
  apply(choices: Choices, use: OptionUse): void;
}

/** An option that is accepted and changes nothing. `why` is a clause in lower case. */
export function noEffect(names: string[], why: string, argument?: string): Option<CommonChoices> {
  const apply = ({ notes }: CommonChoices, { name }: OptionUse): void =>
    void notes.push(`${name} has no effect: ${why}`);
  return { names, argument, summary: sentence(why), standing: "no effect", apply };
}

/** An option that is rejected with a `UsageError`. `why` is a clause in lower case. */
export function refused(names: string[], why: string): Option<CommonChoices> {
  const apply = (_: CommonChoices, { name }: OptionUse): never => {
    throw new UsageError(`${name} is refused: ${why}`);
  };
  return { names, summary: sentence(why), standing: "refused", apply };
}

/** Marks options as those of Open MPI or MPICH. */
export function borrowed<Choices>(options: Option<Choices>[]): Option<Choices>[] {
  return options.map((option) => ({ ...option, borrowed: true }));
}

/** Finds the option that a word names, with or without a value attached. */
export function findOption<T extends Row>(table: T[], text: string): T | undefined {
  const [name] = text.split(/[=:]/, 1);
  const respelled = name.startsWith("--") ? name.slice(1) : `-${name}`;
  return (
    table.find(({ names }) => names.includes(name)) ??
    table.find(({ names, borrowed }) => borrowed && names.includes(respelled))
  );
}

/** Turns a clause into a sentence, with a capital letter and a full stop. */
export function sentence(clause: string): string {
  return `${clause[0].toUpperCase()}${clause.slice(1)}.`;
}

/** A cursor over the words of a command line or of a line in a file. */
export class Words {
  private position = 0;

  constructor(private readonly words: readonly Word[]) {}

  get next(): Word | undefined {
    return this.words[this.position];
  }

  take(): Word | undefined {
    return this.words[this.position++];
  }

  /** Runs `read`, and returns the words that it consumed. */
  takenBy(read: () => void): Word[] {
    const start = this.position;
    read();
    return this.words.slice(start, this.position);
  }

  takeRest(): Word[] {
    const rest = this.words.slice(this.position);
    this.position = this.words.length;
    return rest;
  }
}

/** Whether the next word is an option, and not a program or the `--` that ends options. */
export function atOption({ next }: Words): boolean {
  return next !== undefined && next.text.startsWith("-") && next.text !== "--";
}

/** Looks up one-letter options that are written together, as in `-jv`. */
function cluster<Choices>(table: Option<Choices>[], text: string): Option<Choices>[] {
  const options = [...text.slice(1)].map((letter) =>
    table.find(({ names, argument, standing, borrowed }) => {
      return names.includes(`-${letter}`) && !argument && !standing && !borrowed;
    }),
  );
  if (options.length > 0 && options.every((option) => option !== undefined)) return options;
  throw new UsageError(`unknown option ${quote(text)}`);
}

/** Consumes one option with its arguments, and applies it to `choices`. */
export function applyOption<Choices>(
  table: Option<Choices>[],
  words: Words,
  choices: Choices,
): void {
  const first = words.take()!;
  at(first.place, () => {
    const [, name, joint, attached = ""] = /^([^=:]*)(?:([=:])(.*))?$/s.exec(first.text)!;
    const option = findOption(table, name);
    const apply = (to: Option<Choices>, word: Word, second?: string): void =>
      to.apply(choices, { name, value: word.text, word, second });
    if (option === undefined) {
      return cluster(table, first.text).forEach((each) => apply(each, { text: "" }));
    }
    const { argument, suffix, standing, more } = option;
    if (joint && !(joint === "=" ? argument : suffix) && standing !== "refused") {
      throw new UsageError(`unknown option ${quote(first.text)}`);
    }
    const plain = first.plain?.map((position) => position - name.length - 1);
    const word = argument && !joint ? words.take() : { text: attached, plain };
    const takesSecond = word !== undefined && option.takesSecond?.(word.text);
    const second = takesSecond ? words.take() : undefined;
    if (!word || (takesSecond && !second)) {
      throw new UsageError(`${name} needs ${argument!.replace(/^=/, "")} after it`);
    }
    apply(option, word, second?.text);
    while (words.next && more?.test(words.next.text)) apply(option, words.take()!);
  });
}

/** Applies options until it reaches a word that is not an option. */
export function applyOptions<Choices extends CommonChoices>(
  table: Option<Choices>[],
  words: Words,
  choices: Choices,
): void {
  while (!choices.ended && atOption(words)) applyOption(table, words, choices);
}
