import { closeView, type Region, viewRegion } from "../../actors/mailbox/region.js";
import {
  ARRAY_CLASSES,
  type ArrayKind,
  ELEMENT_SHIFTS,
  type TypedArray,
} from "../../datatypes/arrays.js";
import { addon } from "../../native/addon.js";
import { controlBytes } from "./control-layout.js";
import { type Exposure, Segment } from "./segment.js";
import type { Member } from "./target.js";

const enum Alignment {
  /**
   * The parts of a non-contiguous window are aligned so that no two share a pair of cache lines.
   */
  Apart = 128,
  View = 8,
}

function roundUp(bytes: number, multiple: number): number {
  return Math.ceil(bytes / multiple) * multiple;
}

/** The layout of one mapping: the control blocks of all the ranks in it, then their data. */
export class MappingPlan {
  /** By rank, the byte offsets of its control block and its data. */
  readonly places = new Map<number, { control: number; data: number }>();
  readonly dataStart: number;
  readonly dataEnd: number;
  /** The size of the mapping. It is padded so that an empty part at the end can have a view too. */
  readonly bytes: number;

  /** With `contiguous`, each part follows the previous one, aligned only to its element size. */
  constructor(
    readonly members: readonly Member[],
    mappingOwner: number,
    contiguous: boolean,
  ) {
    const ranks = [...members.keys()].filter((rank) => members[rank].mappingOwner === mappingOwner);
    const block = controlBytes(members.length);
    let end = (this.dataStart = ranks.length * block);
    for (const [index, rank] of ranks.entries()) {
      const { kind, bytes } = members[rank];
      const data = roundUp(end, contiguous ? 1 << ELEMENT_SHIFTS[kind] : Alignment.Apart);
      this.places.set(rank, { control: index * block, data });
      end = data + bytes;
    }
    this.dataEnd = end;
    this.bytes = roundUp(end, Alignment.View) + Alignment.View;
  }
}

/** Exposes the `bytes` bytes at an address of this process. */
export type ExposeAt = (address: number, bytes: number, unit: number) => Exposure;

/**
 * One thread's views of the memory of an allocated or shared window. With `exposeAt`, the parts are
 * reached by address and their arrays are empty, so that `close` can unmap them.
 */
export class Mapping {
  private readonly control: Int32Array;

  constructor(
    readonly region: Region,
    private readonly plan: MappingPlan,
    private readonly exposeAt?: ExposeAt,
  ) {
    this.control = viewRegion(region, 0, plan.dataStart).i32;
  }

  has(rank: number): boolean {
    return this.plan.places.has(rank);
  }

  controlOf(rank: number): Int32Array {
    const { control } = this.plan.places.get(rank)!;
    return this.control.subarray(
      control / 4,
      (control + controlBytes(this.plan.members.length)) / 4,
    );
  }

  addressOf(rank: number): number {
    return addon!.addressOf(this.control, 0) + this.plan.places.get(rank)!.data;
  }

  /** Gives up the memory without waiting for a garbage collection. Only for use with `exposeAt`. */
  close(): void {
    closeView(this.control);
  }

  exposureOf(rank: number): Exposure {
    const { data } = this.plan.places.get(rank)!;
    const { bytes, unit } = this.plan.members[rank];
    if (this.exposeAt) return this.exposeAt(this.addressOf(rank), bytes, unit);
    return new Segment(this.view(data, bytes), data % Alignment.View, bytes, unit);
  }

  /**
   * Returns a rank's part as a new array for the user. Nothing that the user does to the array
   * object affects the library's own views.
   */
  arrayOf(rank: number): TypedArray {
    const { kind, bytes } = this.plan.members[rank];
    return this.array(kind, this.plan.places.get(rank)!.data, bytes);
  }

  /** Like `arrayOf`, but the array covers the parts of all ranks. */
  whole(kind: ArrayKind): TypedArray {
    return this.array(kind, this.plan.dataStart, this.plan.dataEnd - this.plan.dataStart);
  }

  private array(kind: ArrayKind, start: number, bytes: number): TypedArray {
    if (this.exposeAt) return new ARRAY_CLASSES[kind](0);
    const { buffer, byteOffset } = this.view(start, bytes)[kind];
    const length = Math.floor(bytes / (1 << ELEMENT_SHIFTS[kind]));
    return new ARRAY_CLASSES[kind](buffer, byteOffset + (start % Alignment.View), length);
  }

  private view(start: number, bytes: number): readonly TypedArray[] {
    const skipped = start % Alignment.View;
    const length = roundUp(skipped + bytes || 1, Alignment.View);
    return viewRegion(this.region, start - skipped, length).views;
  }
}
