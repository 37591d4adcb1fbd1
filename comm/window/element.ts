import {
  ARRAY_CLASSES,
  ArrayKind,
  ELEMENT_SHIFTS,
  type TypedArray,
} from "../../datatypes/arrays.js";
import { checkObject } from "../../datatypes/checks.js";
import { checkDatatype, type Datatype } from "../../datatypes/datatype.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import { TYPES_BY_KIND } from "../../datatypes/predefined.js";
import type { Data } from "../../datatypes/span.js";

/** Options of `fetchAndOp` and `compareAndSwap`. */
export interface ElementOptions {
  /**
   * The predefined type of the element at the target. Defaults to the type of the target's array.
   * Required for a dynamic window.
   */
  type?: Datatype;
  /** @internal For a C program: where the previous value goes. The call then does not wait for it. */
  result?: Data;
}

const elements = new Map<Datatype, Element>();

/**
 * Reusable buffers for the operands and the result of `fetchAndOp` and `compareAndSwap`. Each
 * thread has one `Element` for each predefined type.
 */
export class Element {
  /** The operand of `fetchAndOp`. */
  readonly one: Data;
  /** The operands of `compareAndSwap`: the new value, then the value to compare with. */
  readonly two: Data;
  readonly result: Data;
  private readonly numbers: TypedArray;
  private readonly kind: ArrayKind;

  private constructor(readonly type: Datatype) {
    const basic = type.predefined ? type.layout.basic : undefined;
    if (basic === undefined || basic.format || basic.size !== 1 << ELEMENT_SHIFTS[basic.kind]) {
      const problem = `expected the predefined type of one number, not ${type}`;
      throw new MpiError("MPI_ERR_TYPE", `${problem}; getAccumulate takes others`);
    }
    this.kind = basic.kind;
    const data = (this.numbers = new ARRAY_CLASSES[basic.kind](3));
    this.one = { data, type, count: 1, offset: 0 };
    this.two = { data, type, count: 2, offset: 0 };
    this.result = { data, type, count: 1, offset: 2 };
  }

  /** Returns the buffers for the type in `options`, or by default for an array of `kind`. */
  static of(options: ElementOptions | undefined, kind: ArrayKind): Element {
    const given = options === undefined ? undefined : checkObject(options, "options").type;
    if (given === undefined && kind === ArrayKind.None)
      throw new MpiError("MPI_ERR_TYPE", "a dynamic window needs the element's { type }");
    const type = given === undefined ? TYPES_BY_KIND[kind] : checkDatatype(given);
    let element = elements.get(type);
    if (element === undefined) elements.set(type, (element = new Element(type)));
    return element;
  }

  /** Sets the operands, and clears the result. Integers wrap around, as in a typed array. */
  load(first: number | bigint, second: number | bigint): void {
    const { numbers } = this;
    numbers[0] = this.checked(first);
    numbers[1] = this.checked(second);
    numbers[2] = this.checked(0);
  }

  /** The value that the target held before the operation. */
  get fetched(): number | bigint {
    return this.numbers[2];
  }

  private checked(value: unknown): number | bigint {
    const { kind } = this;
    const wide = kind >= ArrayKind.BigInt64;
    if (typeof value === "bigint" && wide) return value;
    const real = kind === ArrayKind.Float32 || kind === ArrayKind.Float64;
    if (typeof value === "number" && (real || Number.isSafeInteger(value)))
      return wide ? BigInt(value) : value;
    throw new MpiError("MPI_ERR_ARG", `${quote(value)} is not a value of ${this.type}`);
  }
}
