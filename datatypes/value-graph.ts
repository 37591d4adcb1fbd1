// Prepares a value for V8's serializer, which is recursive. A sender's stack can hold more levels
// than a receiver's, so a deep value must be flattened, or it could be sent but never read.
import { types } from "node:util";
import { checkValueSize, unsendable, ValueLimit } from "./value-limits.js";

/**
 * A value without nesting. `containers` has an empty copy of each object that holds others, with
 * the root first. `entries` lists the keys and values of each in turn, and refers to those copies.
 * The serializer preserves the identity of objects, so the receiver only has to fill them in.
 */
export interface FlatValue {
  containers: object[];
  entries: unknown[][];
}

/** Whether the serializer looks at objects within `object`. It copies or refuses any other whole. */
function isContainer(object: object): boolean {
  if (types.isProxy(object)) return false;
  if (Array.isArray(object) || Object.getPrototypeOf(object) === Object.prototype) return true;
  if (types.isMap(object) || types.isSet(object) || types.isNativeError(object)) return true;
  const whole =
    ArrayBuffer.isView(object) ||
    types.isAnyArrayBuffer(object) ||
    types.isDate(object) ||
    types.isRegExp(object) ||
    types.isBoxedPrimitive(object) ||
    types.isPromise(object);
  if (whole) return false;
  const tag = Object.prototype.toString.call(object);
  // The serializer writes nothing for a module, and reports no error.
  if (tag === "[object WebAssembly.Module]") throw unsendable("it holds a WebAssembly module");
  return tag === "[object Object]" || Object.keys(object).length > 0;
}

function causeOf(error: Error): PropertyDescriptor | undefined {
  const cause = Object.getOwnPropertyDescriptor(error, "cause");
  return cause && "value" in cause ? cause : undefined;
}

/** The keys and values that the serializer copies from a container, in turn. */
function entriesOf(container: object): unknown[] {
  const entries: unknown[] = [];
  if (types.isMap(container) || types.isSet(container)) {
    const { forEach } = types.isMap(container) ? Map.prototype : Set.prototype;
    Reflect.apply(forEach, container, [(value: unknown, key: unknown) => entries.push(key, value)]);
  } else if (types.isNativeError(container)) {
    const cause = causeOf(container);
    if (cause) entries.push("cause", cause.value);
  } else {
    for (const [key, value] of Object.entries(container)) entries.push(key, value);
  }
  return entries;
}

/** A lower bound of the encoded size of something that is not a container. */
function sizeOf(leaf: unknown): number {
  if (typeof leaf === "string") return leaf.length;
  return ArrayBuffer.isView(leaf) || types.isArrayBuffer(leaf) ? leaf.byteLength : 0;
}

/** One pass over a value, in the order that the serializer takes. */
class DepthScan {
  private bytes = 0;
  /** The objects that were visited. One set may be too small for all of them. */
  private readonly seen = [new Set<object>()];

  isShallow(value: unknown, depth: number): boolean {
    const isObject = typeof value === "object" && value !== null;
    if (isObject && !this.isFirstVisit(value)) return true;
    if (!isObject || !isContainer(value)) {
      if (isObject || typeof value === "string") checkValueSize((this.bytes += sizeOf(value)));
      return true;
    }
    if (depth > ValueLimit.RecursiveDepth) return false;
    if (types.isNativeError(value)) {
      // V8 cannot read back a cause that refers to its error, so any object as a cause is suspect.
      const cause: unknown = causeOf(value)?.value;
      return typeof cause !== "object" && this.isShallow(cause, depth + 1);
    }
    const within =
      types.isMap(value) || types.isSet(value) ? entriesOf(value) : Object.values(value);
    // A set lists each member as both key and value.
    const step = types.isSet(value) ? 2 : 1;
    for (let i = 0; i < within.length; i += step) {
      if (!this.isShallow(within[i], depth + 1)) return false;
    }
    return true;
  }

  private isFirstVisit(object: object): boolean {
    const { seen } = this;
    for (const set of seen) if (set.has(object)) return false;
    if (seen[0].add(object).size === ValueLimit.SetEntries) seen.unshift(new Set());
    return true;
  }
}

/** Whether the serializer can take `value` as it is. Throws if the value is too large. */
export function isShallow(value: unknown): boolean {
  return new DepthScan().isShallow(value, 0);
}

function emptyCopy(container: object): object {
  if (Array.isArray(container)) return new Array(container.length);
  if (types.isMap(container)) return new Map();
  if (types.isSet(container)) return new Set();
  if (!types.isNativeError(container)) return {};
  const { name, stack, message } = container;
  const copy = Object.hasOwn(container, "message") ? new Error(message) : new Error();
  return Object.assign(copy, { name, stack });
}

/** Flattens a value, whose root must be a container. Throws if it is too large or too deep. */
export function flatten(root: object): FlatValue {
  const originals = [root];
  const containers = [emptyCopy(root)];
  const entries: unknown[][] = [];
  const copies = new Map<object, object>([[root, containers[0]]]);
  let bytes = 0;
  const replace = (value: unknown): unknown => {
    if (typeof value === "string") checkValueSize((bytes += value.length));
    if (typeof value !== "object" || value === null) return value;
    let copy = copies.get(value);
    if (copy !== undefined) return copy;
    if (copies.size === ValueLimit.SetEntries)
      throw unsendable(`it is deeply nested, and has over ${ValueLimit.SetEntries} objects`);
    if (isContainer(value)) {
      originals.push(value);
      containers.push((copy = emptyCopy(value)));
    } else {
      checkValueSize((bytes += sizeOf((copy = value))));
    }
    copies.set(value, copy);
    return copy;
  };
  for (let depth = 1; entries.length < originals.length; depth++) {
    if (depth > ValueLimit.Depth)
      throw unsendable(`it is nested more than ${ValueLimit.Depth} levels deep`);
    for (const levelEnd = originals.length; entries.length < levelEnd;) {
      const original = originals[entries.length];
      const own = entriesOf(original);
      const isSet = types.isSet(original);
      entries.push(own.map((entry, i) => (isSet && i % 2 === 0 ? 0 : replace(entry))));
    }
  }
  return { containers, entries };
}

/** The reverse of `flatten`. */
export function unflatten({ containers, entries }: FlatValue): object {
  containers.forEach((container, index) => {
    const own = entries[index];
    const enumerable = !types.isNativeError(container);
    for (let i = 0; i < own.length; i += 2) {
      const [key, value] = [own[i], own[i + 1]];
      if (types.isMap(container)) container.set(key, value);
      else if (types.isSet(container)) container.add(value);
      // An assignment would treat the key `__proto__` as the prototype.
      else
        Object.defineProperty(container, key as string, {
          value,
          enumerable,
          writable: true,
          configurable: true,
        });
    }
  });
  return containers[0];
}
