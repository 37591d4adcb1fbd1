// Creates windows. Each window gets a private communicator, so that its messages cannot match any
// others.
import {
  ARRAY_CLASSES,
  ArrayKind,
  byteLengthOf,
  ELEMENT_SHIFTS,
  kindOf,
  type TypedArray,
} from "../../datatypes/arrays.js";
import { checkCount, checkObject } from "../../datatypes/checks.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import { Values } from "../collectives/values.js";
import type { CommCore } from "../core.js";
import { splitCore } from "../derivation.js";
import type { InfoLike } from "../info.js";
import { spansMachines } from "../topology/placing.js";
import { allocate } from "./allocation.js";
import { Attachments } from "./attachments.js";
import type { ExposeAt } from "./mapping.js";
import { type Exposure, Segment } from "./segment.js";
import type { Member } from "./target.js";
import { checkArray, MpiWindow } from "./window.js";
import { WindowCore, type WindowParts } from "./window-core.js";

/** Options for one rank's part of a window. Ranks may choose different values. */
export interface WindowOptions {
  /** The size in bytes of one unit of displacement. Defaults to the size of an element. */
  displacementUnit?: number;
  /** The window's hints. */
  info?: InfoLike;
  /** @internal For a C program: its memory, which stands in for the array of a created window. */
  exposed?: { readonly bytes: number; readonly exposure: Exposure };
  /** @internal For a C program: how to reach a part of an allocated window without an array. */
  exposeAt?: ExposeAt;
}

/** The class of a typed array, such as `Float64Array`. */
export interface TypedArrayClass<Elements extends TypedArray> {
  readonly prototype: Elements;
  readonly BYTES_PER_ELEMENT: number;
}

function unitOf(options: WindowOptions, kind: ArrayKind): number {
  const { displacementUnit: unit = 1 << ELEMENT_SHIFTS[kind] } = checkObject(options, "options");
  if (Number.isSafeInteger(unit) && unit > 0) return unit;
  const problem = `displacementUnit must be an integer from 1 up, not ${quote(unit)}`;
  throw new MpiError("MPI_ERR_DISP", problem);
}

function open<Elements extends TypedArray>(core: WindowCore): MpiWindow<Elements> {
  core.serve();
  return new MpiWindow(core);
}

function createOverUserArrays<Elements extends TypedArray>(
  parent: CommCore,
  own: Pick<Member, "bytes" | "unit" | "kind">,
  parts: Pick<WindowParts, "flavor" | "data" | "exposure">,
): MpiWindow<Elements> {
  const comm = splitCore(parent, 0, 0)!;
  const members = new Values(comm).allgather<Member>({
    ...own,
    pid: process.pid,
    mappingOwner: -1,
  });
  return open(new WindowCore({ comm, members, ...parts }));
}

/** Creates a window that exposes each rank's `data`. */
export function createWindow<Elements extends TypedArray>(
  parent: CommCore,
  data: Elements,
  options: WindowOptions,
): MpiWindow<Elements> {
  parent.check();
  const kind = kindOf(checkArray(data));
  const unit = unitOf(options, kind);
  const { bytes = byteLengthOf(data), exposure = Segment.of(data, unit) } = options.exposed ?? {};
  return createOverUserArrays(parent, { bytes, unit, kind }, { flavor: "create", data, exposure });
}

/** Creates a window with no memory, to which ranks attach arrays later. */
export function createDynamicWindow(
  parent: CommCore,
  options: WindowOptions,
): MpiWindow<Uint8Array> {
  parent.check();
  return createOverUserArrays(
    parent,
    { bytes: Infinity, unit: 1, kind: ArrayKind.None },
    {
      flavor: "dynamic",
      data: new Uint8Array(0),
      exposure: options.exposed?.exposure ?? new Attachments(),
    },
  );
}

/** Creates a window in new shared memory, which the ranks of one machine access directly. */
export function allocateWindow<Elements extends TypedArray>(
  parent: CommCore,
  flavor: "allocate" | "shared",
  Class: TypedArrayClass<Elements>,
  length: number,
  options: WindowOptions,
): MpiWindow<Elements> {
  parent.check();
  // Classes are compared by name, so that one from another realm (a `vm` context) is accepted.
  const className = typeof Class === "function" ? (Class as () => void).name : undefined;
  const kind = ARRAY_CLASSES.findLastIndex(({ name }) => name === className);
  if (kind < 0) {
    const problem = `expected a typed array's class, such as Float64Array, not ${className || quote(Class)}`;
    throw new MpiError("MPI_ERR_TYPE", problem);
  }
  const bytes = checkCount(length, "the length", "MPI_ERR_SIZE") * (1 << ELEMENT_SHIFTS[kind]);
  const own = { bytes, unit: unitOf(options, kind), kind, pid: process.pid };
  if (flavor === "shared" && spansMachines(parent)) {
    const problem =
      'the ranks are on several machines: use the communicators of splitType("shared")';
    throw new MpiError("MPI_ERR_RMA_SHARED", problem);
  }
  const comm = splitCore(parent, 0, 0)!;
  return open(
    allocate(comm, own, flavor === "shared", options.exposeAt, (members, mapping) => {
      return new WindowCore({ comm, flavor, members, mapping, data: mapping.arrayOf(comm.rank) });
    }),
  );
}
