import { Packr } from "msgpackr";

const packr = new Packr({ structuredClone: true });

/** The bytes of `value`, valid until the next call. */
export function encode(value: unknown): Uint8Array {
  return packr.pack(value);
}

/** The value in the first `length` of `bytes`. It keeps no reference to them. */
export function decode(bytes: Uint8Array, length = bytes.length): unknown {
  return packr.unpack(Uint8Array.prototype.slice.call(bytes, 0, length));
}
