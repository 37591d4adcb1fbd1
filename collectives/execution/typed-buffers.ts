import type { InPlaceReduce, Receipt } from "../../actors/scheduler/receive.js";
import { unboxed } from "../../datatypes/arrays.js";
import { MpiError } from "../../datatypes/errors.js";
import type { Memory } from "../../datatypes/memory.js";
import type { Op } from "../../datatypes/op.js";
import { BYTE } from "../../datatypes/predefined.js";
import type { Reducer } from "../../datatypes/reducers.js";
import { Span } from "../../datatypes/span.js";
import { type Region, Store } from "../pipeline/regions.js";
import { Action, type Step } from "../pipeline/steps.js";
import type { Schedule } from "../schedule.js";
import { Blocks, Cuts } from "./blocks.js";
import { type Buffers, mismatch } from "./buffers.js";
import { returnScratch, takeScratch } from "./scratch.js";

const enum Area {
  Alignment = 64,
}

/** Rounds a size up, so that what follows it in one area of memory starts a cache line. */
export const aligned = (bytes: number): number =>
  Math.ceil(bytes / Area.Alignment) * Area.Alignment;

/**
 * The buffers of one collective on typed arrays: the caller's arrays, and scratch memory. Scratch
 * memory always holds packed data.
 */
export class TypedBuffers implements Buffers {
  readonly input = new Blocks();
  readonly output = new Blocks();
  readonly cuts = new Cuts();
  reducer: Reducer | undefined = undefined;
  /** The operator of `reducer`. */
  op: Op | undefined = undefined;
  /** The size of a whole scratch store: the packed size of the buffer whose blocks it holds. */
  scratchBytes = 0;

  /** Indexed by `Store`. */
  private readonly stores = [new Blocks(), this.input, this.output, new Blocks(), new Blocks()];
  private readonly source = new Span();
  private readonly target = new Span();
  /**
   * Receives the message of a combine step whose target is in the same store as its operand.
   * Receiving into the target would overwrite the operand.
   */
  private readonly incoming = new Span();
  private memory: Memory | undefined = undefined;

  open(schedule: Schedule): void {
    if (schedule.scratch.length > 0 || schedule.accumulates) this.reserve(schedule);
  }

  restoreScratch(contents: Uint8Array): void {
    this.memory!.u8.set(contents);
  }

  check(): void {
    if (this.input.intact() && this.output.intact()) return;
    throw new MpiError("MPI_ERR_BUFFER", "an array of a collective was transferred or has shrunk");
  }

  outgoing(step: Step): Span {
    return this.select(step.source, this.source);
  }

  /** The data that a step writes. The span is valid until the next call of a method here. */
  targetOf(step: Step): Span {
    return this.select(step.target, this.target);
  }

  destination(step: Step): Span {
    const target = this.targetOf(step);
    if (step.action === Action.Receive || step.source.store !== step.target.store) return target;
    const { incoming } = this;
    return incoming.set(incoming.array, incoming.kind, BYTE, target.bytes, incoming.start);
  }

  inPlaceReduce({ source, target, incomingFirst }: Step): InPlaceReduce {
    return {
      reducer: this.reducer!,
      operand: this.select(source, new Span()),
      target: this.select(target, new Span()),
      incomingFirst,
    };
  }

  arrived(step: Step, { bytes, reducedInPlace }: Receipt): void {
    const target = this.select(step.target, this.target);
    if (bytes !== target.bytes) throw mismatch(step.peer, bytes, String(target.bytes));
    if (step.action === Action.Receive || reducedInPlace) return;
    const message = step.source.store === step.target.store ? this.incoming : target;
    const operand = this.select(step.source, this.source);
    if (step.incomingFirst) this.reducer!.apply(message, operand, target);
    else this.reducer!.apply(operand, message, target);
  }

  perform(step: Step): void {
    const source = this.select(step.source, this.source);
    const target = this.select(step.target, this.target);
    if (step.action === Action.Copy) source.copyTo(target);
    else this.reducer!.apply(target, source, target);
  }

  close(succeeded: boolean): void {
    const { memory, stores } = this;
    if (memory === undefined) return;
    stores[Store.Scratch].given.release();
    stores[Store.Spare].given.release();
    this.incoming.release();
    this.memory = undefined;
    if (succeeded) returnScratch(memory);
  }

  /**
   * Drops the call's state, so that this object can serve another call and keeps no array alive.
   */
  clear(): void {
    this.input.clear();
    this.output.clear();
    this.source.release();
    this.target.release();
    this.cuts.unit = 1;
    this.cuts.offsets = undefined;
    this.reducer = this.op = undefined;
  }

  private select(region: Region, spare: Span): Span {
    return this.stores[region.store].select(region, this.cuts, spare);
  }

  /** Takes one area of scratch memory, and divides it into `incoming` and the scratch stores. */
  private reserve({ scratch, accumulates }: Schedule): void {
    const { cuts, scratchBytes } = this;
    let end = accumulates ? aligned(scratchBytes) : 0;
    for (let index = 0; index < scratch.length; index++) {
      const { store, first, count, of } = scratch[index];
      const skipped = cuts.at(scratchBytes, first, of);
      // Only the blocks in use get memory, so block 0 of the store may lie before the area.
      this.stores[store].given.start = unboxed(end - skipped);
      end += aligned(cuts.at(scratchBytes, first + count, of) - skipped);
    }
    this.memory = takeScratch(end);
    this.place(this.incoming, 0, 0);
    for (let index = 0; index < scratch.length; index++) {
      const { given } = this.stores[scratch[index].store];
      this.place(given, given.start, scratchBytes);
    }
  }

  /**
   * Points `span` at a part of the scratch area. The span uses the same typed array class as the
   * caller's data, so that small copies and reductions can run as plain loops.
   */
  private place(span: Span, start: number, bytes: number): Span {
    const { kind } = this.input.given.bytes > 0 ? this.input.given : this.output.given;
    return span.set(this.memory!.views[kind], kind, BYTE, bytes, start);
  }
}
