/** Splits files and variables into words, with a shell's quotes and none of its expansions. */
import { at, UsageError } from "./usage-error.js";

/** A word of a command line, a file or a variable. */
export interface Word {
  text: string;
  /** The file and line, or the variable, that it came from. */
  place?: string;
  /**
   * The positions in `text` of each `$` and `%` that was quoted, and so does not start a variable.
   */
  plain?: number[];
}

/** A piece of a line: quoted text, a quote left open, an escape, white space, or plain text. */
const PIECE = /'([^']*)'|"((?:[^"\\]|\\.)*)"|(['"])|\\([\s'"\\#$%])|(\s+)|([^\s'"\\]+|\\)/gsy;
const NOT_TEXT = /[\0\ufffd]/;

function append(word: Word, text: string, isPlain: boolean): void {
  if (isPlain) {
    for (const { index } of text.matchAll(/[$%]/g)) word.plain!.push(word.text.length + index);
  }
  word.text += text;
}

function split(line: string, place: string): Word[] {
  const words: Word[] = [];
  let word: Word | undefined;
  for (const piece of line.matchAll(PIECE)) {
    const [, single, double, open, escaped, space, bare] = piece;
    if (open) throw new UsageError(`the quote ${open} is not closed on its line`);
    if (space) {
      word = undefined;
      continue;
    }
    if (word === undefined) {
      const standsAlone = /^#+(\s|$)/.test(line.slice(piece.index, piece.index + 80));
      if (bare?.startsWith("#") && (words.length === 0 || standsAlone)) break;
      words.push((word = { text: "", place, plain: [] }));
    }
    if (double === undefined) append(word, single ?? escaped ?? bare, bare === undefined);
    else double.split(/\\(["\\$%])/).forEach((part, index) => append(word!, part, index % 2 === 1));
  }
  if (words.some(({ text }) => NOT_TEXT.test(text))) {
    throw new UsageError("this is not text in UTF-8 or UTF-16: save the file as UTF-8");
  }
  return words;
}

/** The words of one line of text, such as a variable's value. */
export function splitWords(text: string, place: string): Word[] {
  return at(place, () => split(text, place));
}

function continues(line: string): boolean {
  let backslashes = 0;
  while (line[line.length - 1 - backslashes] === "\\") backslashes++;
  return backslashes % 2 === 1;
}

/**
 * Yields the words of each line that has any. A line that ends in a backslash continues on the
 * next.
 */
export function* splitLines(text: string, file: string): Generator<Word[]> {
  const lines = text.split(/\r{0,2}\n|\r/);
  for (let index = 0; index < lines.length; index++) {
    const place = `${file}:${index + 1}`;
    let joined = "";
    while (continues(lines[index]?.trimEnd() ?? "")) {
      joined += lines[index++].trimEnd().slice(0, -1);
    }
    const words = splitWords(joined + (lines[index] ?? ""), place);
    if (words.length > 0) yield words;
  }
}

/** The texts of some words. */
export function textsOf(words: readonly Word[]): string[] {
  return words.map(({ text }) => text);
}

function showWord(word: string): string {
  if (/^[\w@%+=:,./-]+$/.test(word)) return word;
  if (!/\p{Cc}/u.test(word)) return `'${word.replaceAll("'", "'\\''")}'`;
  // Only the quotes $'...' can show a control character as an escape.
  const escape = (character: string): string =>
    [...Buffer.from(character)].map((byte) => `\\${byte.toString(8).padStart(3, "0")}`).join("");
  return `$'${word.replace(/['\\]/g, "\\$&").replace(/\p{Cc}/gu, escape)}'`;
}

/** Formats words on one line for a report, so that a shell would read the same words back. */
export function showWords(words: readonly string[]): string {
  return words.map(showWord).join(" ");
}
