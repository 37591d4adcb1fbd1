import { checkCount } from "../../datatypes/checks.js";
import { withReferences } from "../../datatypes/contents.js";
import { checkDatatype, type Datatype } from "../../datatypes/datatype.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import { extentOf, type Layout } from "../../datatypes/layout.js";
import { Intervals } from "../../datatypes/intervals.js";
import { PlanShape, type Plan } from "../../datatypes/plan.js";
import { BYTE } from "../../datatypes/predefined.js";
import type { FileHints } from "./hints.js";
import { conversionFor, type Conversion } from "./representations.js";
import { Run, RunList } from "./runs.js";

/**
 * The part of a file that a rank sees: the data bytes of `fileType`, repeated from byte
 * `displacement` on.
 */
export interface FileView {
  readonly displacement: number;
  /** The unit of offsets and file pointers (MPI's etype). The default is `BYTE`. */
  readonly elementType: Datatype;
  /** The pattern of data and holes. The default is `elementType`. */
  readonly fileType: Datatype;
  /**
   * How the file stores numbers: `"native"` (the default), `"internal"`, `"external32"`, or a name
   * given to `registerRepresentation`.
   */
  readonly representation: string;
}

/** The options of `setView`. */
export interface ViewOptions extends Partial<Omit<FileView, "displacement">> {
  /**
   * The byte at which the view starts. `"current"` means the position of the shared file pointer.
   */
  readonly displacement?: number | "current";
  readonly info?: FileHints;
}

/** A range of bytes that begins at `low` and ends before `high`. */
export type Bounds = readonly [low: number, high: number];

/**
 * Returns the bounds of `count` copies of `plan`, `stride` apart from `offset`. Returns undefined
 * unless every byte lies at a higher offset than the byte before it.
 */
function ascendingRow(
  plan: Plan,
  stride: number,
  count: number,
  offset: number,
): Bounds | undefined {
  const item = ascending(plan);
  if (!item || (count > 1 && stride < item[1] - item[0])) return undefined;
  return [offset + item[0], offset + item[1] + (count - 1) * stride];
}

function ascending(plan: Plan): Bounds | undefined {
  const { shape, offset, size, child, children, strides, offsets, ends } = plan;
  if (shape === PlanShape.Run) return [offset, offset + size];
  if (shape === PlanShape.Repeat)
    return ascendingRow(child!, plan.stride, size / child!.size, offset);
  let low: number | undefined;
  let high = -Infinity;
  for (let block = 0; block < children.length; block++) {
    const count = (ends[block] - (block > 0 ? ends[block - 1] : 0)) / children[block].size;
    const row = ascendingRow(children[block], strides[block], count, offset + offsets[block]);
    if (!row || row[0] < high) return undefined;
    low ??= row[0];
    high = row[1];
  }
  return [low!, high];
}

function refuse(problem: string): never {
  throw new MpiError("MPI_ERR_TYPE", problem);
}

/**
 * A checked view, which maps positions to offsets. A position counts only the bytes that the view
 * shows. An offset counts all bytes of the file, except in `locate`, where it counts elements.
 */
export class View {
  readonly given: FileView;
  /** The program's copy of `given`. */
  readonly exposed: FileView;
  readonly conversion: Conversion | undefined;
  /** The bytes of an element in the file, and the distance from one to the next. */
  readonly elementSize: number;
  readonly elementExtent: number;
  readonly contiguous: boolean;
  /** Whether offsets grow with positions within one copy of the file type, and throughout. */
  private readonly copyAscends: boolean;
  private readonly allAscends: boolean;
  private readonly layout: Layout;

  constructor(options: Partial<FileView>, writable: boolean) {
    const {
      displacement = 0,
      elementType = BYTE,
      fileType = elementType,
      representation = "native",
      ...others
    } = options;
    const [unknown] = Object.keys(others);
    if (unknown) throw new MpiError("MPI_ERR_ARG", `a view has no option ${quote(unknown)}`);
    checkCount(displacement, "the displacement", "MPI_ERR_ARG");
    this.given = Object.freeze({ displacement, elementType, fileType, representation });
    this.exposed = withReferences(this.given);
    this.conversion = conversionFor(representation);
    const element = this.layoutOf(elementType);
    const layout = (this.layout = this.layoutOf(fileType));
    const extent = extentOf(layout);
    this.elementSize = element.size;
    this.elementExtent = extentOf(element);
    this.copyAscends = ascending(layout.plan) !== undefined;
    this.allAscends = layout.size === 0 || ascendingRow(layout.plan, extent, 2, 0) !== undefined;
    this.contiguous = layout.plan.shape === PlanShape.Run && extent === layout.size;

    if (element.size === 0) refuse(`the element type, ${elementType}, holds no data`);
    if (layout.size % element.size !== 0) {
      refuse(`a file type of ${layout.size} bytes is not made of elements of ${element.size}`);
    }
    if (layout.trueLowerBound < 0) {
      refuse(`the file type has data at the negative displacement ${layout.trueLowerBound}`);
    }
    if (writable && !this.copyAscends)
      refuse("in a file that can be written, the file type's blocks must ascend without overlap");
  }

  /** Whether offsets grow with positions, over `bytes` bytes from `position`. */
  ascends(position: number, bytes: number): boolean {
    if (this.allAscends || bytes === 0) return true;
    return this.copyAscends && (position % this.layout.size) + bytes <= this.layout.size;
  }

  /**
   * Throws if a write would store some byte twice. That can happen when the file type's extent is
   * smaller than the range of its data, so that its copies interleave.
   */
  checkWrite(position: number, bytes: number): void {
    if (this.ascends(position, bytes)) return;
    const { size, plan, trueLowerBound, trueUpperBound } = this.layout;
    const extent = extentOf(this.layout);
    // The pattern repeats, so it is enough to examine as many copies as one copy can reach.
    const copies =
      Math.ceil((trueUpperBound - trueLowerBound) / (Math.abs(extent) || Infinity)) + 2;
    const intervals = new Intervals();
    intervals.row(plan, extent, 0, position % size, Math.min(bytes, copies * size));
    if (!intervals.overlap()) return;
    refuse(
      `a write of ${bytes} bytes reaches copies of the file type that overlap, since its extent is ${extent}`,
    );
  }

  /** The layout of `type` in the file, under the view's data representation. */
  layoutOf(type: Datatype): Layout {
    checkDatatype(type);
    return this.conversion?.layoutOf(type) ?? type.layout;
  }

  /**
   * The runs that hold `bytes` bytes from `position`, with offsets relative to file offset `base`.
   */
  runs(position: number, bytes: number, base = 0): Float64Array {
    const { layout, given } = this;
    const list = new RunList();
    if (bytes > 0)
      list.row(layout.plan, extentOf(layout), given.displacement - base, position, bytes);
    return list.toArray();
  }

  offsetOf(position: number): number {
    if (this.layout.size === 0) return this.given.displacement;
    return this.runs(position, 1)[Run.Start];
  }

  /**
   * The first position from `low` to `high` whose file offset is at least `offset`, or else `high`.
   */
  positionOf(offset: number, low: number, high: number): number {
    let [from, to] = [low, high];
    if (from === to || this.offsetOf(from) >= offset) return from;
    while (from < to) {
      const middle = from + Math.floor((to - from) / 2);
      if (this.offsetOf(middle) >= offset) to = middle;
      else from = middle + 1;
    }
    return from;
  }

  /** The first element that lies wholly past the end of a file of `size` bytes. */
  endOf(size: number): number {
    const { layout, given } = this;
    if (layout.size === 0) return 0;
    // The first copy of the file type that reaches past the end.
    const room = size - given.displacement - layout.trueUpperBound;
    const extent = extentOf(layout);
    const copy = room < 0 || extent <= 0 ? 0 : Math.floor(room / extent) + 1;
    const [low, high] = [copy, copy + 1].map((each) =>
      Math.min(each * layout.size, Number.MAX_SAFE_INTEGER),
    );
    return Math.ceil(this.positionOf(size, low, high) / this.elementSize);
  }

  /** A range of file offsets that encloses `bytes` bytes from `position`. `bytes` is not 0. */
  bounds(position: number, bytes: number): Bounds {
    const last = position + bytes - 1;
    if (this.ascends(position, bytes)) return [this.offsetOf(position), this.offsetOf(last) + 1];
    const { layout, given } = this;
    const origins = [position, last].map(
      (at) => given.displacement + Math.floor(at / layout.size) * extentOf(layout),
    );
    return [
      Math.min(...origins) + layout.trueLowerBound,
      Math.max(...origins) + layout.trueUpperBound,
    ];
  }

  /** The number of elements in `bytes` bytes. Throws if the view cannot hold such an access. */
  elementsIn(bytes: number): number {
    const { elementSize, layout } = this;
    if (bytes % elementSize !== 0) {
      refuse(
        `${bytes} bytes are not a whole number of the view's elements, which have ${elementSize}`,
      );
    }
    if (bytes > 0 && layout.size === 0) refuse(`${bytes} bytes do not fit an empty file type`);
    return bytes / elementSize;
  }

  /** Checks an access of `bytes` bytes at element `offset`, and returns its position. */
  locate(offset: number, bytes: number): number {
    const position = checkCount(offset, "the offset", "MPI_ERR_ARG") * this.elementSize;
    const exact = Number.isSafeInteger(position + bytes);
    const [low, high] = exact ? this.bounds(position, Math.max(bytes, 1)) : [0, Infinity];
    if (Number.isSafeInteger(high) && (low >= 0 || bytes === 0)) return position;
    const limit = low < 0 ? "before the start of the file" : "past byte 2^53";
    throw new MpiError("MPI_ERR_ARG", `${bytes} bytes at offset ${offset} reach ${limit}`);
  }
}
