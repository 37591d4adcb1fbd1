import { Count, MOST_BYTES } from "../../actors/fast-path/control.js";
import type { RunBuffer } from "../../actors/fast-path/fast-run.js";
import { keepOutOfLine } from "../../actors/fast-path/out-of-line.js";
import type { BoundSchedule } from "../../collectives/execution/bound-schedule.js";
import { returnScratch, takeScratch } from "../../collectives/execution/scratch.js";
import { Collective } from "../../collectives/selection.js";
import { ArrayKind, byteLengthOf, kindOf, type TypedArray } from "../../datatypes/arrays.js";
import { MpiError } from "../../datatypes/errors.js";
import type { Op } from "../../datatypes/op.js";
import { type Data, Span } from "../../datatypes/span.js";
import { mayLend } from "../../native/addon.js";
import type { CommCore } from "../core.js";
import { IN_PLACE, type InPlace } from "./buffers.js";
import { Call } from "./call.js";
import { CollectiveContext } from "./collective-context.js";
import { planAllgather, planAlltoall } from "./plan-exchanges.js";
import {
  planExscan,
  planReduce,
  planReduceScatterBlock,
  planReduction,
} from "./plan-reductions.js";
import { planBarrier, planBcast, planGather, planScatter } from "./plan-rooted.js";

type Argument = Data | InPlace | null;

/** A contiguous buffer, with all about it that a collective's checks and its schedule depend on. */
interface Operand extends RunBuffer {
  /** The kind of a plain array, the datatype of a described one, or the argument if it is neither. */
  readonly form: unknown;
}

/** The arguments of an earlier call, which passed their checks, and the schedule that they got. */
interface Known {
  readonly inputForm: unknown;
  readonly inputBytes: number;
  readonly outputForm: unknown;
  readonly outputBytes: number;
  readonly op: Op | null;
  readonly root: number;
  /** Undefined if the fast path cannot run it. */
  readonly bound: BoundSchedule | undefined;
  /** The next older one. */
  next: Known | undefined;
}

const enum Remembered {
  /** How many sets of arguments are kept for each collective. */
  Calls = 16,
}

const NO_BUFFER: Operand = { array: undefined, start: 0, form: null, bytes: 0 };
const IN_PLACE_BUFFER: Operand = { array: undefined, start: 0, form: IN_PLACE, bytes: 0 };

/** Returns undefined for a buffer that is invalid, empty, huge or has gaps. */
function operandOf(data: Argument): Operand | undefined {
  if (data === null) return NO_BUFFER;
  if (data === IN_PLACE) return IN_PLACE_BUFFER;
  const form = kindOf(data);
  if (form === ArrayKind.None) return describedOperand(data);
  const array = data as TypedArray;
  const bytes = byteLengthOf(array);
  return bytes > 0 && bytes <= MOST_BYTES ? { array, start: 0, form, bytes } : undefined;
}

function describedOperand(data: Data): Operand | undefined {
  try {
    const { array, start, type, bytes, contiguous } = new Span().describe(data);
    const plain = contiguous && bytes > 0 && bytes <= MOST_BYTES;
    return plain ? { array, start, form: type, bytes } : undefined;
  } catch {
    // The collective's own checks report it, unless this rank's argument is ignored.
    return undefined;
  }
}

/**
 * Runs a communicator's blocking collectives, except for the v and w forms. A call whose arguments
 * are like those of an earlier one skips the checks and the planner, and its bound schedule goes
 * straight to the fast path. The addon itself remembers the calls on small plain arrays, which then
 * need no JavaScript beyond `run`.
 */
export class BlockingCollectives {
  private context: CollectiveContext | undefined = undefined;
  /** The newest known call of each collective. */
  private readonly known: (Known | undefined)[] = [];

  constructor(private readonly core: CommCore) {}

  /** Returns a call without arguments, for any form of any collective. */
  call(): Call {
    return Call.on((this.context ??= new CollectiveContext(this.core)));
  }

  /** An argument that the collective does not have is null, and so is 0 for a root. */
  run(collective: Collective, send: Argument, recv: Argument, op: Op | null, root: number): void {
    const { native, route } = this.core;
    const done = native?.runKnown(
      route.fastId,
      collective,
      send,
      recv,
      op === null ? 0 : op?.id,
      root,
    );
    if (!done) this.runBound(collective, send, recv, op, root, done === false);
  }

  /** `started` means that the addon knows the call, and has run a part of it. */
  private runBound(
    collective: Collective,
    send: Argument,
    recv: Argument,
    op: Op | null,
    root: number,
    started: boolean,
  ): void {
    const { fastPath, route } = this.core;
    const input = fastPath?.enabled ? operandOf(send) : undefined;
    const output = input && operandOf(recv);
    if (output === undefined || overlap(input!, output))
      return this.runWhole(collective, send, recv, op, root, started);

    let known = this.known[collective];
    while (
      known !== undefined &&
      !(
        known.inputBytes === input!.bytes &&
        known.outputBytes === output.bytes &&
        known.inputForm === input!.form &&
        known.outputForm === output.form &&
        known.op === op &&
        known.root === root
      )
    )
      known = known.next;
    const bound = (known ?? this.learn(collective, send, recv, op, root, input!, output)).bound;
    if (bound === undefined || (bound.lends && !(canLend(input!) && canLend(output))))
      return this.runWhole(collective, send, recv, op, root, started);

    const { collectives, native } = fastPath!;
    const isSmall = !bound.lends && bound.scratchBytes <= Count.ScratchBytes;
    const area = isSmall || bound.scratchBytes === 0 ? undefined : takeScratch(bound.scratchBytes);
    const scratch = area?.u8 ?? collectives.scratch;
    collectives.load(bound);
    if (area === undefined && !started) {
      if (route.nativeHandle !== 0)
        native.rememberDirect(fastPath!.idOf(route), input!.bytes, output.bytes);
      else if (isSmall && isPlain(input!) && isPlain(output))
        native.remember(fastPath!.idOf(route), collective, send, recv, op?.id ?? 0, root);
    }
    if (
      !(started
        ? collectives.finish(input!, output, scratch)
        : collectives.run(input!, output, scratch))
    ) {
      const remainder = bound.remainder(input!, output, scratch);
      this.plan(collective, send, recv, op, root).run(remainder);
    }
    if (area !== undefined) returnScratch(area);
  }

  private runWhole(
    collective: Collective,
    send: Argument,
    recv: Argument,
    op: Op | null,
    root: number,
    started: boolean,
  ): void {
    if (started)
      throw new MpiError("MPI_ERR_INTERN", "the fast path began a call that it cannot finish");
    this.plan(collective, send, recv, op, root).run();
  }

  private learn(
    collective: Collective,
    send: Argument,
    recv: Argument,
    op: Op | null,
    root: number,
    input: Operand,
    output: Operand,
  ): Known {
    const known: Known = {
      inputForm: input.form,
      inputBytes: input.bytes,
      outputForm: output.form,
      outputBytes: output.bytes,
      op,
      root,
      bound: this.plan(collective, send, recv, op, root).bind(input, output),
      next: this.known[collective],
    };
    let last = (this.known[collective] = known);
    for (let count = 1; count < Remembered.Calls && last.next; count++) last = last.next;
    last.next = undefined;
    return known;
  }

  private plan(
    collective: Collective,
    send: Argument,
    recv: Argument,
    op: Op | null,
    root: number,
  ): Call {
    const call = this.call();
    switch (collective) {
      case Collective.Barrier:
        return planBarrier(call);
      case Collective.Bcast:
        return planBcast(call, recv as Data | null, root);
      case Collective.Gather:
        return planGather(call, send, recv as Data | null, root);
      case Collective.Scatter:
        return planScatter(call, send as Data | null, recv, root);
      case Collective.Allgather:
        return planAllgather(call, send!, recv as Data);
      case Collective.Alltoall:
        return planAlltoall(call, send!, recv as Data);
      case Collective.Reduce:
        return planReduce(call, send, recv as Data | null, op!, root);
      case Collective.ReduceScatter:
        return planReduceScatterBlock(call, send!, recv as Data, op!);
      case Collective.Exscan:
        return planExscan(call, send!, recv as Data | null, op!);
      default:
        return planReduction(call, collective, send!, recv as Data, op!);
    }
  }
}

keepOutOfLine(BlockingCollectives, "runBound");

function overlap(one: Operand, other: Operand): boolean {
  return (
    one.array === other.array &&
    one.start < other.start + other.bytes &&
    other.start < one.start + one.bytes
  );
}

function isPlain({ form }: Operand): boolean {
  return typeof form !== "object" || form === null;
}

function canLend({ array }: Operand): boolean {
  return array === undefined || mayLend(array);
}
