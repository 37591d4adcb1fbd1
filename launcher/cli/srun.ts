/**
 * Separates srun's options from mpirun's options and from the program. This is needed after
 * `-srun`, and under `MPI_USESRUN`, which implies `-srun`.
 */
import { readEntryLines } from "./entry-lines.js";
import { readRanks } from "./entry-options.js";
import { applyOption, atOption, type Option, Words } from "./option.js";
import { UsageError } from "./usage-error.js";
import { showWords, textsOf, type Word } from "./words.js";

/** Matches a group of srun's one-letter options whose last takes the next word as its value. */
const SHORT_WITH_VALUE = /^-[EHlOQsuvXZ]*[AbBcCdDeFGiJLmMnNopqrStTwWx]$/;
/** The long options that take no value, or take it only after "=". */
const LONG_WITHOUT_VALUE = new Set(
  `bcast compress contiguous disable-status exact exclusive external-launcher help hold immediate
  interactive kill-on-bad-exit label nice no-allocate no-kill overcommit overlap oversubscribe
  preserve-env propagate pty quiet quit-on-interrupt reboot resv-ports send-libs spread-job
  test-only unbuffered usage use-min-nodes verbose version whole x11`.split(/\s+/),
);
const IMPLIED = /^(-[Nmwx]|-n(\d|$)|--)/;
const MPIRUN_ONLY = /^(-mpi(32|64)|--(help|version|hostfile)(=.*)?)$/;

/** Takes one option of srun, with its value. */
export function takeSrunOption(words: Words): string[] {
  const { text } = words.take()!;
  if (text === "--multi-prog") {
    throw new UsageError("--multi-prog is refused: run a wrapper script that reads SLURM_PROCID");
  }
  const isLong = /^--[^=]+$/.test(text) && !LONG_WITHOUT_VALUE.has(text.slice(2));
  // An unknown long option, from a later Slurm or a plugin, may take no value. Assume so if the
  // next word looks like an option or a program.
  const hasValue = isLong
    ? !/^-\D|\.[cm]?[jt]s$/.test(words.next?.text ?? "")
    : SHORT_WITH_VALUE.test(text);
  if (!hasValue) return [text];
  const value = words.take();
  if (value === undefined) throw new UsageError(`srun's ${text} needs a value after it`);
  return [text, value.text];
}

/**
 * A command line, split into mpirun's options, srun's options, and the program with its arguments.
 */
interface Sorted {
  /** Each of mpirun's options, with its arguments. */
  own: Word[][];
  srun: string[];
  rest: Word[];
}

function sort<Choices>(table: Option<Choices>[], line: Word[]): Sorted {
  const words = new Words(line);
  const sorted: Sorted = { own: [], srun: [], rest: [] };
  const inert = table.map((option) => ({ ...option, apply() {} }));
  let afterSrun = false;
  while (atOption(words)) {
    const { text } = words.next!;
    if (text === "-srun") {
      words.take();
      afterSrun = true;
    } else if (text === "-np" || text === "--np") {
      words.take();
      sorted.srun.push("-n", String(readRanks(text, words.take()?.text ?? "")));
    } else if (afterSrun || (IMPLIED.test(text) && !MPIRUN_ONLY.test(text))) {
      sorted.srun.push(...takeSrunOption(words));
    } else sorted.own.push(words.takenBy(() => applyOption(inert, words, undefined as Choices)));
  }
  if (words.next?.text === "--") words.take();
  sorted.rest = words.takeRest();
  return sorted;
}

/**
 * Reduces an appfile to one entry, since srun runs a single program and places the ranks itself.
 * Throws if the lines differ in anything but `-h` and `-np`.
 */
function sortAppfile<Choices>(table: Option<Choices>[], path: string, keep: Keep): Sorted {
  let first: string | undefined;
  const [{ sorted }] = readEntryLines(path, "appfile", (line) => {
    const { own, srun, rest } = sort(table, line.filter(keep));
    const sorted = {
      own: own.filter(([{ text }]) => text !== "-h"),
      srun: srun.filter((text, index) => text !== "-n" && srun[index - 1] !== "-n"),
      rest,
    };
    if (!rest[0]?.text) throw new UsageError("no program to run");
    const shown = showWords([...textsOf(sorted.own.flat()), ...sorted.srun, ...textsOf(rest)]);
    if ((first ??= shown) !== shown) {
      throw new UsageError("with MPI_USESRUN, lines may differ only in -h and -np");
    }
    return [{ sorted, ranks: 1 }];
  });
  return sorted;
}

type Keep = (word: Word) => boolean;

/**
 * Under `MPI_USESRUN`, rewrites `line` as the equivalent `-srun` command line. Words in `ignored`
 * are dropped.
 */
export function implySrun<Choices>(
  table: Option<Choices>[],
  line: Word[],
  ignored: string[],
): Word[] {
  const keep: Keep = ({ text }) => !ignored.includes(text);
  const parts = [sort(table, line.filter(keep))];
  const { own } = parts[0];
  const appfile = own.findIndex(([{ text }]) => text === "-f");
  if (appfile >= 0) parts.unshift(sortAppfile(table, own.splice(appfile, 1)[0][1].text, keep));
  return [
    ...parts.flatMap((part) => part.own.flat()),
    ...["-srun", ...parts.flatMap((part) => part.srun)].map((text) => ({ text })),
    ...parts.flatMap((part) => part.rest),
  ];
}
