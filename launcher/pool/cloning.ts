/**
 * What a pool adds to structured cloning.
 *
 * A clone of a `Buffer` is a plain `Uint8Array`. So a message carries a list of its `Buffer`s beside
 * its value. Cloning keeps the identity of objects within one message, and the receiver gives each
 * array of that list its class back.
 */
import { types } from "node:util";
import type { TransferListItem } from "node:worker_threads";

/** Up to this many objects, visiting some twice is cheaper than remembering them all. */
const UNREMEMBERED_OBJECTS = 32;
/** A longer array may be sparse, so its indices are not counted through. */
const LONGEST_DENSE_ARRAY = 2 ** 24;

/** The keys of the objects that `Piscina.move` returns. */
const TRANSFERABLE = Symbol.for("Piscina.transferable");
const MOVED_VALUE = Symbol.for("Piscina.valueOf");

/** A value that was marked with `Piscina.move`. */
interface Moved {
  [TRANSFERABLE]: TransferListItem | TransferListItem[];
  [MOVED_VALUE]: unknown;
}

/** Whether a value is one that cloning copies, and that its owner could change afterwards. */
export function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

function childrenOf(object: object): ArrayLike<unknown> {
  if (Array.isArray(object) && object.length <= LONGEST_DENSE_ARRAY) return object;
  const isPlain = Object.getPrototypeOf(object) === Object.prototype;
  if (!isPlain && types.isMap(object)) return [...object.keys(), ...object.values()];
  if (!isPlain && types.isSet(object)) return [...object];
  // A clone of an error keeps only its cause.
  if (!isPlain && types.isNativeError(object)) return [object.cause];
  return Object.values(object);
}

/** The typed arrays and other views in a value. A clone of the value gives them in the same order. */
export function viewsIn(value: unknown): ArrayBufferView[] {
  const views: ArrayBufferView[] = [];
  const unvisited = isObject(value) ? [value] : [];
  let seen: Set<object> | undefined;
  for (let visits = 0, object; (object = unvisited.pop()) !== undefined; visits++) {
    if (ArrayBuffer.isView(object)) {
      views.push(object);
      continue;
    }
    if (visits >= UNREMEMBERED_OBJECTS) {
      if ((seen ??= new Set()).has(object)) continue;
      seen.add(object);
    }
    const children = childrenOf(object);
    for (let index = 0; index < children.length; index++) {
      const child = children[index];
      if (isObject(child)) unvisited.push(child);
    }
  }
  return views;
}

/** The `Buffer`s in a value, or undefined if it has none. */
export function buffersIn(value: unknown): Uint8Array[] | undefined {
  if (!isObject(value)) return undefined;
  const buffers = viewsIn(value).filter(Buffer.isBuffer);
  return buffers.length > 0 ? buffers : undefined;
}

/** Turns the clones of `Buffer`s into `Buffer`s, in place. */
export function restoreBuffers(buffers: readonly ArrayBufferView[] | undefined): void {
  if (buffers === undefined) return;
  for (const buffer of buffers) Object.setPrototypeOf(buffer, Buffer.prototype);
}

/** Whether a value is the result of `Piscina.move`. */
export function isMoved(value: unknown): value is Moved {
  return isObject(value) && TRANSFERABLE in value && MOVED_VALUE in value;
}

/** Returns the value that was marked with `Piscina.move`, and adds its memory to `transfer`. */
export function unwrapMoved(moved: Moved, transfer: TransferListItem[]): unknown {
  for (const item of [moved[TRANSFERABLE]].flat())
    if (!transfer.includes(item)) transfer.push(item);
  return moved[MOVED_VALUE];
}
