import { type Region, viewRegion } from "../../actors/mailbox/region.js";
import {
  ARRAY_CLASSES,
  type ArrayKind,
  ELEMENT_SHIFTS,
  type TypedArray,
} from "../../datatypes/arrays.js";
import { controlBytes } from "./control-layout.js";
import { Segment } from "./segment.js";
import type { Member } from "./target.js";

const enum Alignment {
  /** Parts that need not touch share no pair of cache lines. */
  Apart = 128,
  View = 8,
}

function roundUp(bytes: number, multiple: number): number {
  return Math.ceil(bytes / multiple) * multiple;
}

/** Where things lie in the mapping of the ranks with one home: control blocks, then data. */
export class MappingPlan {
  /** By rank, where its control block and its data start. */
  readonly places = new Map<number, { control: number; data: number }>();
  readonly dataStart: number;
  readonly dataEnd: number;
  /** Longer than the data, so that an empty part too can be viewed. */
  readonly bytes: number;

  /** With `contiguous`, each part follows the last as closely as its elements allow. */
  constructor(
    readonly members: readonly Member[],
    home: number,
    contiguous: boolean,
  ) {
    const ranks = [...members.keys()].filter((rank) => members[rank].home === home);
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

/** One thread's views of the memory of an allocated or shared window. */
export class Mapping {
  private readonly control: Int32Array;

  constructor(
    readonly region: Region,
    private readonly plan: MappingPlan,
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

  segmentOf(rank: number): Segment {
    const { data } = this.plan.places.get(rank)!;
    const { bytes, unit } = this.plan.members[rank];
    return new Segment(this.view(data, bytes), data % Alignment.View, bytes, unit);
  }

  /** A rank's part as an array for the user. Nothing that is done to it affects other views. */
  arrayOf(rank: number): TypedArray {
    const { kind, bytes } = this.plan.members[rank];
    return this.array(kind, this.plan.places.get(rank)!.data, bytes);
  }

  /** Like `arrayOf`, of all parts together. */
  whole(kind: ArrayKind): TypedArray {
    return this.array(kind, this.plan.dataStart, this.plan.dataEnd - this.plan.dataStart);
  }

  private array(kind: ArrayKind, start: number, bytes: number): TypedArray {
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
