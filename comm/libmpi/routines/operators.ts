/** Reduction operators, and the calls of those that the program has written. */
import type { TypedArray } from "../../../datatypes/arrays.js";
import { MpiError } from "../../../datatypes/errors.js";
import * as predefined from "../../../datatypes/op.js";
import { Op, reduceLocal } from "../../../datatypes/op.js";
import { addon } from "../../../native/addon.js";
import { checkDistinct, input, output } from "../buffers.js";
import { running } from "../call.js";
import { HANDLES } from "../constants.js";
import { Handles } from "../handles.js";
import * as K from "../kinds.js";
import { type Argument, library } from "../link.js";
import { tooWide, withPointers } from "../memory.js";
import { routine, UNDECLARED } from "../routine.js";
import { type TypeEntry, types } from "../types.js";

/** Calls the program's function on the items at two addresses. */
type Invoke = (input: number, inout: number, count: number, datatype: number) => void;

/** An operator of the program. It has an `Op` for each datatype, whose handle the function gets. */
class UserOperator {
  private readonly byType = new WeakMap<TypeEntry, Op>();

  constructor(
    readonly address: number,
    readonly commutative: boolean,
    public invoke: Invoke,
  ) {}

  opFor(entry: TypeEntry): Op {
    let op = this.byType.get(entry);
    if (op !== undefined) return op;
    const addressIn = (array: TypedArray, offset: number): number =>
      addon!.addressOf(array, 0) + offset * array.BYTES_PER_ELEMENT;
    op = Op.create<TypedArray>(
      (left, right, type, count, offset) => {
        // The data of a packed copy is not laid out as the function expects.
        if (type.layout !== entry.type.layout) throw tooWide(entry.type.trueExtent);
        this.invoke(addressIn(left, offset), addressIn(right, offset), count, entry.handle);
      },
      { commutative: this.commutative },
    );
    this.byType.set(entry, op);
    return op;
  }
}

const operators = new Handles<Op | UserOperator>("operator", "MPI_ERR_OP", HANDLES.Op.OP_NULL);
for (const [name, handle] of Object.entries(HANDLES.Op))
  if (name !== "OP_NULL") operators.add(predefined[name as "SUM"], handle);

/** The engine's operator for an operator and a datatype of C. */
export function opOf(handle: number, datatype: number): Op {
  const operator = operators.get(handle);
  return operator instanceof UserOperator ? operator.opFor(types.get(datatype)) : operator;
}

function userOperator(handle: number): UserOperator {
  const operator = operators.get(handle);
  if (operator instanceof UserOperator) return operator;
  throw new MpiError("MPI_ERR_OP", `MPI_${operator.name} is a predefined operator`);
}

function add(address: number, commutative: boolean, invoke: Invoke): number {
  if (address === 0) throw new MpiError("MPI_ERR_ARG", "the function is a null pointer");
  return operators.add(new UserOperator(address, commutative, invoke));
}

const call = (address: number, args: Argument[]): void => void library.link.call(address, args);
const OP_OUT = K.handleOut("Op");

export const OPERATORS = [
  routine(
    "Op_create",
    {
      user_fn: K.callback("MPI_User_function", "MPI_User_function_c"),
      commute: K.FLAG,
      op: OP_OUT,
    },
    (a) => {
      const most = running.call.isLarge ? Infinity : 2 ** 31 - 1;
      const invoke: Invoke = (left, right, count, datatype) => {
        if (count > most)
          throw new MpiError("MPI_ERR_COUNT", `${count} items need MPI_Op_create_c`);
        withPointers([count, datatype], (pointers) => call(a.user_fn, [left, right, ...pointers]));
      };
      a.op.set(add(a.user_fn, a.commute, invoke));
    },
  ),
  routine("Op_free", { op: OP_OUT }, (a) => {
    userOperator(a.op.get());
    a.op.set(operators.remove(a.op.get()));
  }),
  routine("Op_commutative", { op: K.OP, commute: K.FLAG_OUT }, (a) =>
    a.commute.set(operators.get(a.op).commutative),
  ),
  routine(
    "Reduce_local",
    { inbuf: K.SEND_BUFFER, inoutbuf: K.BUFFER, count: K.COUNT, datatype: K.DATATYPE, op: K.OP },
    (a) => {
      checkDistinct(a.inbuf, a.inoutbuf, a.count);
      reduceLocal(
        input(a.inbuf, a.count, a.datatype),
        output(a.inoutbuf, a.count, a.datatype),
        opOf(a.op, a.datatype),
      );
    },
  ),

  // MPICH's Fortran and C++ libraries use these. A reduction may outlive its operator's handle, so
  // the few bytes of the state are not destroyed.
  routine(
    "X_Op_create_x",
    {
      user_fn: K.pointer("void *$"),
      destructor: K.pointer("void *$"),
      commute: K.FLAG,
      state: K.OPAQUE,
      op: OP_OUT,
    },
    (a) => a.op.set(add(a.user_fn, a.commute, (...args) => call(a.user_fn, [...args, a.state]))),
    UNDECLARED,
  ),
  routine(
    "I_Op_set_cxx",
    { op: K.OP, proxy: K.pointer("void *$") },
    (a) => {
      const operator = userOperator(a.op);
      operator.invoke = (...args) => call(a.proxy, [...args, operator.address]);
    },
    UNDECLARED,
  ),
];
