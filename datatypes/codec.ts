import { Packr, RESERVE_START_SPACE, RESET_BUFFER_MODE, REUSE_BUFFER_MODE } from "msgpackr";
import { MpiError } from "./errors.js";
import { decodeClone, encodeClone } from "./value-clone.js";
import { Format, formatFor } from "./value-format.js";
import { type FlatValue, unflatten } from "./value-graph.js";
import { unsendable } from "./value-limits.js";

const enum Size {
  /**
   * The reusable buffer in which every encoding starts. msgpackr replaces it if it is too small.
   */
  Initial = 64 * 1024,
  /**
   * An encoding shorter than this uses a cached view, because making a view costs as much as
   * encoding a small value.
   */
  Small = 256,
}

/**
 * Options for msgpackr: leave one byte free at the start for the format, and return its own buffer
 * with `start` and `end` set, instead of a new view.
 */
const IN_PLACE_AFTER_FORMAT = RESERVE_START_SPACE | 1 | REUSE_BUFFER_MODE | RESET_BUFFER_MODE;

/** Encodes and decodes the JavaScript values that `comm.values` sends. Each thread has one. */
class Codec {
  private readonly plain = new Packr({ useRecords: false, moreTypes: true, copyBuffers: true });
  private readonly records = new Packr({ useRecords: true, moreTypes: true, copyBuffers: true });
  private readonly initialBuffer = Buffer.allocUnsafeSlow(Size.Initial);
  private readonly initialViews = new Array<Uint8Array | undefined>(Size.Small);
  private readonly smallInput = Buffer.allocUnsafeSlow(Size.Small);
  private readonly range = { start: 1, end: 0 };
  private packing = false;

  constructor() {
    this.plain.useBuffer(this.initialBuffer);
  }

  encode(value: unknown): Uint8Array {
    // A getter of the value being packed may itself send a value. That nested call uses structured
    // clone, so that it does not overwrite msgpackr's buffer.
    const format = this.packing ? Format.Clone : formatFor(value);
    if (format === Format.Clone) return encodeClone(value);
    const packed = this.pack(value, format);
    const { start, end } = packed;
    packed[start] = format;
    if (packed === this.initialBuffer && start === 0 && end < Size.Small) {
      return (this.initialViews[end] ??= new Uint8Array(packed.buffer, 0, end));
    }
    // Go back to the initial buffer, or msgpackr would keep the largest buffer that it ever needed.
    this.plain.useBuffer(this.initialBuffer);
    return new Uint8Array(packed.buffer, packed.byteOffset + start, end - start);
  }

  decode(bytes: Uint8Array, length: number): unknown {
    const format = length > 1 ? bytes[0] : undefined;
    if (format === Format.Clone) return decodeClone(bytes.subarray(1, length));
    if (format === Format.Flat)
      return unflatten(decodeClone(bytes.subarray(1, length)) as FlatValue);
    if (format !== Format.Plain && format !== Format.Records) throw new Error("unknown format");
    let source: Buffer = this.smallInput;
    if (bytes.length <= Size.Small) source.set(bytes);
    else source = Buffer.from(bytes.buffer, bytes.byteOffset, length);
    this.range.end = length;
    return (format === Format.Plain ? this.plain : this.records).unpack(source, this.range);
  }

  private pack(value: unknown, format: Format): Buffer & { start: number; end: number } {
    this.packing = true;
    try {
      const packr = format === Format.Plain ? this.plain : this.records;
      return packr.pack(value, IN_PLACE_AFTER_FORMAT) as never;
    } catch (cause) {
      throw unsendable(String(cause), { cause });
    } finally {
      this.packing = false;
    }
  }
}

let codec: Codec | undefined;

/**
 * Encodes a value. The bytes are valid until the next call. Throws an `MpiError` if the value
 * cannot be serialized.
 */
export function encode(value: unknown): Uint8Array {
  return (codec ??= new Codec()).encode(value);
}

/** Decodes the value in the first `length` bytes. The result shares no memory with `bytes`. */
export function decode(bytes: Uint8Array, length = bytes.length): unknown {
  try {
    return (codec ??= new Codec()).decode(bytes, length);
  } catch (cause) {
    if (cause instanceof RangeError && /call stack|allocation failed/.test(cause.message)) {
      const problem = `this thread lacks the stack or the memory to decode a value of ${length} bytes`;
      throw new MpiError("MPI_ERR_NO_MEM", problem, { cause });
    }
    const problem = `a message of ${length} bytes is not a value; was it sent without comm.values?`;
    throw new MpiError("MPI_ERR_TYPE", problem, { cause });
  }
}
