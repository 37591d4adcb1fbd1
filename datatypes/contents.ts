import type { DarrayOptions, SubarrayOptions } from "./array-layouts.js";
import type { Datatype } from "./datatype.js";

/** One field of a structure: `count` items of `type` (1 by default) from byte `offset`. */
export interface StructField {
  type: Datatype;
  count?: number;
  offset: number;
}

/**
 * The constructor that made a datatype (`combiner`) and its arguments, as `MPI_Type_get_envelope`
 * and `MPI_Type_get_contents` report them. `type` is the datatype on which the constructor was
 * called.
 */
export type DatatypeContents =
  | { combiner: "named" }
  | { combiner: "struct"; fields: Required<StructField>[] }
  | ({ type: Datatype } & (
      | { combiner: "dup" }
      | { combiner: "contiguous"; count: number }
      | { combiner: "vector" | "hvector"; count: number; blockLength: number; stride: number }
      | { combiner: "indexed" | "hindexed"; blockLengths: number[]; displacements: number[] }
      | { combiner: "indexedBlock" | "hindexedBlock"; blockLength: number; displacements: number[] }
      | { combiner: "resized"; lowerBound: number; extent: number }
      | ({ combiner: "subarray" } & Required<SubarrayOptions>)
      | ({ combiner: "darray" } & Required<DarrayOptions>)
    ));

/**
 * Returns a frozen copy of `record` for the program, in which each read of a derived type's
 * property gives the program one more reference to that type. As in C, the program can then use
 * and free what it reads, whatever becomes of its other references.
 */
export function withReferences<Given extends object>(record: Given): Readonly<Given> {
  const copy = { ...record };
  for (const [key, value] of Object.entries(record)) {
    if (value?.predefined !== false) continue;
    let type = value as Datatype;
    Object.defineProperty(copy, key, { get: () => (type = type.reference()) });
  }
  return Object.freeze(copy);
}

/** The program's copy of `contents`. It is frozen, because every caller gets the same object. */
export function exposeContents(contents: DatatypeContents): Readonly<DatatypeContents> {
  for (const value of Object.values(contents)) if (Array.isArray(value)) Object.freeze(value);
  if (contents.combiner !== "struct") return withReferences(contents);
  const fields = contents.fields.map(withReferences);
  Object.freeze(fields);
  return Object.freeze({ ...contents, fields });
}
