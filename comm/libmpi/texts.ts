/** The strings that a program passes, or has room for. */
import { running } from "./call.js";
import {
  bytesAt,
  checkPointer,
  type Integers,
  load,
  loadPaddedString,
  loadString,
} from "./memory.js";

/** A pointer to characters. `length` is that of a Fortran variable, and is absent in C. */
export class Text {
  constructor(
    readonly address: number,
    private readonly length: number | undefined,
    private readonly name: string,
  ) {}

  /** Reads the string, or element `index` of an array of strings in Fortran. */
  get(index = 0): string {
    const text = this.label(index);
    return this.length === undefined ? text : text.replace(/^ +/, "");
  }

  /** Like `get`, for an object's name or an error's text, whose leading blanks count in Fortran too. */
  label(index = 0): string {
    const { length } = this;
    const address = checkPointer(this.address, this.name);
    return length === undefined
      ? loadString(address)
      : loadPaddedString(address + index * length, length);
  }

  /**
   * Writes as much of `text` as fits, and returns how many bytes that is. In C, `room` counts the null
   * character.
   */
  set(text: string, room: number): number {
    const { length } = this;
    const bytes = Buffer.from(text).subarray(0, Math.min(Math.max(room - 1, 0), length ?? room));
    const target = bytesAt(checkPointer(this.address, this.name), length ?? bytes.length + 1);
    target.fill(length === undefined ? 0 : 0x20).set(bytes);
    return bytes.length;
  }

  /**
   * Writes as much of `text` as `length` has room for, and then sets that to the room that all of it
   * needs. Only C counts a null character.
   */
  setWithLength(text: string, length: Integers): void {
    const extra = this.length === undefined ? 0 : 1;
    if (length.get() > 0) this.set(text, length.get() + extra);
    length.set(Buffer.byteLength(text) + 1 - extra);
  }

  /** Reads element `index` of an array of strings. */
  element(index: number): string {
    return running.call.isFortran ? this.get(index) : this.pointedTo(index).get();
  }

  /** Reads an `argv`, which may be null. */
  words(): string[] {
    if (running.call.isFortran) return this.column(0, 1);
    const words: string[] = [];
    while (this.address !== 0 && this.pointedTo(words.length).address !== 0)
      words.push(this.element(words.length));
    return words;
  }

  /** Reads one `argv` of an array of `count`, which may be null. */
  wordsOf(index: number, count: number): string[] {
    if (running.call.isFortran) return this.column(index, count);
    return this.address === 0 ? [] : this.pointedTo(index).words();
  }

  private pointedTo(index: number): Text {
    const address = load(checkPointer(this.address, this.name) + 8 * index, 8);
    return new Text(address, undefined, this.name);
  }

  /** In Fortran, a blank string ends the words. */
  private column(first: number, stride: number): string[] {
    const words: string[] = [];
    for (let index = first; this.address !== 0 && this.get(index) !== ""; index += stride)
      words.push(this.get(index));
    return words;
  }
}
