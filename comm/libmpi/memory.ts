/** Reads and writes the memory of a C program, by address. */
import { constants } from "node:buffer";
import {
  ARRAY_CLASSES,
  ArrayKind,
  ELEMENT_SHIFTS,
  type TypedArray,
} from "../../datatypes/arrays.js";
import { MpiError } from "../../datatypes/errors.js";
import { addon } from "../../native/addon.js";

/**
 * Making a view costs more than a message, so a view of nearly 2 GiB is kept at each GiB in use. Any
 * range of up to 1 GiB lies in one of them, and its offsets are small integers.
 */
const STEP = 2 ** 30;
const VIEW_BYTES = 2 ** 31 - 4096;

/** No program has memory below this address, so a pointer there is a null pointer. */
export const LOWEST_ADDRESS = 4096;

/** A range of addresses, as arrays. */
export class View {
  private readonly buffer: ArrayBuffer;
  private readonly arrays: (TypedArray | undefined)[] = [];
  private dataView: DataView | undefined = undefined;

  constructor(
    readonly start: number,
    readonly end: number,
  ) {
    this.buffer = addon!.viewAddresses(start, end - start);
  }

  get fields(): DataView {
    return (this.dataView ??= new DataView(this.buffer));
  }

  array(kind: ArrayKind): TypedArray {
    return (this.arrays[kind] ??= new ARRAY_CLASSES[kind](this.buffer));
  }
}

const views = new Map<number, View>();
let latest: View | undefined;

/** The kept view in whose first GiB `address` lies. */
function viewAt(address: number): View {
  if (latest !== undefined && address >= latest.start && address < latest.start + STEP - 4096)
    return latest;
  const index = Math.floor(address / STEP);
  latest = views.get(index);
  if (latest === undefined) {
    latest = new View(Math.max(index * STEP, LOWEST_ADDRESS), index * STEP + VIEW_BYTES);
    views.set(index, latest);
  }
  return latest;
}

/** A view of `low` to `high`, or undefined if this Node has no array of `kind` that is so long. */
export function viewOf(low: number, high: number, kind: ArrayKind): View | undefined {
  const kept = viewAt(low);
  if (high <= kept.end) return kept;
  const [start, end] = [low - (low % 8), Math.ceil(high / 8) * 8];
  const fits = end - start <= constants.MAX_LENGTH * (1 << ELEMENT_SHIFTS[kind]);
  return fits ? new View(start, end) : undefined;
}

/**
 * Like `viewOf`, but if an array of `kind` would be too long, it gives a kind with larger elements.
 * On Node 20 that takes the limit from 4 GiB to 32 GiB. Such an array has an element at `origin`.
 */
export function anyViewOf(
  origin: number,
  low: number,
  high: number,
  kind: ArrayKind,
): { view: View; kind: ArrayKind } | undefined {
  const view = viewOf(low, high, kind);
  if (view !== undefined) return { view, kind };
  const start = origin + Math.floor((low - origin) / 8) * 8;
  const elements = Math.ceil((high - start) / 8);
  if (elements > constants.MAX_LENGTH) return undefined;
  return { view: new View(start, start + 8 * elements), kind: ArrayKind.Float64 };
}

/** The error for a range that `anyViewOf` cannot give. */
export function tooWide(bytes: number): MpiError {
  const problem = `this argument spans ${bytes} bytes, which is more than an array of Node ${process.version} can`;
  return new MpiError("MPI_ERR_BUFFER", `${problem}: use Node 22 or later`);
}

/** Throws if `address` is a null pointer. */
export function checkPointer(address: number, what: string): number {
  if (address >= LOWEST_ADDRESS) return address;
  throw new MpiError("MPI_ERR_ARG", `${what} is a null pointer`);
}

/** An array of exactly these bytes. */
export function bytesAt(address: number, bytes: number): Uint8Array {
  if (bytes === 0) return new Uint8Array(0);
  if (address < LOWEST_ADDRESS)
    throw new MpiError("MPI_ERR_BUFFER", "the buffer is a null pointer");
  const view = viewOf(address, address + bytes, ArrayKind.Uint8);
  if (view === undefined) throw tooWide(bytes);
  const start = address - view.start;
  return view.array(ArrayKind.Uint8).subarray(start, start + bytes) as Uint8Array;
}

/** Reads a signed integer of 4 or 8 bytes. */
export function load(address: number, bytes: number): number {
  const { fields, start } = viewAt(address);
  if (bytes === 4) return fields.getInt32(address - start, true);
  const low = fields.getInt32(address - start, true);
  const high = fields.getInt32(address - start + 4, true);
  return high === low >> 31 ? low : high * 2 ** 32 + (low >>> 0);
}

/** Writes a signed integer of 4 or 8 bytes. */
export function store(address: number, bytes: number, value: number | bigint): void {
  const { fields, start } = viewAt(address);
  if (typeof value === "bigint") {
    if (bytes === 8) fields.setBigInt64(address - start, value, true);
    else fields.setInt32(address - start, Number(BigInt.asIntN(32, value)), true);
  } else {
    fields.setInt32(address - start, value, true);
    if (bytes === 8) fields.setInt32(address - start + 4, Math.floor(value / 2 ** 32), true);
  }
}

/** Reads all 64 bits of a value that means something only to the program. */
export function loadExactly(address: number): bigint {
  const { fields, start } = viewAt(address);
  return fields.getBigInt64(address - start, true);
}

/** Reads a string of C, which ends with a null character. */
export function loadString(address: number): string {
  const view = viewAt(address);
  const [bytes, start] = [view.array(ArrayKind.Uint8) as Uint8Array, address - view.start];
  let end = start;
  while (bytes[end] !== 0) end++;
  return Buffer.from(bytes.buffer, start, end - start).toString();
}

/** Reads a string of Fortran, without the spaces after it. */
export function loadPaddedString(address: number, length: number): string {
  return Buffer.from(bytesAt(address, length)).toString().replace(/ +$/, "");
}

/** A pointer to one or more integers. */
export class Integers {
  constructor(
    readonly address: number,
    readonly bytes: number,
    private readonly name: string,
  ) {}

  get isNull(): boolean {
    return this.address === 0;
  }

  get(index = 0): number {
    return load(this.placeOf(index), this.bytes);
  }

  set(value: number | bigint | boolean, index = 0): void {
    store(this.placeOf(index), this.bytes, typeof value === "boolean" ? Number(value) : value);
  }

  /** Whether `value` is small enough to be stored. */
  holds(value: number): boolean {
    return this.bytes === 8 || (value | 0) === value;
  }

  read(count: number): number[] {
    if (count < 0)
      throw new MpiError("MPI_ERR_COUNT", `the length of ${this.name} cannot be ${count}`);
    const values = new Array<number>(count);
    for (let index = 0; index < count; index++) values[index] = this.get(index);
    return values;
  }

  /** Writes `values`, but no more than `room` of them. */
  write(values: readonly (number | boolean)[], room = Infinity): void {
    for (let index = 0; index < Math.min(values.length, room); index++)
      this.set(values[index], index);
  }

  private placeOf(index: number): number {
    return checkPointer(this.address, this.name) + index * this.bytes;
  }
}

/** Memory of this side that the program can address, for as long as this object is reachable. */
export class Cell {
  readonly address: number;
  private readonly words: BigInt64Array;

  constructor(words: number) {
    this.words = new BigInt64Array(new ArrayBuffer(8 * words));
    this.address = addon!.addressOf(this.words, 0);
  }

  /** Sets the first words, clears the others, and returns the address of each. */
  fill(values: readonly (number | bigint)[]): number[] {
    this.words.fill(0n).set(values.map(BigInt));
    return values.map((_, index) => this.address + 8 * index);
  }
}

const spareCells: Cell[] = [];

/**
 * Puts up to 8 values in memory for a callback that takes pointers, and passes their addresses to
 * `use`. Each has 8 bytes, so it can be read as an integer of any size.
 */
export function withPointers<T>(values: (number | bigint)[], use: (pointers: number[]) => T): T {
  const cell = spareCells.pop() ?? new Cell(8);
  try {
    return use(cell.fill(values));
  } finally {
    spareCells.push(cell);
  }
}
