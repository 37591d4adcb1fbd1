/** Reads one of the parts of a command line that colons separate. */
import type { EntryChoices } from "./entry-options.js";
import { applyOptions, type Option, type Words } from "./option.js";
import type { Choices } from "./options.js";

/**
 * Reads the options of one entry, on top of those in `preset`. Options for the whole job may appear
 * among them, and go to `whole`.
 */
export function readPart<Whole extends Choices>(
  words: Words,
  whole: Whole,
  entryOptions: Option<EntryChoices>[],
  jobOptions: Option<Whole>[],
  preset?: EntryChoices,
): EntryChoices {
  const { variables, notes } = whole;
  const part: EntryChoices = {
    ...preset,
    ...{ variables, notes, environment: [...(preset?.environment ?? [])] },
  };
  const forWhole = jobOptions.map((option): Option<EntryChoices> => ({
    ...option,
    apply(_, use) {
      option.apply(whole, use);
      part.ended = whole.ended;
    },
  }));
  applyOptions([...entryOptions, ...forWhole], words, part);
  if (words.next?.text === "--") words.take();
  return part;
}
