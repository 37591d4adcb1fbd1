/** Reads appfiles, which have one entry on each line. */
import { ALL_ENTRY_OPTIONS } from "./borrowed-entry-options.js";
import { readEntryLines } from "./entry-lines.js";
import { type EntryChoices, entryOf, type Unplaced } from "./entry-options.js";
import { applyOptions, Words } from "./option.js";
import { UsageError } from "./usage-error.js";
import type { Word } from "./words.js";

/**
 * Reads an appfile's entries. Each also gets the command line's choices, `outer`, and has `extra`
 * appended to its arguments.
 */
export function readAppfile(path: string, outer: EntryChoices, extra: Word[]): Unplaced[] {
  return readEntryLines(path, "appfile", (line) => {
    const words = new Words(line);
    const own: EntryChoices = { variables: outer.variables, notes: outer.notes, environment: [] };
    applyOptions(ALL_ENTRY_OPTIONS, words, own);
    if (words.next?.text === "--") words.take();
    if (words.next === undefined) throw new UsageError("no program to run");
    return [entryOf(own, [...words.takeRest(), ...extra], outer)];
  });
}
