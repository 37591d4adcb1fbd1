import { ARRAY_CLASSES, ArrayKind, kindOf, type TypedArray } from "./arrays.js";
import { checkFunction, checkObject } from "./checks.js";
import type { Datatype } from "./datatype.js";
import { MpiError, quote } from "./errors.js";
import { Operator } from "./kernels.js";
import { areAlike, type Family } from "./layout.js";
import {
  ChoosingReducer,
  ElementReducer,
  FormatReducer,
  LocationReducer,
  type Reducer,
  WideIntegerReducer,
} from "./reducers.js";
import { Span, type Data } from "./span.js";
import { UserReducer, type OpFunction } from "./user-reducer.js";
import { combinePredefined } from "./value-operators.js";

export type { Reducer };

/** A reduction operator: one of `SUM`, `MAX` and the rest, or the result of `Op.create`. */
export class Op {
  /** @internal A number from 1 that identifies a predefined operator. It is -1 for a user's. */
  readonly id: number;
  private freed = false;
  private readonly reducers = new WeakMap<Datatype, Reducer>();
  private lastType: Datatype | undefined = undefined;
  private lastReducer: Reducer | undefined = undefined;

  private constructor(
    /** The name of a predefined operator, such as `"SUM"`, or else `"a user operator"`. */
    readonly name: string,
    /** Whether operands may be combined out of rank order. */
    readonly commutative: boolean,
    private readonly action: Operator | OpFunction,
    private readonly families: readonly Family[],
  ) {
    this.id = typeof action === "function" ? -1 : action + 1;
  }

  /**
   * Creates an operator from an associative function. Operands are combined in rank order, unless
   * the operator is declared `commutative`.
   *
   * @example
   * const hypot = Op.create<Float64Array>((input, inout) => {
   *   for (let i = 0; i < inout.length; i++) inout[i] = Math.hypot(input[i], inout[i]);
   * }, { commutative: true });
   */
  static create<Elements extends TypedArray = Float64Array>(
    combine: OpFunction<Elements>,
    options: { commutative?: boolean } = {},
  ): Op {
    checkFunction(combine, "an operator");
    const { commutative = false } = checkObject(options, "an operator's options");
    return new Op("a user operator", Boolean(commutative), combine as OpFunction, []);
  }

  /** @internal */
  static predefined(name: string, operator: Operator, families: readonly Family[]): Op {
    return new Op(name, operator < Operator.Replace, operator, families);
  }

  /**
   * Frees a user operator, which makes any further use of it an error. Reductions in progress still
   * finish. The call is optional, because operators are garbage-collected.
   */
  free(): void {
    if (typeof this.action !== "function") {
      throw new MpiError("MPI_ERR_OP", `the predefined operator ${this.name} cannot be freed`);
    }
    this.checkLive();
    this.freed = true;
    this.lastType = undefined;
  }

  /** @internal The reducer that applies this operator to `type`. Throws if it does not apply. */
  reducerFor(type: Datatype): Reducer {
    if (type === this.lastType) return this.lastReducer!;
    this.checkReduces();
    this.lastReducer = this.cachedReducer(type);
    this.lastType = type;
    return this.lastReducer;
  }

  /**
   * @internal Like `reducerFor`, for one-sided accumulation. The incoming data is the left operand.
   */
  accumulatorFor(type: Datatype): Reducer {
    const { action } = this;
    if (typeof action === "function") {
      throw new MpiError("MPI_ERR_OP", "accumulation takes only predefined operators");
    }
    return action >= Operator.Replace ? new ChoosingReducer(action) : this.reducerFor(type);
  }

  /**
   * @internal Returns a function that computes `a` op `b` for `comm.values`, without changing
   *   either. The function still works after the operator is freed.
   */
  valueCombiner(): (a: unknown, b: unknown) => unknown {
    this.checkReduces();
    return this.combineValues;
  }

  private readonly combineValues = (a: unknown, b: unknown): unknown => {
    const kind = kindOf(a);
    if (kind !== ArrayKind.None && kind === kindOf(b)) {
      const result = new ARRAY_CLASSES[kind]((b as TypedArray).length);
      result.set(b as never);
      const right = new Span().describe(result);
      combineSpans(new Span().describe(a as TypedArray), right, this.cachedReducer(right.type));
      return result;
    }
    const { action } = this;
    if (typeof action !== "function")
      return combinePredefined(action, this.name, a, b, this.combineValues);
    throw new MpiError(
      "MPI_ERR_OP",
      `an operator from Op.create combines typed arrays, not ${quote(a)} with ${quote(b)}; ` +
        "for other values pass a function (a, b) => result",
    );
  };

  private cachedReducer(type: Datatype): Reducer {
    let reducer = this.reducers.get(type);
    if (!reducer) this.reducers.set(type, (reducer = this.bind(type)));
    return reducer;
  }

  private checkLive(): void {
    if (this.freed) throw new MpiError("MPI_ERR_OP", "the operator was freed");
  }

  private checkReduces(): void {
    this.checkLive();
    if (this.action === Operator.Replace || this.action === Operator.Keep) {
      throw new MpiError("MPI_ERR_OP", `${this.name} is only for one-sided accumulation`);
    }
  }

  private bind(type: Datatype): Reducer {
    const { action } = this;
    if (typeof action === "function") return new UserReducer(action, type);
    if (type.size === 0) return new ChoosingReducer(Operator.Keep);
    const { basic } = type.layout;
    if (!basic || !this.families.includes(basic.family)) {
      throw new MpiError(
        "MPI_ERR_OP",
        `${this.name} does not apply to ${type}: it takes ${this.families.join(", ")} types, ` +
          "or a type built of just one of them",
      );
    }
    if (basic.family === "pair") return new LocationReducer(action, basic);
    if (basic.family === "integer" && basic.size > 8) return new WideIntegerReducer(action);
    return basic.format ? new FormatReducer(action, type) : new ElementReducer(action, type);
  }
}

/** Returns `op` if it is an operator. */
export function checkOp(op: unknown): Op {
  if (op instanceof Op) return op;
  throw new MpiError("MPI_ERR_OP", `expected an Op such as SUM, not ${quote(op)}`);
}

/**
 * Combines two buffers on this rank, without communication: each item of `inout` becomes `input` op
 * `inout`.
 */
export function reduceLocal(input: Data, inout: Data, op: Op): void {
  const left = new Span().describe(input);
  const right = new Span().describe(inout);
  combineSpans(left, right, checkOp(op).reducerFor(right.type));
}

function combineSpans(left: Span, right: Span, reducer: Reducer): void {
  if (left.bytes > 0 && !areAlike(left.type.layout.basic, right.type.layout.basic)) {
    throw new MpiError("MPI_ERR_TYPE", `cannot combine ${left.type} with ${right.type}`);
  }
  if (left.bytes !== right.bytes) {
    throw new MpiError("MPI_ERR_COUNT", `cannot combine ${left.bytes} bytes with ${right.bytes}`);
  }
  reducer.apply(left, right, right);
}

const ORDERED: Family[] = ["integer", "float"];
const NUMERIC: Family[] = [...ORDERED, "complex"];
const LOGICAL: Family[] = ["integer", "logical"];
const BITWISE: Family[] = ["integer", "byte"];

/** The sum. Integers wrap around. */
export const SUM = Op.predefined("SUM", Operator.Sum, NUMERIC);
/** The product. Integers wrap around. */
export const PROD = Op.predefined("PROD", Operator.Product, NUMERIC);
/** The minimum, as `Math.min` defines it. */
export const MIN = Op.predefined("MIN", Operator.Minimum, ORDERED);
/** The maximum, as `Math.max` defines it. */
export const MAX = Op.predefined("MAX", Operator.Maximum, ORDERED);
/** Logical and. */
export const LAND = Op.predefined("LAND", Operator.LogicalAnd, LOGICAL);
/** Logical or. */
export const LOR = Op.predefined("LOR", Operator.LogicalOr, LOGICAL);
/** Logical exclusive or. */
export const LXOR = Op.predefined("LXOR", Operator.LogicalXor, LOGICAL);
/** Bitwise and. */
export const BAND = Op.predefined("BAND", Operator.BitwiseAnd, BITWISE);
/** Bitwise or. */
export const BOR = Op.predefined("BOR", Operator.BitwiseOr, BITWISE);
/** Bitwise exclusive or. */
export const BXOR = Op.predefined("BXOR", Operator.BitwiseXor, BITWISE);
/** Selects the (value, index) pair with the least value. A tie goes to the lowest index. */
export const MINLOC = Op.predefined("MINLOC", Operator.MinimumLocation, ["pair"]);
/** Selects the (value, index) pair with the greatest value. A tie goes to the lowest index. */
export const MAXLOC = Op.predefined("MAXLOC", Operator.MaximumLocation, ["pair"]);
/** In one-sided accumulation, overwrites the target. */
export const REPLACE = Op.predefined("REPLACE", Operator.Replace, []);
/** In one-sided accumulation, leaves the target as it is. */
export const NO_OP = Op.predefined("NO_OP", Operator.Keep, []);

/** The predefined operators that collectives take. */
export const REDUCTION_OPS: readonly Op[] = [
  SUM,
  PROD,
  MIN,
  MAX,
  LAND,
  LOR,
  LXOR,
  BAND,
  BOR,
  BXOR,
  MINLOC,
  MAXLOC,
];
