import { types } from "node:util";

/*
 * Before V8 13.6 (Node 24), `buffer.transfer(length)` with a new length reallocates the backing
 * store in place, which frees the bytes under a loan. There the two transfer methods are replaced
 * by ones that move the store whole and then copy, which a program cannot tell apart.
 */

type Transfer = (this: ArrayBuffer, length?: number) => ArrayBuffer;

const METHODS = ["transfer", "transferToFixedLength"] as const;
const prototype = ArrayBuffer.prototype as unknown as Record<string, Transfer | undefined>;

function replace(name: string): boolean {
  const original = prototype[name]!;
  const { [name]: replacement } = {
    [name](this: ArrayBuffer & { resizable?: boolean }, wanted?: number): ArrayBuffer {
      if (wanted === undefined || this.resizable) return original.call(this, wanted);
      const result = new ArrayBuffer(wanted);
      const moved = original.call(this);
      new Uint8Array(result).set(
        new Uint8Array(moved, 0, Math.min(moved.byteLength, result.byteLength)),
      );
      return result;
    },
  };
  return Reflect.set(prototype, name, replacement);
}

/** Makes transfers safe where they need it. Returns which buffers may then be lent, if not all. */
export function guardTransfers(): ((buffer: ArrayBufferLike) => boolean) | undefined {
  const [major, minor] = process.versions.v8.split(".").map(Number);
  if (prototype.transfer === undefined || major * 100 + minor >= 1306) return undefined;
  const guarded = METHODS.every(replace);
  // A buffer of another realm has that realm's methods.
  return (buffer) =>
    (guarded && buffer instanceof ArrayBuffer) || types.isSharedArrayBuffer(buffer);
}
