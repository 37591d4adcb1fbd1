import { addon } from "../native/addon.js";
import type { TypedArray } from "./arrays.js";
import { copyBytes } from "./memory.js";
import type { Plan } from "./plan.js";
import { PlanWalk } from "./plan-walk.js";

const enum Limit {
  /**
   * A run of up to this many bytes is copied in a loop. For a longer one, a native call is faster.
   */
  LoopedRun = 256,
  /** From this many evenly spaced runs on, one native call for all of them is faster. */
  NativeRuns = 16,
}

const NO_BYTES = new Uint8Array(0);

/** Walks a plan, and copies bytes between an array laid out as the plan says and a packed array. */
class PlanCopy extends PlanWalk {
  private laidOut: TypedArray = NO_BYTES;
  private packed: TypedArray = NO_BYTES;
  private packing = true;
  /** The offset of the next byte in `packed`. */
  private at = 0;
  private laidOutView: DataView | undefined = undefined;
  private packedView: DataView | undefined = undefined;

  begin(laidOut: TypedArray, packed: TypedArray, at: number, packing: boolean): void {
    this.laidOut = laidOut;
    this.packed = packed;
    this.at = at;
    this.packing = packing;
    this.laidOutView = this.packedView = undefined;
  }

  runs(start: number, stride: number, size: number, count: number): void {
    const { laidOut, packed, at, packing } = this;
    this.at = at + size * count;
    if (addon && count >= Limit.NativeRuns) {
      if (packing) addon.copyStrided(laidOut, start, stride, packed, at, size, size, count);
      else addon.copyStrided(packed, at, size, laidOut, start, stride, size, count);
    } else if (size > Limit.LoopedRun) {
      for (let i = 0; i < count; i++) {
        if (packing) copyBytes(laidOut, start + i * stride, packed, at + i * size, size);
        else copyBytes(packed, at + i * size, laidOut, start + i * stride, size);
      }
    } else {
      const laidOutView = (this.laidOutView ??= viewOf(laidOut));
      const packedView = (this.packedView ??= viewOf(packed));
      if (packing) loopRuns(laidOutView, start, stride, packedView, at, size, size, count);
      else loopRuns(packedView, at, size, laidOutView, start, stride, size, count);
    }
  }
}

function viewOf(array: TypedArray): DataView {
  return new DataView(array.buffer, array.byteOffset, array.byteLength);
}

function loopRuns(
  from: DataView,
  fromAt: number,
  fromStride: number,
  to: DataView,
  toAt: number,
  toStride: number,
  size: number,
  count: number,
): void {
  for (let run = 0; run < count; run++) {
    const source = fromAt + run * fromStride;
    const target = toAt + run * toStride;
    let i = 0;
    for (; i + 4 <= size; i += 4) to.setInt32(target + i, from.getInt32(source + i, true), true);
    for (; i < size; i++) to.setUint8(target + i, from.getUint8(source + i));
  }
}

const walker = new PlanCopy();

/** Consecutive items of one type in an array. The first item has its origin at byte `start`. */
export interface PlannedItems {
  readonly array: TypedArray;
  readonly start: number;
  /** The packed bytes of the first item that come before position 0. */
  readonly skip: number;
  readonly type: { readonly plan: Plan; readonly extent: number };
}

/**
 * Copies the range [position, position + bytes) of the items' packed form. If `packing`, it goes
 * from the items to byte `at` of `packed`, and otherwise the other way. The caller checks bounds.
 */
export function copyPlanned(
  items: PlannedItems,
  position: number,
  bytes: number,
  packed: TypedArray,
  at: number,
  packing: boolean,
): void {
  if (bytes === 0) return;
  walker.begin(items.array, packed, at, packing);
  walker.row(items.type.plan, items.type.extent, items.start, items.skip + position, bytes);
  // The walker outlives the call and must not keep the arrays alive.
  walker.begin(NO_BYTES, NO_BYTES, 0, true);
}

/**
 * Like `copyPlanned`, for an explicit list. Each entry of `runs` is four numbers, the arguments of
 * `PlanWalk.runs`.
 */
export function copyRuns(
  laidOut: TypedArray,
  runs: Float64Array,
  packed: TypedArray,
  at: number,
  packing: boolean,
): void {
  walker.begin(laidOut, packed, at, packing);
  for (let i = 0; i < runs.length; i += 4)
    walker.runs(runs[i], runs[i + 1], runs[i + 2], runs[i + 3]);
  walker.begin(NO_BYTES, NO_BYTES, 0, true);
}
