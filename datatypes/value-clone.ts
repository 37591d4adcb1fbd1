// Encodes values with V8's structured clone. node:v8 is loaded on first use, since most ranks never
// need it.
import { MpiError } from "./errors.js";
import { Format } from "./value-format.js";
import { flatten, isShallow } from "./value-graph.js";
import { checkValueSize, unsendable } from "./value-limits.js";

/** Returns the byte `Format.Clone` or `Format.Flat`, followed by the serialized value. */
export function encodeClone(value: unknown): Uint8Array {
  const serializer = new (process.getBuiltinModule("node:v8").DefaultSerializer)();
  try {
    const shallow = isShallow(value);
    serializer.writeRawBytes(Uint8Array.of(shallow ? Format.Clone : Format.Flat));
    serializer.writeHeader();
    serializer.writeValue(shallow ? value : flatten(value as object));
    const { buffer, byteOffset, length } = serializer.releaseBuffer();
    checkValueSize(length);
    return new Uint8Array(buffer, byteOffset, length);
  } catch (cause) {
    if (cause instanceof MpiError) throw cause;
    throw unsendable(cause instanceof Error ? cause.message.slice(-200) : "a getter threw", {
      cause,
    });
  }
}

function withOwnBuffer(view: ArrayBufferView): ArrayBufferView {
  const { buffer } = new Uint8Array(view.buffer, view.byteOffset, view.byteLength).slice();
  if (Buffer.isBuffer(view)) return Buffer.from(buffer);
  return new (view.constructor as new (buffer: ArrayBuffer) => ArrayBufferView)(buffer);
}

/** Decodes what `encodeClone` wrote. `bytes` must not include the first byte. */
export function decodeClone(bytes: Uint8Array): unknown {
  const deserializer = new (process.getBuiltinModule("node:v8").DefaultDeserializer)(bytes);
  // Node's own hook returns views of `bytes`, which the next message overwrites.
  const hooked = deserializer as unknown as { _readHostObject(): ArrayBufferView };
  const readView = hooked._readHostObject.bind(deserializer);
  hooked._readHostObject = () => withOwnBuffer(readView());
  deserializer.readHeader();
  return deserializer.readValue();
}
