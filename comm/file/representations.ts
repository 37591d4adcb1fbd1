import { bytesOf, type TypedArray } from "../../datatypes/arrays.js";
import { checkFunction, checkObject, checkString } from "../../datatypes/checks.js";
import { Datatype } from "../../datatypes/datatype.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import { decodeExternal32, encodeExternal32, externalSize } from "../../datatypes/external32.js";
import type { Basic, Layout } from "../../datatypes/layout.js";
import * as predefined from "../../datatypes/predefined.js";
import { FileLayouts } from "./file-layout.js";

/**
 * The functions that define a data representation, which is how a file stores numbers. Each call
 * handles elements of one predefined `type`, and `values` is a typed array of that type. A function
 * must not keep either array after it returns.
 */
export interface Conversions {
  /** The bytes that one element takes in a file. */
  extent(type: Datatype): number;
  /** Encodes `values` into `bytes`, which are then written to the file. */
  write(values: TypedArray, type: Datatype, bytes: Uint8Array): void;
  /** Decodes `bytes`, which were read from the file, into `values`. */
  read(bytes: Uint8Array, type: Datatype, values: TypedArray): void;
}

const EXTERNAL32: Conversions = {
  extent: (type) => externalSize(type.layout),
  write: (values, type, bytes) =>
    encodeExternal32(bytesOf(values, 0, values.byteLength), bytes, type.layout),
  read: (bytes, type, values) =>
    decodeExternal32(bytes, bytesOf(values, 0, values.byteLength), type.layout),
};

/** A predefined type, and its size in a file. */
export interface Element {
  readonly type: Datatype;
  readonly size: number;
}

/** A data representation that differs from the bytes in memory, with its conversion functions. */
export class Conversion {
  private readonly elements = new Map<Basic, Element>();
  private readonly layouts = new FileLayouts((basic) => this.element(basic).size);

  constructor(
    readonly name: string,
    private readonly conversions: Conversions,
  ) {}

  /** The layout of `type` in a file of this representation. */
  layoutOf(type: Datatype): Layout {
    return this.layouts.of(type);
  }

  element(basic: Basic): Element {
    const known = this.elements.get(basic);
    if (known) return known;
    const type = Object.values(predefined).find(
      (each) => each instanceof Datatype && each.layout.basic === basic,
    ) as Datatype;
    const size = this.run("size", type, (conversions) => conversions.extent(type));
    if (!Number.isSafeInteger(size) || size < 1) {
      const problem = `${quote(this.name)} gives ${type} the extent ${quote(size)}`;
      throw new MpiError("MPI_ERR_CONVERSION", `${problem}, which is not a positive integer`);
    }
    this.elements.set(basic, { type, size });
    return { type, size };
  }

  /** Calls a conversion function, and rethrows its error as `MPI_ERR_CONVERSION`. */
  run<T>(verb: string, type: Datatype, call: (conversions: Conversions) => T): T {
    try {
      return call(this.conversions);
    } catch (cause) {
      const reason = cause instanceof Error ? cause.message : quote(cause);
      const problem = `${quote(this.name)} failed to ${verb} ${type}: ${reason}`;
      throw new MpiError("MPI_ERR_CONVERSION", problem, { cause });
    }
  }
}

const registered = new Map<string, Conversion | undefined>([
  ["native", undefined],
  ["internal", undefined],
  ["external32", new Conversion("external32", EXTERNAL32)],
]);

/**
 * Registers a data representation under `name`, which `setView` then accepts
 * (`MPI_Register_datarep`). It applies to the calling thread only, so each rank must register it.
 */
export function registerRepresentation(name: string, conversions: Conversions): void {
  checkObject(conversions, "the conversions");
  for (const key of ["extent", "write", "read"] as const) checkFunction(conversions[key], key);
  if (registered.has(checkString(name, "a representation's name"))) {
    throw new MpiError("MPI_ERR_DUP_DATAREP", `the representation ${quote(name)} already exists`);
  }
  registered.set(name, new Conversion(name, conversions));
}

/**
 * Returns the conversion of the representation `name`, or undefined if that representation stores
 * the bytes of memory unchanged. Throws if the name is unknown.
 */
export function conversionFor(name: string): Conversion | undefined {
  if (registered.has(name)) return registered.get(name);
  const known = [...registered.keys()].map(quote).join(", ");
  const problem = `the representation must be one of ${known}, not ${quote(name)}`;
  throw new MpiError("MPI_ERR_UNSUPPORTED_DATAREP", problem);
}
