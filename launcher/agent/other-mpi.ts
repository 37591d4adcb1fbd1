/**
 * Recognizes a command that uses an MPI library which ours cannot replace. Its processes know nothing
 * of this mpirun, so each would run as a world of one.
 */
import { closeSync, openSync, readSync } from "node:fs";
import { basename } from "node:path";
import { locateFile } from "../job/entry.js";
import type { Command } from "./child.js";
import { redirectionProblem } from "./redirection.js";

/** What a file shows of the MPI that it uses. */
const enum Use {
  /** It has MPICH's ABI. */
  Mpich,
  OtherLibrary,
  /** It calls MPI, through a library that it does not name. */
  Unknown,
}

/** For each `Use`, what shows it in a table of an executable's symbols. */
const SIGNS = [
  /\0libmpi(ch)?(fort|cxx)?\.so\.12\0/,
  /\0libmpi(ch)?[\w+]*\.so[.\d]*\0/,
  /\0(P?MPI_Init(_thread)?|mpi_init_)[\0@]/,
];
const ELF_64 = "\x7fELF\x02\x01";
const STRING_TABLE = 3;
const SCRIPT_BYTES = 2 ** 14;
const LONGEST_TABLE_BYTES = 2 ** 25;
const MOST_WORDS = 256;

function readAt(descriptor: number, position: number | bigint, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(Math.min(length, LONGEST_TABLE_BYTES));
  return bytes.subarray(0, readSync(descriptor, bytes, 0, bytes.length, position));
}

/** Searches the string tables of a little-endian, 64-bit ELF file that starts with `header`. */
function useOf(descriptor: number, header: Buffer): Use | undefined {
  const [entryBytes, count] = [header.readUInt16LE(0x3a), header.readUInt16LE(0x3c)];
  const sections = readAt(descriptor, header.readBigUInt64LE(0x28), entryBytes * count);
  for (let at = 0; at < sections.length; at += entryBytes) {
    if (sections.readUInt32LE(at + 4) !== STRING_TABLE) continue;
    const bytes = Number(sections.readBigUInt64LE(at + 0x20));
    const table = readAt(descriptor, sections.readBigUInt64LE(at + 0x18), bytes);
    const text = table.toString("latin1");
    const use = SIGNS.findIndex((sign) => sign.test(text));
    if (use >= 0) return use;
  }
  return undefined;
}

/** Returns how a file uses MPI, or else the text of a script, or "". */
function examine(path: string): Use | string {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, "r");
    const start = readAt(descriptor, 0, SCRIPT_BYTES);
    const text = start.toString("latin1");
    if (text.startsWith(ELF_64)) return useOf(descriptor, start) ?? "";
    if (/^\s*(from|import) mpi4py\b/m.test(text)) return Use.Unknown;
    return text.startsWith("#!") || path.endsWith(".sh") ? text.replace(/^\s*#.*/gm, "") : "";
  } catch {
    return "";
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/**
 * Returns a warning if the command, or a file that its arguments or its script name, uses another
 * MPI library. One that is not certain holds only if the command never joins the job.
 */
export function warnOfOtherMpi({
  path,
  args,
  directory,
  variables,
}: Command): { text: string; isCertain: boolean } | undefined {
  const wordsOf = (text: string): string[] => text.split(/[\s"';&|()]+/);
  const words = new Set([path, ...args, ...args.flatMap(wordsOf)]);
  let seen = 0;
  for (const word of words) {
    // What follows Node or another launcher is theirs to run.
    if (++seen > MOST_WORDS || /^(node|np[mx]|mpirun|mpiexec|srun)\b/.test(basename(word))) break;
    const file = locateFile(word, directory, variables);
    const found = file === undefined ? "" : examine(file);
    if (typeof found !== "string") {
      const problem = redirectionProblem(variables);
      if (found === Use.Mpich && problem === undefined) return undefined;
      const text =
        `warning: ${word} uses another MPI library, so each of its processes is a job of its ` +
        "own, with a world of size 1. Start it with that library's mpirun" +
        (problem
          ? `. A program for MPICH cannot join here, because ${problem}`
          : ", or build it with this package's mpicc");
      return { text, isCertain: found !== Use.Unknown || problem !== undefined };
    }
    // Only the scripts that the command line names are followed, and not the system's own.
    if (word === path || args.includes(word)) for (const next of wordsOf(found)) words.add(next);
  }
  return undefined;
}
