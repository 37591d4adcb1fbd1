import { PlanWalk } from "./plan-walk.js";
import type { Span } from "./span.js";

/** The most contiguous runs that are collected. Any further runs are ignored. */
const MOST_RUNS = 1 << 22;

/** Collects ranges of bytes, to find whether any two overlap. */
export class Intervals extends PlanWalk {
  private readonly starts: number[] = [];
  private readonly ends: number[] = [];

  runs(start: number, stride: number, size: number, count: number): void {
    for (let run = 0; run < count && this.starts.length < MOST_RUNS; run++) {
      this.starts.push(start + run * stride);
      this.ends.push(start + run * stride + size);
    }
  }

  add({ array, type, start, bytes, contiguous }: Span): void {
    if (bytes === 0) return;
    if (contiguous) this.runs(array.byteOffset + start, 0, bytes, 1);
    else this.row(type.plan, type.extent, array.byteOffset + start, 0, bytes);
  }

  /**
   * Whether any two intervals overlap. With the starts and the ends sorted separately, they are
   * disjoint exactly if no start comes before the previous end.
   */
  overlap(): boolean {
    const starts = Float64Array.from(this.starts).sort();
    const ends = Float64Array.from(this.ends).sort();
    return starts.some((start, index) => start < ends[index - 1]);
  }
}
