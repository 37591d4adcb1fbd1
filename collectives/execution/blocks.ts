import { Span } from "../../datatypes/span.js";
import type { Region } from "../pipeline/regions.js";

/** The boundaries at which a call's buffers are cut into blocks, in bytes of packed data. */
export class Cuts {
  /** Blocks of equal size start at multiples of this many bytes, so that no number is split. */
  unit = 1;
  /** For blocks of different sizes: the start of each block, followed by the end of the last. */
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

/** One buffer of a call, which maps the regions of a schedule to spans of memory. */
export class Blocks {
  /** The caller's data. */
  readonly given = new Span();
  /** In the v and w collectives, one span for each block. The first `partCount` are in use. */
  readonly parts: Span[] = [];
  partCount = 0;

  /** Adds a block and returns its span, which the caller must fill in. */
  addPart(): Span {
    return (this.parts[this.partCount++] ??= new Span());
  }

  /**
   * Returns the span of `region`. If no existing span matches the region, `spare` is overwritten
   * and returned, which avoids an allocation.
   */
  select(region: Region, cuts: Cuts, spare: Span): Span {
    if (this.partCount > 0) return this.parts[region.first];
    return region.count === region.of ? this.given : this.slice(region, cuts, spare);
  }

  /** Whether the caller's arrays still hold all the data: none was transferred or has shrunk. */
  intact(): boolean {
    for (let index = 0; index < this.partCount; index++) {
      if (!this.parts[index].intact()) return false;
    }
    return this.given.intact();
  }

  /** Drops the references to the caller's arrays. */
  clear(): void {
    while (this.partCount > 0) this.parts[--this.partCount].release();
    const { given } = this;
    given.release();
    given.bytes = 0;
    given.contiguous = true;
  }

  private slice({ first, count, of }: Region, cuts: Cuts, spare: Span): Span {
    const { given } = this;
    const start = cuts.at(given.bytes, first, of);
    return spare.setRange(given, start, cuts.at(given.bytes, first + count, of) - start);
  }
}
