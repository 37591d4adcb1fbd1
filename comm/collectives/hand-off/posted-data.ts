/** Turns the buffers of a collective into plain data for the progress thread, and back. */
import type { Buffers } from "../../../collectives/execution/buffers.js";
import { PackedCopy, type PackedLayout } from "../../../collectives/execution/packed-copy.js";
import { returnScratch, takeScratch } from "../../../collectives/execution/scratch.js";
import { TypedBuffers } from "../../../collectives/execution/typed-buffers.js";
import { ValueBuffers } from "../../../collectives/execution/value-buffers.js";
import { Store } from "../../../collectives/pipeline/regions.js";
import { Action, type Step } from "../../../collectives/pipeline/steps.js";
import type { Schedule } from "../../../collectives/schedule.js";
import { Memory } from "../../../datatypes/memory.js";
import { NO_OP, REDUCTION_OPS } from "../../../datatypes/op.js";
import { BASIC_TYPES, BYTE } from "../../../datatypes/predefined.js";

const enum Limit {
  /**
   * Up to this size a port copies the packed data. More is transferred, which costs no copy, but
   * makes V8 check every later access to any typed array of the thread for a detached buffer.
   */
  CopiedBytes = 64 * 1024,
}

/** Stands for the operator or the type of a schedule that has nothing to reduce. */
const NONE = -1;

/** The buffers of one call, in a form that can be posted. `op` is an index in `REDUCTION_OPS`. */
export type PostedData =
  | { kind: "typed"; buffer: ArrayBuffer; layout: PackedLayout; op: number; type: number }
  | { kind: "values"; stores: Uint8Array[][]; blockCount: number; op: number };

/** The packed data after the run, or the encoded values of the output. */
export type PostedResult = ArrayBuffer | Uint8Array[];

/** The main thread's side of a call's data. */
export interface Posting {
  readonly data: PostedData;
  /** Stores the result in the call's buffers. Throws if the program has taken an array away. */
  readonly accept: (result: PostedResult) => void;
}

/** The transfer list for a message that holds `contents`. */
export function transferListOf(contents: PostedData | PostedResult | undefined): ArrayBuffer[] {
  const buffer = contents && "buffer" in contents ? contents.buffer : contents;
  return buffer instanceof ArrayBuffer && buffer.byteLength > Limit.CopiedBytes ? [buffer] : [];
}

const applies = ({ action }: Step): boolean =>
  action === Action.Combine || action === Action.Reduce;

function reduces({ stages }: Schedule): boolean {
  return stages.some(({ receives, locals }) => receives.some(applies) || locals.some(applies));
}

/** Copies a call's data. Returns undefined if `schedule` applies a function of the program. */
export function post(
  buffers: TypedBuffers | ValueBuffers,
  schedule: Schedule,
): Posting | undefined {
  return buffers instanceof TypedBuffers
    ? postTyped(buffers, schedule)
    : postValues(buffers, schedule);
}

function postTyped(buffers: TypedBuffers, schedule: Schedule): Posting | undefined {
  const { input, output } = buffers;
  const operand = input.given.bytes > 0 ? input.given : output.given;
  let op = NONE;
  let type = NONE;
  if (operand.bytes > 0 && reduces(schedule)) {
    op = REDUCTION_OPS.indexOf(buffers.op!);
    type = BASIC_TYPES.findIndex(({ layout }) => layout.basic === operand.type.layout.basic);
    if (op === NONE || type === NONE) return undefined;
  }
  const layout = PackedCopy.layoutOf(buffers);
  const isLarge = layout.bytes > Limit.CopiedBytes;
  const memory = isLarge ? takeScratch(layout.bytes) : new Memory(new ArrayBuffer(layout.bytes));
  new PackedCopy(layout, memory).pack(buffers, schedule);
  return {
    data: { kind: "typed", buffer: memory.u8.buffer as ArrayBuffer, layout, op, type },
    accept: (result) => {
      const returned = new Memory(result as ArrayBuffer);
      buffers.check();
      new PackedCopy(layout, returned).unpack(buffers, schedule);
      if (isLarge) returnScratch(returned);
    },
  };
}

function postValues(buffers: ValueBuffers, schedule: Schedule): Posting | undefined {
  const { stores, blockCount, operator } = buffers;
  const op = REDUCTION_OPS.findIndex((each) => each.valueCombiner() === operator);
  if (op === NONE && reduces(schedule)) return undefined;
  return {
    data: { kind: "values", stores, blockCount, op },
    accept: (result) => void (stores[Store.Output] = result as Uint8Array[]),
  };
}

/** In the progress thread: the buffers that `data` describes, and a way to read their result. */
export function rebuild(data: PostedData): { buffers: Buffers; result: () => PostedResult } {
  const op = data.op === NONE ? undefined : REDUCTION_OPS[data.op];
  if (data.kind === "values") {
    const buffers = new ValueBuffers(data.blockCount, op?.valueCombiner(), data.stores);
    return { buffers, result: () => buffers.stores[Store.Output] };
  }
  const { buffers } = new PackedCopy(data.layout, new Memory(data.buffer));
  buffers.reducer = op ? op.reducerFor(BASIC_TYPES[data.type]) : NO_OP.accumulatorFor(BYTE);
  return { buffers, result: () => data.buffer };
}
