import { bufferLost } from "../../actors/scheduler/transfer.js";
import { ARRAY_CLASSES, bytesOf, ELEMENT_SHIFTS, type TypedArray } from "../../datatypes/arrays.js";
import type { Basic } from "../../datatypes/layout.js";
import { stretchesOf } from "../../datatypes/signature.js";
import type { Span } from "../../datatypes/span.js";
import type { Conversion, Element } from "./representations.js";

const enum Limit {
  /** The most bytes of memory that one call of a conversion function handles. */
  Bytes = 256 * 1024,
}

/**
 * Converts a buffer to or from a file's data representation, from front to back. The file's bytes
 * come in pieces, and a piece may end in the middle of an element.
 */
export class Converter {
  /** The packed bytes of memory that have been converted. */
  position = 0;
  private readonly signature: Generator<[Basic, number]>;
  private readonly scratch: ArrayBuffer;
  private element!: Element;
  private left = 0;
  /** The file's bytes for an element that spans two pieces. `passed` of them are handled. */
  private cut = new Uint8Array(0);
  private passed = 0;

  constructor(
    private readonly span: Span,
    private readonly conversion: Conversion,
  ) {
    this.signature = stretchesOf(span.type.layout, span.count);
    this.scratch = new ArrayBuffer(Math.min(span.bytes, Limit.Bytes));
  }

  /**
   * Converts the next `bytes` bytes of file data: from the user's buffer into `staged` when
   * `writing`, and from `staged` into the user's buffer otherwise.
   */
  convert(staged: TypedArray, bytes: number, writing: boolean): void {
    for (let at = 0; at < bytes;) {
      if (this.passed === this.cut.length) {
        const count = this.fitting(bytes - at);
        const { size } = this.element;
        if (count > 0) {
          this.whole(count, bytesOf(staged, at, count * size), writing);
          at += count * size;
          continue;
        }
        this.cut = new Uint8Array(size);
        this.passed = 0;
        if (writing) this.whole(1, this.cut, true);
      }
      const own = this.cut.subarray(this.passed, this.passed + bytes - at);
      if (writing) bytesOf(staged, at, own.length).set(own);
      else own.set(bytesOf(staged, at, own.length));
      at += own.length;
      this.passed += own.length;
      if (!writing && this.passed === this.cut.length) this.whole(1, this.cut, false);
    }
  }

  /** How many of the next elements, all of one type, fit in `room` bytes of the file. */
  private fitting(room: number): number {
    if (this.left === 0) {
      const [basic, count] = this.signature.next().value as [Basic, number];
      this.element = this.conversion.element(basic);
      this.left = count;
    }
    const { type, size } = this.element;
    return Math.min(this.left, Math.floor(room / size), Limit.Bytes / type.size);
  }

  private whole(count: number, stored: Uint8Array, writing: boolean): void {
    const { span, position, conversion } = this;
    const { type } = this.element;
    const { kind } = type.layout.basic!;
    const bytes = count * type.size;
    const values = new ARRAY_CLASSES[kind](this.scratch, 0, bytes >> ELEMENT_SHIFTS[kind]);
    if (!writing) conversion.run("read", type, (given) => given.read(stored, type, values));
    if (!span.intact()) throw bufferLost();
    if (writing) span.packInto(position, bytes, values, 0);
    else span.unpackFrom(position, bytes, values, 0);
    if (writing) conversion.run("write", type, (given) => given.write(values, type, stored));
    this.position += bytes;
    this.left -= count;
  }
}
