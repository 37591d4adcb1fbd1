import { ArrayKind, byteLengthOf, kindOf, type TypedArray } from "../../datatypes/arrays.js";
import type { Datatype } from "../../datatypes/datatype.js";
import { copyAlike } from "../../datatypes/memory.js";
import type { Span } from "../../datatypes/span.js";

/** Finds the bytes that a displacement names in a rank's part of a window. */
export interface Exposure {
  /**
   * Sets `place` to `count` items of `type` at `displacement`, through an array of `kind` if there
   * is a choice. Returns false if they are not all there.
   */
  locate(
    place: Span,
    displacement: number,
    type: Datatype,
    count: number,
    kind: ArrayKind,
  ): boolean;
}

/** One run of exposed memory. */
export class Segment implements Exposure {
  /** With one view, the memory is a user's array, which may be transferred or shrink. */
  private readonly onlyKind: ArrayKind;

  /** `views` is one array, or a view for each kind. The run begins at their byte `start`. */
  constructor(
    private readonly views: readonly TypedArray[],
    private readonly start: number,
    private readonly bytes: number,
    private readonly unit: number,
  ) {
    this.onlyKind = views.length === 1 ? kindOf(views[0]) : ArrayKind.None;
  }

  /** All of a user's array. */
  static of(array: TypedArray, unit: number): Segment {
    return new Segment([array], 0, byteLengthOf(array), unit);
  }

  /** Of mapped memory: copies a run of `array` in or out, or returns false if it does not fit. */
  copy(
    array: TypedArray,
    kind: ArrayKind,
    start: number,
    bytes: number,
    displacement: number,
    inwards: boolean,
  ): boolean {
    const offset = displacement * this.unit;
    if (offset + bytes > this.bytes) return false;
    const view = this.views[kind];
    if (inwards) copyAlike(kind, array, start, view, this.start + offset, bytes);
    else copyAlike(kind, view, this.start + offset, array, start, bytes);
    return true;
  }

  locate(
    place: Span,
    displacement: number,
    type: Datatype,
    count: number,
    kind: ArrayKind,
  ): boolean {
    const { views, onlyKind, start } = this;
    const origin = start + displacement * this.unit;
    const mapped = onlyKind === ArrayKind.None;
    place.set(views[mapped ? kind : 0], mapped ? kind : onlyKind, type, count, origin);
    return place.low() >= start && place.high() <= start + this.bytes && (mapped || place.intact());
  }
}
