import { Run, RunList } from "./runs.js";

const enum Limit {
  /** A longer run is worth a call out of JavaScript. */
  LoopedMarks = 32,
}

/** A number whose lowest set bit divides every start, stride and size of runs below 2^31. */
export function grainBits(runs: Float64Array): number {
  let bits = 0;
  for (let at = 0; at < runs.length; at += Run.Numbers) {
    bits |= runs[at + Run.Start] | runs[at + Run.Stride] | runs[at + Run.Size];
  }
  return bits;
}

/**
 * Which bytes of an aggregator's window hold data, as one mark for each grain. Adding up sizes
 * would not do: ranks that write the same bytes could hide a hole of the same size.
 */
export class Coverage {
  private store = Buffer.alloc(0);
  private marks = this.store;
  private shift = 0;

  /** Empties a window of `bytes`, for runs whose `grainBits` together are `bits`. */
  reset(bytes: number, bits: number): void {
    this.shift = 31 - Math.clz32(bits & -bits);
    const length = bytes >> this.shift;
    if (length > this.store.length) this.store = Buffer.allocUnsafeSlow(length);
    this.marks = this.store.subarray(0, length).fill(0);
  }

  add(runs: Float64Array): void {
    const { marks, shift } = this;
    for (let at = 0; at < runs.length; at += Run.Numbers) {
      const stride = runs[at + Run.Stride] >> shift;
      const size = runs[at + Run.Size] >> shift;
      let start = runs[at + Run.Start] >> shift;
      for (let left = runs[at + Run.Count] | 0; left > 0; left--, start += stride) {
        if (size === 1) marks[start] = 1;
        else if (size > Limit.LoopedMarks) marks.fill(1, start, start + size);
        else for (let mark = start; mark < start + size; mark++) marks[mark] = 1;
      }
    }
  }

  /** All that was added, in ascending order and without overlap. */
  toRuns(): Float64Array {
    const { marks, shift } = this;
    const list = new RunList();
    for (let start = marks.indexOf(1); start >= 0;) {
      const hole = marks.indexOf(0, start);
      const end = hole < 0 ? marks.length : hole;
      list.runs(start << shift, 0, (end - start) << shift, 1);
      start = marks.indexOf(1, end);
    }
    return list.toArray();
  }
}
