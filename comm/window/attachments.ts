import { type ArrayKind, ELEMENT_SHIFTS, kindOf, type TypedArray } from "../../datatypes/arrays.js";
import type { Datatype } from "../../datatypes/datatype.js";
import { MpiError } from "../../datatypes/errors.js";
import type { Span } from "../../datatypes/span.js";
import { countUpTo } from "./ascending.js";
import { type Exposure, Segment } from "./segment.js";

const enum Spacing {
  /**
   * The number of unused displacements between arrays, so that an access with a slightly wrong
   * displacement fails instead of reaching another array.
   */
  Gap = 4096,
}

interface Attachment {
  /** The displacement of the array's first element. */
  readonly start: number;
  readonly segment: Segment;
}

/**
 * The arrays that a rank has attached to a dynamic window. Displacements are never reused, so an
 * access to a detached array fails.
 */
export class Attachments implements Exposure {
  private readonly byArray = new Map<TypedArray, Attachment>();
  private readonly ascending: Attachment[] = [];
  private next: number = Spacing.Gap;

  /** Adds an array, and returns the displacement of its first element. */
  attach(array: TypedArray): number {
    if (this.byArray.has(array))
      throw new MpiError("MPI_ERR_RMA_ATTACH", "the array is already attached to this window");
    const segment = Segment.of(array, 1 << ELEMENT_SHIFTS[kindOf(array)]);
    const attachment = { start: this.next, segment };
    this.byArray.set(array, attachment);
    this.ascending.push(attachment);
    this.next += array.length + Spacing.Gap;
    return attachment.start;
  }

  detach(array: TypedArray): void {
    const attachment = this.byArray.get(array);
    if (attachment === undefined)
      throw new MpiError("MPI_ERR_RMA_ATTACH", "the array is not attached to this window");
    this.byArray.delete(array);
    this.ascending.splice(countUpTo(this.ascending, attachment.start) - 1, 1);
  }

  locate(
    place: Span,
    displacement: number,
    type: Datatype,
    count: number,
    kind: ArrayKind,
  ): boolean {
    const found: Attachment | undefined =
      this.ascending[countUpTo(this.ascending, displacement) - 1];
    return found?.segment.locate(place, displacement - found.start, type, count, kind) ?? false;
  }
}
