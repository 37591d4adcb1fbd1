import { BYTE } from "../../datatypes/predefined.js";
import { Span } from "../../datatypes/span.js";
import type { Region } from "../pipeline/regions.js";

/** Where a call's buffers are cut into blocks, counted in packed bytes. */
export class Cuts {
  /** Even cuts fall on multiples of this, so that they never split a number. */
  unit = 1;
  /** Where each block starts and the last one ends, if they differ in size. */
  offsets: number[] | undefined = undefined;

  /** Where block `index` starts when `bytes` bytes are cut into `of` blocks. */
  at(bytes: number, index: number, of: number): number {
    if (index === 0) return 0;
    if (index === of) return bytes;
    if (this.offsets !== undefined) return this.offsets[index];
    const units = bytes / this.unit;
    const extra = units % of;
    return (index * ((units - extra) / of) + Math.min(index, extra)) * this.unit;
  }
}

/** One buffer of a call. */
export class Blocks {
  /** The caller's data. */
  readonly given = new Span();
  /** What the steps work on: `given`, or scratch memory. */
  whole = this.given;
  /** In the v and w forms, each block on its own. The first `partCount` are in use. */
  readonly parts: Span[] = [];
  partCount = 0;

  /** Adds a block, for the caller to describe. */
  addPart(): Span {
    return (this.parts[this.partCount++] ??= new Span());
  }

  /** The data of `region`. Unless a span for it exists already, `spare` is made into one. */
  select(region: Region, cuts: Cuts, spare: Span): Span {
    if (this.partCount > 0) return this.parts[region.first];
    return region.count === region.of ? this.whole : this.slice(region, cuts, spare);
  }

  /** Whether the caller's arrays still hold all the data. */
  intact(): boolean {
    for (let index = 0; index < this.partCount; index++) {
      if (!this.parts[index].intact()) return false;
    }
    return this.given.intact();
  }

  /** Forgets the caller's arrays. */
  clear(): void {
    while (this.partCount > 0) this.parts[--this.partCount].release();
    const { given } = this;
    given.release();
    given.bytes = 0;
    given.contiguous = true;
  }

  private slice({ first, count, of }: Region, cuts: Cuts, spare: Span): Span {
    const { whole } = this;
    const start = cuts.at(whole.bytes, first, of);
    const bytes = cuts.at(whole.bytes, first + count, of) - start;
    if (whole.contiguous)
      return spare.set(whole.array, whole.kind, BYTE, bytes, whole.start + start);
    return spare.setItems(whole, start / whole.type.size, bytes / whole.type.size);
  }
}
