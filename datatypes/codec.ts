import { Packr, RESERVE_START_SPACE, RESET_BUFFER_MODE, REUSE_BUFFER_MODE } from "msgpackr";
import { MpiError } from "./errors.js";
import { decodeClone, encodeClone } from "./value-clone.js";
import { Format, formatFor } from "./value-format.js";

const enum Size {
  /** The buffer that every encoding starts in. */
  Home = 64 * 1024,
  /** Shorter encodings go through cached views, since making one costs as much as encoding. */
  Small = 256,
}

/** One byte is left for the format, and the result is msgpackr's own buffer with its bounds. */
const IN_PLACE_AFTER_FORMAT = RESERVE_START_SPACE | 1 | REUSE_BUFFER_MODE | RESET_BUFFER_MODE;

class Codec {
  private readonly plain = new Packr({ useRecords: false, moreTypes: true, copyBuffers: true });
  private readonly records = new Packr({ useRecords: true, moreTypes: true, copyBuffers: true });
  private readonly home = Buffer.allocUnsafeSlow(Size.Home);
  private readonly homeViews = new Array<Uint8Array | undefined>(Size.Small);
  private readonly inbox = Buffer.allocUnsafeSlow(Size.Small);
  private readonly range = { start: 1, end: 0 };
  private packing = false;

  constructor() {
    this.plain.useBuffer(this.home);
  }

  encode(value: unknown): Uint8Array {
    // A getter that sends a value of its own must not disturb the encoding under way.
    const format = this.packing ? Format.Clone : formatFor(value);
    if (format === Format.Clone) return encodeClone(value, format);
    const packed = this.pack(value, format);
    const { start, end } = packed;
    packed[start] = format;
    if (packed === this.home && start === 0 && end < Size.Small) {
      return (this.homeViews[end] ??= new Uint8Array(packed.buffer, 0, end));
    }
    // Otherwise msgpackr would hold on to the largest buffer it ever needed.
    this.plain.useBuffer(this.home);
    return new Uint8Array(packed.buffer, packed.byteOffset + start, end - start);
  }

  decode(bytes: Uint8Array, length: number): unknown {
    const format = length > 1 ? bytes[0] : undefined;
    if (format === Format.Clone) return decodeClone(bytes.subarray(1, length));
    if (format !== Format.Plain && format !== Format.Records) throw new Error("unknown format");
    let source: Buffer = this.inbox;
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
      throw new MpiError("MPI_ERR_TYPE", `the value cannot be sent: ${cause}`, { cause });
    } finally {
      this.packing = false;
    }
  }
}

let codec: Codec | undefined;

/** The bytes of `value`, valid until the next call. Throws if it could not be given back. */
export function encode(value: unknown): Uint8Array {
  return (codec ??= new Codec()).encode(value);
}

/** The value in the first `length` of `bytes`. It keeps no reference to them. */
export function decode(bytes: Uint8Array, length = bytes.length): unknown {
  try {
    return (codec ??= new Codec()).decode(bytes, length);
  } catch (cause) {
    const problem = `a message of ${length} bytes is not a value; was it sent without comm.values?`;
    throw new MpiError("MPI_ERR_TYPE", problem, { cause });
  }
}
