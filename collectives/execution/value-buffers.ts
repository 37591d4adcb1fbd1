import type { Receipt } from "../../actors/scheduler/receive.js";
import { decode, encode } from "../../datatypes/codec.js";
import { Span } from "../../datatypes/span.js";
import { checkValueSize } from "../../datatypes/value-limits.js";
import { type Region, Store } from "../pipeline/regions.js";
import { Action, type Step } from "../pipeline/steps.js";
import { type Buffers, mismatch } from "./buffers.js";

const enum Frame {
  /** In a message of several values, each value is preceded by its length in this many bytes. */
  LengthBytes = 4,
}

/**
 * The buffers of one collective on values. Every block holds one encoded value, so a rank that only
 * forwards a value never decodes it, and every rank decodes the same bytes.
 */
export class ValueBuffers implements Buffers {
  private readonly message = new Span();

  /** The output and the scratch stores each have `blockCount` blocks. */
  constructor(
    readonly blockCount: number,
    readonly operator?: (left: unknown, right: unknown) => unknown,
    /** Indexed by `Store`. */
    readonly stores: Uint8Array[][] = [[], [], [], [], []],
  ) {}

  /** Adds a copy of `value` as the next block of `store`. */
  put(store: Store, value: unknown): this {
    this.stores[store].push(snapshot(value));
    return this;
  }

  /** The values in the output. */
  results(): unknown[] {
    return this.stores[Store.Output].map((bytes) => decode(bytes));
  }

  open(): void {}

  check(): void {}

  close(): void {}

  outgoing({ source }: Step): Span {
    const values = this.read(source);
    const bytes = values.length === 1 ? values[0] : frame(values);
    return this.message.setBytes(bytes, 0, bytes.length);
  }

  destination(): null {
    return null;
  }

  inPlaceReduce(): undefined {
    return undefined;
  }

  arrived(step: Step, { payload, bytes }: Receipt): void {
    if (bytes === 0) throw mismatch(step.peer, bytes, "a value");
    const message = payload!;
    if (step.action === Action.Receive) {
      this.write(step.target, this.countOf(step.target) === 1 ? [message] : unframe(message));
    } else {
      const [own] = this.read(step.source);
      this.write(step.target, [
        step.incomingFirst ? this.reduce(message, own) : this.reduce(own, message),
      ]);
    }
  }

  /** Copies blocks. The algorithms that are selected for values have no other local step. */
  perform({ source, target }: Step): void {
    this.write(target, this.read(source));
  }

  private reduce(left: Uint8Array, right: Uint8Array): Uint8Array {
    const { operator } = this;
    return snapshot(operator!(decode(left), decode(right)));
  }

  private countOf({ store, count, of }: Region): number {
    return of === 1 && store !== Store.Input ? this.blockCount : count;
  }

  private read(region: Region): Uint8Array[] {
    return this.stores[region.store].slice(region.first, region.first + this.countOf(region));
  }

  private write({ store, first }: Region, values: Uint8Array[]): void {
    values.forEach((value, index) => (this.stores[store][first + index] = value));
  }
}

const snapshot = (value: unknown): Uint8Array => new Uint8Array(encode(value));

function frame(values: Uint8Array[]): Uint8Array {
  const bytes = values.reduce((sum, value) => sum + Frame.LengthBytes + value.length, 0);
  checkValueSize(bytes);
  const message = Buffer.allocUnsafe(bytes);
  let at = 0;
  for (const value of values) {
    at = message.writeUInt32LE(value.length, at);
    message.set(value, at);
    at += value.length;
  }
  return message;
}

function unframe(message: Uint8Array): Uint8Array[] {
  const lengths = new DataView(message.buffer, message.byteOffset, message.length);
  const values = [];
  for (let at = 0; at < message.length;) {
    const start = at + Frame.LengthBytes;
    at = start + lengths.getUint32(at, true);
    values.push(message.subarray(start, at));
  }
  return values;
}
