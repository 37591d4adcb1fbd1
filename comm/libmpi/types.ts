/** The handles of datatypes. Several predefined handles may stand for one type of the engine. */
import { Attributes, type Keyval } from "../../datatypes/attributes.js";
import type { Datatype } from "../../datatypes/datatype.js";
import { MpiError } from "../../datatypes/errors.js";
import * as predefined from "../../datatypes/predefined.js";
import { C, DATATYPES, fullName, HANDLES } from "./constants.js";
import { Handles } from "./handles.js";

/** How a type was made, as `MPI_Type_get_contents` reports it. */
export interface Contents {
  readonly combiner: number;
  readonly integers?: readonly number[];
  readonly addresses?: readonly number[];
  readonly largeCounts?: readonly number[];
  readonly types?: readonly TypeEntry[];
}

const NAMED: Contents = { combiner: C.COMBINER_NAMED };

export const types = new Handles<TypeEntry>(
  "datatype",
  "MPI_ERR_TYPE",
  HANDLES.Datatype.DATATYPE_NULL,
);

/** A datatype of the program. */
export class TypeEntry {
  name = "";
  /** Whether it lasts for ever, and needs no commit. */
  isPredefined = false;
  isCommitted = false;
  readonly attributes = new Attributes(this);
  private references = 1;

  constructor(
    public type: Datatype,
    readonly contents: Contents,
    readonly handle = types.reserve(),
  ) {
    types.add(this, handle);
  }

  /** Returns a handle that the program must free. It works even if the program has freed the type. */
  reference(): number {
    if (this.isPredefined) return this.handle;
    if (this.references++ === 0) this.type = this.type.usable();
    return types.add(this, this.handle);
  }

  free(): void {
    if (this.isPredefined) {
      const problem = `the predefined type ${this.name} cannot be freed`;
      throw new MpiError("MPI_ERR_TYPE", problem);
    }
    if (this.references === 1) this.attributes.clear();
    if (--this.references > 0) return;
    types.remove(this.handle);
    this.type.free();
  }

  getAttribute<T>(keyval: Keyval<T>): T | undefined {
    return this.attributes.get(keyval);
  }

  setAttribute<T>(keyval: Keyval<T>, value: T): void {
    this.attributes.set(keyval, value);
  }

  deleteAttribute<T>(keyval: Keyval<T>): void {
    this.attributes.delete(keyval);
  }

  /** Makes it a predefined type. */
  predefine(name: string): this {
    this.isPredefined = this.isCommitted = true;
    this.name = name;
    return this;
  }
}

/** The entry of each of the engine's types that has a handle. Of several, it is the first. */
const byType = new WeakMap<Datatype, TypeEntry>();

for (const [name, [handle, ofEngine]] of Object.entries(DATATYPES)) {
  if (types.entries.has(handle)) continue;
  const type = ofEngine ? predefined[ofEngine] : predefined.BYTE.contiguous(0);
  const entry = new TypeEntry(type, NAMED, handle).predefine(fullName(name));
  if (!byType.has(type)) byType.set(type, entry);
}

/** The handle of one of the engine's predefined types. */
export function predefinedHandle(type: Datatype): number {
  return (byType.get(type) ?? new TypeEntry(type, NAMED).predefine(type.name)).handle;
}

/** The engine's type for data that is moved, which must have been committed. */
export function committed(handle: number): Datatype {
  const { type, isCommitted } = types.get(handle);
  if (isCommitted) return type;
  throw new MpiError("MPI_ERR_TYPE", "the datatype has not been committed: call MPI_Type_commit");
}

/** Gives Fortran's default types the sizes that -i8, -r8 or -r16 has chosen. */
export function resizeFortranTypes(integerBytes: number, realBytes: number): void {
  const redefine = (name: keyof typeof DATATYPES, type: Datatype): void => {
    types.get(DATATYPES[name][0]).type = type;
  };
  if (integerBytes === 8) {
    redefine("INTEGER", predefined.INT64);
    redefine("LOGICAL", predefined.INT64);
    redefine("2INTEGER", predefined.INT64_INT64);
  }
  const real = predefined.matchSize("real", realBytes);
  redefine("REAL", real);
  redefine("COMPLEX", predefined.matchSize("complex", 2 * realBytes));
  redefine("2REAL", predefined.matchPair(real, real)!);
}
