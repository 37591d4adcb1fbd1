import { Limit } from "../../actors/mailbox/inbox-layout.js";
import { readTextFile } from "./text-file.js";
import { at, UsageError } from "./usage-error.js";
import { splitLines, type Word } from "./words.js";

/**
 * Parses each line of a file with `readLine`, and throws as soon as the ranks exceed the limit.
 * `kind` names the file in errors, as in "appfile". `clean` may change the text before it is split.
 */
export function readEntryLines<T extends { ranks: number }>(
  path: string,
  kind: string,
  readLine: (words: Word[]) => T[],
  clean = (text: string): string => text,
): T[] {
  const entries: T[] = [];
  let total = 0;
  for (const words of splitLines(clean(readTextFile(path, kind)), path)) {
    at(words[0].place, () => {
      for (const entry of readLine(words)) {
        entries.push(entry);
        total += entry.ranks;
        if (total > Limit.Ranks) {
          throw new UsageError(`this makes ${total} ranks, over the limit of ${Limit.Ranks}`);
        }
      }
    });
  }
  if (entries.length === 0) throw new UsageError(`the ${kind} ${path} has no entries`);
  return entries;
}
