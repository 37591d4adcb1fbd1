/**
 * Recognizes a command that uses an MPI library which ours cannot replace. Its processes know nothing
 * of this mpirun, so each would run as a world of one.
 */
import { closeSync, openSync, readSync } from "node:fs";
import { basename } from "node:path";
import { cLibraryProblem } from "../../native/c-library-support.js";
import { locateFile } from "../job/entry.js";
import { JOIN_VARIABLE, REDIRECT_VARIABLE } from "../job/origin.js";
import type { Command } from "./child.js";
import { redirectionProblem } from "./redirection.js";

/** What a file shows of the MPI that it uses. */
const enum Use {
  /** It has MPICH's ABI. */
  Mpich,
  OtherLibrary,
  /** It calls MPI, through a library that it does not name. */
  Unknown,
  /** It uses MPI, and is for another kind of processor. */
  OtherArchitecture,
}

/** For each of the first `Use`s, what shows it in a table of an executable's symbols. */
const SIGNS = [
  /\0libmpi(ch)?(fort|cxx)?\.so\.12\0/,
  /\0libmpi(ch)?[\w+]*\.so[.\d]*\0/,
  /\0(P?MPI_Init(_thread)?|mpi_init_)[\0@]/,
];
/** The starts of little-endian ELF files. */
const ELF_32 = "\x7fELF\x01\x01";
const ELF_64 = "\x7fELF\x02\x01";
/** Where an ELF header has the number of its machine, and the numbers of Node's architectures. */
const MACHINE_AT = 0x12;
const MACHINES: Record<string, number> = { x64: 62, arm64: 183 };
const STRING_TABLE = 3;
const SCRIPT_BYTES = 2 ** 14;
const LONGEST_TABLE_BYTES = 2 ** 25;
const MOST_WORDS = 256;

function readAt(descriptor: number, position: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(Math.min(length, LONGEST_TABLE_BYTES));
  return bytes.subarray(0, readSync(descriptor, bytes, 0, bytes.length, position));
}

/** Searches the string tables of a little-endian ELF file that starts with `header`. */
function useOf(descriptor: number, header: Buffer, wordBytes: 4 | 8): Use | undefined {
  // The fields before the words have the same sizes in both forms.
  const word = (bytes: Buffer, first: number, index: number): number =>
    bytes.readUIntLE(first + index * wordBytes, Math.min(wordBytes, 6));
  const [entryBytes, count] = [0x22, 0x24].map((at) => header.readUInt16LE(at + 3 * wordBytes));
  const sections = readAt(descriptor, word(header, 0x18, 2), entryBytes * count);
  const machine = header.readUInt16LE(MACHINE_AT);
  const isForeign = machine !== (MACHINES[process.arch] ?? machine);
  for (let at = 0; at < sections.length; at += entryBytes) {
    if (sections.readUInt32LE(at + 4) !== STRING_TABLE) continue;
    const table = readAt(descriptor, word(sections, at + 8, 2), word(sections, at + 8, 3));
    const text = table.toString("latin1");
    const use = SIGNS.findIndex((sign) => sign.test(text));
    if (use >= 0) return isForeign ? Use.OtherArchitecture : use;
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
    if (text.startsWith(ELF_64)) return useOf(descriptor, start, 8) ?? "";
    if (text.startsWith(ELF_32)) return useOf(descriptor, start, 4) ?? "";
    if (/^\s*(from|import) mpi4py\b/m.test(text)) return Use.Unknown;
    return text.startsWith("#!") || path.endsWith(".sh") ? text.replace(/^\s*#.*/gm, "") : "";
  } catch {
    return "";
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** A warning that is not certain holds only if the command ends without joining the job. */
interface Warning {
  text: string;
  isCertain: boolean;
}

function warningFor(name: string, use: Use, { path, variables }: Command): Warning | undefined {
  if (use === Use.OtherArchitecture) {
    const text =
      `warning: ${name} is built for another architecture than this machine's ${process.arch}, so ` +
      "it cannot join the job. Compile it again on this machine, with this package's mpicc";
    return { text, isCertain: true };
  }
  const problem = redirectionProblem(variables);
  if (use === Use.Mpich && problem === undefined) {
    const text =
      `warning: ${name} has not joined the job. If it calls MPI_Init, its wrapper has dropped ` +
      `LD_AUDIT, ${REDIRECT_VARIABLE} or ${JOIN_VARIABLE}, and each of its processes was a job of its own`;
    return name === path ? undefined : { text, isCertain: false };
  }
  const text =
    `warning: ${name} uses another MPI library, so each of its processes is a job of its ` +
    "own, with a world of size 1. Start it with that library's mpirun" +
    (problem
      ? `. A program for MPICH cannot join here, because ${problem}`
      : ", or build it with this package's mpicc");
  // A program that was built with mpicc joins without being redirected.
  return { text, isCertain: use === Use.OtherLibrary || cLibraryProblem() !== undefined };
}

/**
 * Returns a warning if the command, or a file that its arguments or its script name, uses another
 * MPI library.
 */
export function warnOfOtherMpi(command: Command): Warning | undefined {
  const { path, args, directory, variables } = command;
  const wordsOf = (text: string): string[] => text.split(/[\s"';&|()]+/);
  const words = new Set([path, ...args, ...args.flatMap(wordsOf)]);
  let seen = 0;
  for (const word of words) {
    // What follows Node or another launcher is theirs to run.
    if (++seen > MOST_WORDS || /^(node|np[mx]|mpirun|mpiexec|srun)\b/.test(basename(word))) break;
    const file = locateFile(word, directory, variables);
    const found = file === undefined ? "" : examine(file);
    if (typeof found !== "string") return warningFor(word, found, command);
    // Only the scripts that the command line names are followed, and not the system's own.
    if (word === path || args.includes(word)) for (const next of wordsOf(found)) words.add(next);
  }
  return undefined;
}
