// Atomic updates of a window. All updates of one target take the same mutex, whatever their
// datatype, and whether they are made directly or by the target's server.
import type { RobustMutex } from "../../actors/mailbox/robust-mutex.js";
import { MpiError } from "../../datatypes/errors.js";
import { Memory } from "../../datatypes/memory.js";
import * as ops from "../../datatypes/op.js";
import type { Reducer } from "../../datatypes/reducers.js";
import { BASIC_TYPES } from "../../datatypes/predefined.js";
import type { Span } from "../../datatypes/span.js";

/** The codes of the operators that need special handling. A code is an index in `OPERATORS`. */
export const enum OpCode {
  /** Compare and swap. The input is the new value, followed by the value to compare with. */
  Swap,
  /** `NO_OP`, which leaves the target unchanged. */
  Keep,
}

const OPERATORS: readonly (ops.Op | undefined)[] = [
  undefined,
  ops.NO_OP,
  ops.SUM,
  ops.REPLACE,
  ops.PROD,
  ops.MIN,
  ops.MAX,
  ops.LAND,
  ops.LOR,
  ops.LXOR,
  ops.BAND,
  ops.BOR,
  ops.BXOR,
  ops.MINLOC,
  ops.MAXLOC,
];

/** Returns the code of `op`. Throws unless it is a predefined operator. */
export function codeOfOp(op: ops.Op): number {
  const code = OPERATORS.indexOf(ops.checkOp(op));
  if (code >= 0) return code;
  throw new MpiError("MPI_ERR_OP", "accumulation takes only predefined operators");
}

class SwappingReducer implements Reducer {
  readonly kernel = -1;
  private readonly scratch = new Memory(new ArrayBuffer(24));

  apply(left: Span, right: Span, target: Span): void {
    const { scratch } = this;
    const { bytes } = target;
    left.pack(0, 2 * bytes, scratch, 0);
    right.pack(0, bytes, scratch, 2 * bytes);
    for (let i = bytes; i < 2 * bytes; i++) if (scratch.u8[i] !== scratch.u8[i + bytes]) return;
    target.unpack(0, bytes, scratch, 0);
  }
}

const reducers = new Array<Reducer | undefined>(OPERATORS.length * BASIC_TYPES.length);

/**
 * Returns the reducer for an operator code and a type code. Throws if the operator is not defined
 * for the type.
 */
export function reducerOf(op: number, basic: number): Reducer {
  return (reducers[op * BASIC_TYPES.length + basic] ??=
    OPERATORS[op]?.accumulatorFor(BASIC_TYPES[basic]) ?? new SwappingReducer());
}

/**
 * Atomically copies `place` to `result`, if that is given, and combines `input` into `place`. If
 * `input` is the shorter, `place` is cut to its length.
 */
export function update(
  mutex: RobustMutex,
  reducer: Reducer,
  input: Span,
  place: Span,
  result: Span | undefined,
): void {
  mutex.acquire();
  try {
    if (result !== undefined) place.copyTo(result);
    if (input.bytes < place.bytes) place.setRange(place, 0, input.bytes);
    reducer.apply(input, place, place);
  } finally {
    mutex.release();
  }
}
