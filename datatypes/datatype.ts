import {
  checkDarray,
  checkSubarray,
  darrayLayout,
  subarrayLayout,
  type DarrayOptions,
  type SubarrayOptions,
} from "./array-layouts.js";
import { unboxed } from "./arrays.js";
import { Attributes, type Keyval } from "./attributes.js";
import { checkCount, checkInteger, checkList, checkObject, checkString } from "./checks.js";
import { type DatatypeContents, exposeContents, type StructField } from "./contents.js";
import { MpiError, quote } from "./errors.js";
import {
  bytesOfElements,
  elementsIn,
  extentOf,
  joinedLayout,
  resizedLayout,
  stridedLayout,
  type Layout,
} from "./layout.js";
import { PlanShape, type Plan } from "./plan.js";

/**
 * An MPI datatype, which describes where the data of one item lies in an array. Offsets are
 * relative to the item's origin, and all sizes and bounds are in bytes. A type's layout never
 * changes: each constructor method returns a new type that is derived from this one.
 *
 * @example
 * const column = FLOAT64.vector(rows, 1, columns);
 * comm.send({ data: grid, type: column, offset: 3 }, dest);
 */
export class Datatype {
  /** The number of bytes of data in one item, not counting gaps. */
  readonly size: number;
  /** The offset in bytes at which an item begins, relative to its origin. */
  readonly lowerBound: number;
  /** The distance in bytes from one item to the next. */
  readonly extent: number;
  /** The offset of an item's first byte of data from its origin. Resizing does not change it. */
  readonly trueLowerBound: number;
  /**
   * The distance from an item's first byte of data to just past its last. Resizing does not change
   * it.
   */
  readonly trueExtent: number;
  /** @internal Like `contents`, but reading it takes no references. */
  readonly definition: DatatypeContents;
  /** @internal */
  readonly layout: Layout;
  /** @internal */
  readonly plan: Plan;
  /** @internal True if consecutive items form one run of bytes, without gaps. */
  readonly dense: boolean;
  /** @internal */
  readonly predefined: boolean;
  /** @internal */
  freed = false;
  /** How many calls of `free` the program has left. */
  private references = 1;
  private exposed: Readonly<DatatypeContents> | undefined = undefined;
  private label: string;
  private attributes: Attributes | undefined = undefined;

  private constructor(layout: Layout, contents: DatatypeContents, name = "") {
    this.size = unboxed(layout.size);
    this.lowerBound = unboxed(layout.lowerBound);
    this.extent = unboxed(extentOf(layout));
    this.trueLowerBound = unboxed(layout.trueLowerBound);
    this.trueExtent = unboxed(layout.trueUpperBound - layout.trueLowerBound);
    this.definition = contents;
    this.layout = layout;
    this.plan = layout.plan;
    this.dense = this.plan.shape === PlanShape.Run && this.extent === this.size;
    this.predefined = contents.combiner === "named";
    this.label = name;
  }

  /**
   * The constructor that made this type, and its arguments. Each read of a derived type among them
   * gives a reference of its own, which works even if the program has freed that type.
   */
  get contents(): Readonly<DatatypeContents> {
    return (this.exposed ??= exposeContents(this.definition));
  }

  /** @internal */
  static named(name: string, layout: Layout): Datatype {
    return new Datatype(layout, { combiner: "named" }, name);
  }

  /**
   * Creates a type from fields of any types at byte offsets. Its extent is padded for alignment, as
   * a C compiler pads a struct.
   */
  static struct(fields: readonly StructField[]): Datatype {
    const checked = checkList(fields, "fields", "MPI_ERR_ARG", (field, what) => {
      const { type, count = 1, offset } = checkObject(field as StructField, what);
      return Object.freeze({
        type: checkDatatype(type),
        count: checkCount(count, "a field's count", "MPI_ERR_COUNT"),
        offset: checkInteger(offset, "a field's offset", "MPI_ERR_ARG"),
      });
    });
    const blocks = checked.map(({ type, count, offset }) => ({
      layout: type.layout,
      count,
      offset,
    }));
    return new Datatype(joinedLayout(blocks), { combiner: "struct", fields: checked });
  }

  /** Creates a type of `count` consecutive items of this type. */
  contiguous(count: number): Datatype {
    checkCount(count, "count", "MPI_ERR_COUNT");
    const layout = joinedLayout([{ layout: checkDatatype(this).layout, count, offset: 0 }]);
    return new Datatype(layout, { combiner: "contiguous", type: this, count });
  }

  /**
   * Creates a type of `count` blocks of `blockLength` items each. The starts of the blocks are
   * `stride` items apart.
   */
  vector(count: number, blockLength: number, stride: number): Datatype {
    return this.strided("vector", count, blockLength, stride, this.extent);
  }

  /** Like `vector`, with the stride in bytes. */
  hvector(count: number, blockLength: number, strideBytes: number): Datatype {
    return this.strided("hvector", count, blockLength, strideBytes, 1);
  }

  /** Creates a type of blocks with the given lengths and displacements, both counted in items. */
  indexed(blockLengths: ArrayLike<number>, displacements: ArrayLike<number>): Datatype {
    return this.listed("indexed", blockLengths, displacements, this.extent);
  }

  /** Like `indexed`, with the displacements in bytes. */
  hindexed(blockLengths: ArrayLike<number>, byteDisplacements: ArrayLike<number>): Datatype {
    return this.listed("hindexed", blockLengths, byteDisplacements, 1);
  }

  /** Like `indexed`, with one length for all blocks. */
  indexedBlock(blockLength: number, displacements: ArrayLike<number>): Datatype {
    return this.evenlyListed("indexedBlock", blockLength, displacements, this.extent);
  }

  /** Like `indexedBlock`, with the displacements in bytes. */
  hindexedBlock(blockLength: number, byteDisplacements: ArrayLike<number>): Datatype {
    return this.evenlyListed("hindexedBlock", blockLength, byteDisplacements, 1);
  }

  /**
   * Creates a type with the same data but a new lower bound and extent, in bytes. The extent sets
   * the spacing of consecutive items.
   */
  resized(lowerBound: number, extent: number): Datatype {
    const layout = resizedLayout(
      checkDatatype(this).layout,
      checkInteger(lowerBound, "lowerBound", "MPI_ERR_ARG"),
      checkInteger(extent, "extent", "MPI_ERR_ARG"),
    );
    return new Datatype(layout, { combiner: "resized", type: this, lowerBound, extent });
  }

  /** Creates a type that selects a rectangular part of a multidimensional array of this type. */
  subarray(options: SubarrayOptions): Datatype {
    const checked = checkSubarray(options);
    const layout = subarrayLayout(checkDatatype(this).layout, checked);
    return new Datatype(layout, { combiner: "subarray", type: this, ...checked });
  }

  /**
   * Creates a type that selects one rank's part of a distributed multidimensional array of this
   * type.
   */
  darray(options: DarrayOptions): Datatype {
    const checked = checkDarray(options);
    const layout = darrayLayout(checkDatatype(this).layout, checked);
    return new Datatype(layout, { combiner: "darray", type: this, ...checked });
  }

  /** Creates a copy of this type. An attribute is copied if its keyval has a `copy` callback. */
  dup(): Datatype {
    const duplicate = new Datatype(checkDatatype(this).layout, { combiner: "dup", type: this });
    this.attributes?.copy()(duplicate.ownAttributes());
    return duplicate;
  }

  /**
   * Returns this type. Unlike in C, the call is optional: a type is ready as soon as it is created.
   */
  commit(): this {
    checkDatatype(this);
    return this;
  }

  /**
   * Deletes the type's attributes, and makes any further use of it an error. Types derived from it
   * still work. If `contents` or a file's `view` has given out references to the type, only the
   * last one to be freed has that effect. The call is optional: types are garbage-collected.
   */
  free(): void {
    if (checkDatatype(this).predefined) {
      throw new MpiError("MPI_ERR_TYPE", `the predefined type ${this.label} cannot be freed`);
    }
    if (this.references === 1) this.attributes?.clear();
    this.freed = --this.references === 0;
  }

  /** @internal Counts one more reference to this type, and returns `usable()`. */
  reference(): Datatype {
    if (!this.freed) this.references++;
    return this.usable();
  }

  /** @internal This type or, if it was freed, a new one with the same layout and contents. */
  usable(): Datatype {
    return this.freed ? new Datatype(this.layout, this.definition, this.label) : this;
  }

  /** The type's name, which error messages use. For a derived type it is empty until it is set. */
  get name(): string {
    return this.label;
  }

  set name(name: string) {
    this.label = checkString(name, "a name");
  }

  /** The value cached under `keyval`, if any. */
  getAttribute<T>(keyval: Keyval<T>): T | undefined {
    if (keyval?.predefined) throw new MpiError("MPI_ERR_KEYVAL", "the keyval is not for datatypes");
    return this.ownAttributes().get(keyval);
  }

  /** Caches `value` under `keyval`, after deleting any earlier value. */
  setAttribute<T>(keyval: Keyval<T>, value: T): void {
    this.ownAttributes().set(keyval, value);
  }

  /** Deletes the value cached under `keyval`, if any. */
  deleteAttribute<T>(keyval: Keyval<T>): void {
    this.ownAttributes().delete(keyval);
  }

  /**
   * @internal The number of basic elements in `bytes` packed bytes, or `undefined` if the last is
   *   incomplete.
   */
  elementsIn(bytes: number): number | undefined {
    return elementsIn(this.layout, bytes);
  }

  /** @internal The packed size of the first `elements` basic elements. */
  bytesOfElements(elements: number): number {
    return bytesOfElements(this.layout, elements);
  }

  /** The type's name or, if it has none, a description such as "a vector type". */
  toString(): string {
    return this.label || `a ${this.definition.combiner} type`;
  }

  private ownAttributes(): Attributes {
    return (checkDatatype(this).attributes ??= new Attributes(this));
  }

  private strided(
    combiner: "vector" | "hvector",
    count: number,
    blockLength: number,
    stride: number,
    unit: number,
  ): Datatype {
    const layout = stridedLayout(
      checkDatatype(this).layout,
      checkCount(count, "count", "MPI_ERR_COUNT"),
      checkCount(blockLength, "blockLength", "MPI_ERR_COUNT"),
      checkInteger(stride, "stride", "MPI_ERR_ARG") * unit + 0,
    );
    return new Datatype(layout, { combiner, type: this, count, blockLength, stride });
  }

  private listed(
    combiner: "indexed" | "hindexed",
    lengths: ArrayLike<number>,
    places: ArrayLike<number>,
    unit: number,
  ): Datatype {
    const blockLengths = checkList(lengths, "blockLengths", "MPI_ERR_COUNT", checkCount);
    const { length } = blockLengths;
    const displacements = checkList(places, "displacements", "MPI_ERR_ARG", checkInteger, length);
    const layout = this.placed(displacements, unit, (block) => blockLengths[block]);
    return new Datatype(layout, { combiner, type: this, blockLengths, displacements });
  }

  private evenlyListed(
    combiner: "indexedBlock" | "hindexedBlock",
    blockLength: number,
    places: ArrayLike<number>,
    unit: number,
  ): Datatype {
    checkCount(blockLength, "blockLength", "MPI_ERR_COUNT");
    const displacements = checkList(places, "displacements", "MPI_ERR_ARG", checkInteger);
    const layout = this.placed(displacements, unit, () => blockLength);
    return new Datatype(layout, { combiner, type: this, blockLength, displacements });
  }

  private placed(places: number[], unit: number, lengthOf: (block: number) => number): Layout {
    const { layout } = checkDatatype(this);
    return joinedLayout(
      places.map((place, block) => ({ layout, count: lengthOf(block), offset: place * unit + 0 })),
    );
  }
}

/** Returns `type` if it is a datatype that was not freed. */
export function checkDatatype(type: unknown): Datatype {
  if (!(type instanceof Datatype)) {
    throw new MpiError("MPI_ERR_TYPE", `expected a Datatype, not ${quote(type)}`);
  }
  if (type.freed) throw new MpiError("MPI_ERR_TYPE", `${type} was freed`);
  return type;
}
