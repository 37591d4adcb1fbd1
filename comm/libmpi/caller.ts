/** Finds where a C or Fortran program has made the running call. */
import { readFileSync } from "node:fs";
import { basename } from "node:path";
import type { CallSite } from "../../actors/waiting/call-site.js";
import { nativePlace } from "../../actors/waiting/native-places.js";
import { running } from "./call.js";
import { library, LinkField } from "./link.js";
import { Cell, load } from "./memory.js";

const MOST_FRAMES = 24;
/** This library, and the bindings of other languages that call it. */
const BINDING = /^lib(actor)?mpi(ch)?(fort|cxx)?\.so/;
const enum Elf {
  TypeAt = 16,
  FixedAddress = 2,
}

/** The place of each return address that has been seen. It is null for one inside a binding. */
const places = new Map<number, string | null>();
let frames: Cell | undefined;

function placeOf(address: number): string | null {
  const rows = readFileSync("/proc/self/maps", "utf8").matchAll(
    /^(\w+)-(\w+) \S+ (\w+) \S+ \d+ +(\/.*)$/gm,
  );
  const starts = new Map<string, number>();
  for (const [, low, high, offset, path] of rows) {
    if (Number.parseInt(offset, 16) === 0) starts.set(path, Number.parseInt(low, 16));
    if (address < Number.parseInt(low, 16) || address >= Number.parseInt(high, 16)) continue;
    const start = starts.get(path);
    if (start === undefined || BINDING.test(basename(path))) return null;
    const isFixed = (load(start + Elf.TypeAt, 4) & 0xffff) === Elf.FixedAddress;
    // The instruction after a call may belong to the next line.
    return nativePlace(path, address - 1 - (isFixed ? 0 : start));
  }
  return null;
}

/** Describes the running call. */
export function callSite(): CallSite {
  const { link } = library;
  const call = running.call.name;
  const { address: list } = (frames ??= new Cell(MOST_FRAMES));
  const count = link.call(link.get(LinkField.Trace), [list, MOST_FRAMES]);
  for (let index = 0; index < count; index++) {
    const address = load(list + 8 * index, 8);
    if (!places.has(address)) places.set(address, placeOf(address));
    if (places.get(address) !== null) return { call, place: places.get(address)! };
  }
  return { call };
}
