import type { TypedBuffers } from "../../collectives/execution/typed-buffers.js";
import { Traits } from "../../collectives/planner.js";
import { Collective } from "../../collectives/selection.js";
import { checkCount, checkList } from "../../datatypes/checks.js";
import { MpiError } from "../../datatypes/errors.js";
import { checkOp, type Op } from "../../datatypes/op.js";
import type { Data, Span } from "../../datatypes/span.js";
import { UserReducer } from "../../datatypes/user-reducer.js";
import {
  checkApart,
  checkFit,
  cutScratch,
  describeEven,
  IN_PLACE,
  type InPlace,
  isInPlace,
  placement,
} from "./buffers.js";
import type { Call } from "./call.js";

/** Sets `buffers` up to reduce the datatype of `operand` with `op`. Returns the call's traits. */
function useOperator(buffers: TypedBuffers, op: Op, operand: Span, inPlace: boolean): Traits {
  const reducer = checkOp(op).reducerFor(operand.type);
  buffers.reducer = reducer;
  buffers.op = op;
  buffers.scratchBytes = operand.bytes;
  const traits = placement(inPlace) | (op.commutative ? Traits.Commutative : Traits.None);
  // The data cannot be cut into pieces for a user's operator: the operator takes whole items, and
  // another rank's datatype may group the same numbers into different items.
  if (reducer instanceof UserReducer) return traits;
  buffers.cuts.unit = operand.type.layout.basic?.size ?? 1;
  return traits | Traits.Divisible;
}

/**
 * Throws unless `result` has the element type of `operand`, holds exactly `bytes` bytes, and does
 * not overlap `operand`.
 */
function checkResult(operand: Span, result: Span, bytes: number): void {
  const { type } = operand;
  if (type !== result.type && bytes > 0 && type.layout.basic !== result.type.layout.basic) {
    throw new MpiError("MPI_ERR_TYPE", `cannot reduce ${type} into ${result.type}`);
  }
  checkFit(bytes, result.bytes);
  checkApart(operand, result);
}

/** Checks and plans a reduction in which this rank both gives an operand and gets a result. */
export function planReduction(
  call: Call,
  collective: Collective,
  send: Data | InPlace,
  recv: Data,
  op: Op,
  root = 0,
): Call {
  const { buffers } = call;
  const inPlace = isInPlace(send, call.context);
  const result = buffers.output.given.describe(recv);
  const operand = inPlace ? result : buffers.input.given.describe(send);
  if (!inPlace) checkResult(operand, result, operand.bytes);
  return call.plan(collective, root, useOperator(buffers, op, operand, inPlace), operand.bytes);
}

/** Plans a reduction in which this rank has a single buffer, `own`: its operand or its result. */
function planOneSided(call: Call, collective: Collective, own: Span, op: Op, root: number): Call {
  return call.plan(collective, root, useOperator(call.buffers, op, own, false), own.bytes);
}

/** Checks the arguments of a reduce, and chooses its schedule. */
export function planReduce(
  call: Call,
  send: Data | InPlace | null,
  recv: Data | null,
  op: Op,
  root: number,
): Call {
  const { context, buffers } = call;
  const isRoot = context.isRoot(root);
  if (isRoot && !context.inter)
    return planReduction(call, Collective.Reduce, send!, recv!, op, root);
  if (!isRoot && root < 0) return call.plan(Collective.Reduce, root, Traits.None, 0);
  if (!isRoot) isInPlace(send, context, false);
  const own = isRoot
    ? buffers.output.given.describe(recv!)
    : buffers.input.given.describe(send as Data);
  return planOneSided(call, Collective.Reduce, own, op, root);
}

/** Checks and plans an exscan. Rank 0 gets no result, so its `recv` is ignored. */
export function planExscan(call: Call, send: Data | InPlace, recv: Data | null, op: Op): Call {
  if (call.context.rank > 0 || send === IN_PLACE) {
    return planReduction(call, Collective.Exscan, send, recv!, op);
  }
  return planOneSided(call, Collective.Exscan, call.buffers.input.given.describe(send), op, 0);
}

/** Checks and plans either form of reduce-scatter. Without `counts`, the blocks are equal. */
function planScattered(
  call: Call,
  send: Data | InPlace,
  recv: Data,
  op: Op,
  counts?: number[],
): Call {
  const { context, buffers } = call;
  const inPlace = isInPlace(send, context);
  const even = describeEven(buffers.input, inPlace ? recv : send, counts ? 1 : context.size);
  const operand = buffers.input.given;
  const { size } = operand.type;
  if (
    counts &&
    cutScratch(
      buffers,
      counts.map((count) => count * size),
    ) !== operand.bytes
  ) {
    const total = counts.reduce((sum, count) => sum + count);
    throw new MpiError(
      "MPI_ERR_COUNT",
      `the counts add up to ${total}, but the buffer to reduce has ${operand.count}`,
    );
  }
  const bytes = counts ? counts[context.rank] * size : even;
  if (inPlace) buffers.output.given.setItems(operand, 0, bytes === 0 ? 0 : bytes / size);
  else checkResult(operand, buffers.output.given.describe(recv), bytes);
  return call.plan(
    Collective.ReduceScatter,
    0,
    useOperator(buffers, op, operand, inPlace),
    operand.bytes,
  );
}

/** Checks the arguments of a reduce-scatter, and chooses its schedule. */
export const planReduceScatter = (
  call: Call,
  send: Data | InPlace,
  recv: Data,
  counts: ArrayLike<number>,
  op: Op,
): Call =>
  planScattered(
    call,
    send,
    recv,
    op,
    checkList(counts, "counts", "MPI_ERR_COUNT", checkCount, call.context.size),
  );

/** Checks the arguments of a reduce-scatter of equal blocks, and chooses its schedule. */
export const planReduceScatterBlock = (
  call: Call,
  send: Data | InPlace,
  recv: Data,
  op: Op,
): Call => planScattered(call, send, recv, op);
