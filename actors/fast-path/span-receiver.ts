import { performance } from "node:perf_hooks";
import type { Span } from "../../datatypes/span.js";
import { Limit } from "../mailbox/inbox-layout.js";
import type { Route } from "../route.js";
import type { SchedulerObserver } from "../scheduler/observer.js";
import type { Receipt } from "../scheduler/receive.js";
import { ControlWord, SlotWord } from "./control.js";
import type { FastPath } from "./fast-path.js";

/** A payload below this size gets a cached view, since making one costs as much as the receive. */
const enum View {
  CachedBytes = 256,
}

/**
 * Carries out the scheduler's blocking receives on the fast path, and is their receipt. A message
 * for a span with gaps, or for no span at all, passes through a staging array.
 */
export class SpanReceiver implements Receipt {
  source = 0;
  tag = 0;
  bytes = 0;
  payload: Uint8Array | undefined = undefined;
  readonly reducedInPlace = false;
  private readonly staging = Buffer.allocUnsafeSlow(Limit.PayloadBytes);
  private readonly views = new Array<Uint8Array | undefined>(View.CachedBytes);

  constructor(private readonly path: FastPath) {}

  /** Has the arguments of `Scheduler.receive`. Returns false if the receive has to be posted. */
  receive(
    route: Route,
    source: number,
    tag: number,
    span: Span | null,
    reusesPayload: boolean,
    observer: SchedulerObserver | undefined,
  ): boolean {
    const { path, staging } = this;
    const start = observer?.timesWaits ? performance.now() : undefined;
    const room = span === null ? Limit.PayloadBytes : span.bytes;
    const received = span?.contiguous
      ? path.receive(route, source, tag, span.array, span.start, room)
      : room <= Limit.PayloadBytes &&
        (span === null || span.intact()) &&
        path.receive(route, source, tag, staging, 0, room);
    const from = received ? path.words[ControlWord.CallSlots + SlotWord.Source] : source;
    if (start !== undefined)
      observer!.waited(from < 0 ? -1 : route.endpoints[from], performance.now() - start);
    if (!received) return false;

    const bytes = (this.bytes = path.words[ControlWord.CallSlots + SlotWord.Bytes]);
    this.source = from;
    this.tag = path.words[ControlWord.CallSlots + SlotWord.Tag];
    this.payload = span === null ? this.stagedPayload(bytes, reusesPayload) : undefined;
    if (span !== null && !span.contiguous) span.unpackFrom(0, bytes, staging, 0);
    return true;
  }

  private stagedPayload(bytes: number, reused: boolean): Uint8Array {
    const { staging } = this;
    const view =
      bytes < View.CachedBytes
        ? (this.views[bytes] ??= staging.subarray(0, bytes))
        : staging.subarray(0, bytes);
    return reused ? view : Buffer.from(view);
  }
}
