/** Turns a buffer of C, which is an address, a count and a datatype, into one of the engine. */
import { constants } from "node:buffer";
import { ArrayKind, ELEMENT_SHIFTS, type TypedArray } from "../../datatypes/arrays.js";
import { Datatype } from "../../datatypes/datatype.js";
import { MpiError } from "../../datatypes/errors.js";
import { Plan, PlanShape } from "../../datatypes/plan.js";
import { PlanWalk } from "../../datatypes/plan-walk.js";
import { BYTE } from "../../datatypes/predefined.js";
import type { VaryingData } from "../collectives/buffers.js";
import { running, type Staging } from "./call.js";
import { Sentinel } from "./constants.js";
import { anyViewOf, bytesAt, LOWEST_ADDRESS, tooWide } from "./memory.js";
import { committed, types } from "./types.js";

/** A buffer in the engine's general form. */
export interface Described {
  data: TypedArray;
  type: Datatype;
  count: number;
  offset: number;
}

/** What an operation does with a buffer. */
export const enum Use {
  Reads,
  Writes,
}

const NOTHING = new Uint8Array(0);

/**
 * Stands in for data that lies further apart than an array of this Node can reach, as the fields of a
 * type at `MPI_BOTTOM` do if some are on the stack and some on the heap.
 */
class PackedCopy extends PlanWalk implements Staging {
  readonly bytes: Uint8Array;
  private position = 0;
  private stores = false;

  constructor(
    private readonly address: number,
    private readonly type: Datatype,
    count: number,
    private readonly use: Use,
  ) {
    super();
    this.bytes = new Uint8Array(count * type.size);
  }

  load(part = 0, parts = 1): void {
    this.copy(false, part, parts);
  }

  store(part = 0, parts = 1): void {
    if (this.use === Use.Writes) this.copy(true, part, parts);
  }

  runs(start: number, stride: number, size: number, count: number): void {
    for (let run = 0; run < count; run++) {
      const original = bytesAt(start + run * stride, size);
      const packed = this.bytes.subarray(this.position, (this.position += size));
      if (this.stores) original.set(packed);
      else packed.set(original);
    }
  }

  private copy(stores: boolean, part: number, parts: number): void {
    const bytes = this.bytes.length / parts;
    this.position = part * bytes;
    this.stores = stores;
    this.row(this.type.plan, this.type.extent, this.address, this.position, bytes);
  }
}

function staged(address: number, count: number, type: Datatype, use: Use): Described {
  const copy = new PackedCopy(address, type, count, use);
  copy.load();
  (running.call.stagings ??= []).push(copy);
  const { size, layout } = type;
  const bounds = { lowerBound: 0, trueLowerBound: 0, upperBound: size, trueUpperBound: size };
  const packed = { ...layout, ...bounds, plan: new Plan(PlanShape.Run, size, 0) };
  return { data: copy.bytes, type: Datatype.named(`${type}`, packed), count, offset: 0 };
}

/** The kind of array that suits `type` at `address`. Reductions are fastest on the type's own. */
function kindFor(address: number, type: Datatype): ArrayKind {
  const kind = type.layout.basic?.kind ?? ArrayKind.Uint8;
  return address % (1 << ELEMENT_SHIFTS[kind]) === 0 ? kind : ArrayKind.Uint8;
}

/** The address of the first byte of the items `first` to `last` of a buffer at `address`. */
export function lowestByte(address: number, type: Datatype, first: number, last: number): number {
  return address + type.trueLowerBound + (type.extent < 0 ? last : first) * type.extent;
}

/** Like `lowestByte`, but throws if no program has that address. */
function lowestOf(address: number, type: Datatype, first: number, last: number): number {
  const low = lowestByte(address, type, first, last);
  if (address === Sentinel.InPlace)
    throw new MpiError("MPI_ERR_BUFFER", "this buffer cannot be MPI_IN_PLACE");
  if (low < LOWEST_ADDRESS) throw new MpiError("MPI_ERR_BUFFER", "the buffer is a null pointer");
  return low;
}

/** The distance from the first byte of `items` items to their end. */
export function spanOf(type: Datatype, items: number): number {
  return (items - 1) * Math.abs(type.extent) + type.trueExtent;
}

/** `count` items of the datatype `handle` at `address`. */
export function buffer(address: number, count: number, handle: number, use: Use): Described {
  // As in MPICH, an empty buffer needs no datatype.
  const type = count === 0 && handle === types.nullHandle ? BYTE : committed(handle);
  // The engine refuses a negative count.
  if (count <= 0 || type.size === 0) return { data: NOTHING, type, count, offset: 0 };
  const low = lowestOf(address, type, 0, count - 1);
  const found = anyViewOf(address, low, low + spanOf(type, count), kindFor(address, type));
  if (found === undefined) {
    if (count * type.size > constants.MAX_LENGTH) throw tooWide(spanOf(type, count));
    return staged(address, count, type, use);
  }
  const { view, kind } = found;
  const offset = (address - view.start) / (1 << ELEMENT_SHIFTS[kind]);
  return { data: view.array(kind), type, count, offset };
}

/** A buffer that is only read. */
export function input(address: number, count: number, handle: number): Described {
  return buffer(address, count, handle, Use.Reads);
}

/** A buffer that is written. */
export function output(address: number, count: number, handle: number): Described {
  return buffer(address, count, handle, Use.Writes);
}

/** Throws if one buffer is both an operand and the result. */
export function checkDistinct(operand: number, result: number, count: number): void {
  if (count > 0 && operand === result && operand !== 0)
    throw new MpiError("MPI_ERR_BUFFER", "the input and the output are the same buffer");
}

/** The buffer of a v collective. */
export function varying(
  address: number,
  counts: number[],
  given: number[],
  handle: number,
): VaryingData {
  const type = committed(handle);
  let [first, last] = [Infinity, -Infinity];
  for (const [index, count] of counts.entries()) {
    if (count <= 0) continue;
    first = Math.min(first, given[index]);
    last = Math.max(last, given[index] + count - 1);
  }
  if (first > last || type.size === 0) return { data: NOTHING, type, counts };
  const low = lowestOf(address, type, first, last);
  // Displacements count from the first item in use, since the buffer's own address may lie far away.
  const start = address + first * type.extent;
  const bytes = spanOf(type, last - first + 1);
  const found = anyViewOf(start, low, low + bytes, kindFor(start, type));
  if (found === undefined) throw tooWide(bytes);
  const { view, kind } = found;
  const displacements = given.map((displacement, index) =>
    counts[index] > 0 ? displacement - first : 0,
  );
  const origin = (start - view.start) / (1 << ELEMENT_SHIFTS[kind]);
  return { data: view.array(kind), type, counts, displacements, origin };
}
