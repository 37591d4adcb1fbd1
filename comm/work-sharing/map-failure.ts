/** Carries the error of a map's function to the other ranks, so that all of them throw it. */
import { inspect } from "node:util";
import { decode, encode } from "../../datatypes/codec.js";
import { MpiError } from "../../datatypes/errors.js";

/** A thrown value that can be sent. A clone of an error lacks its name and its own properties. */
export interface MapFailure {
  thrown: unknown;
  name?: string;
  properties?: Record<string, unknown>;
}

function sendable(value: unknown): unknown {
  try {
    return decode(encode(value));
  } catch {
    return value instanceof Error
      ? Object.assign(new Error(value.message), { stack: value.stack })
      : inspect(value);
  }
}

/** Describes what was thrown. A part that cannot be sent is replaced by its text. */
export function failureOf(thrown: unknown): MapFailure {
  if (!(thrown instanceof Error)) return { thrown: sendable(thrown) };
  const entries = Object.entries(thrown).map(([key, value]) => [key, sendable(value)]);
  return { thrown: sendable(thrown), name: thrown.name, properties: Object.fromEntries(entries) };
}

/** The reverse of `failureOf`. */
export function errorOf({ thrown, name, properties }: MapFailure): unknown {
  if (!(thrown instanceof Error)) return thrown;
  if (name === MpiError.prototype.name) Object.setPrototypeOf(thrown, MpiError.prototype);
  else if (name !== thrown.name)
    Object.defineProperty(thrown, "name", { value: name, writable: true, configurable: true });
  return Object.assign(thrown, properties);
}
