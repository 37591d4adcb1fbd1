import { ArrayKind, byteLengthOf, kindOf, type TypedArray } from "../../datatypes/arrays.js";
import { BYTE } from "../../datatypes/predefined.js";
import { Span } from "../../datatypes/span.js";
import { mayLend } from "../../native/addon.js";
import { InboxWord, Limit } from "../mailbox/inbox-layout.js";
import { revokedError } from "../mailbox/mailbox.js";
import { StoreWord } from "../mailbox/store-layout.js";
import { type Route, Special } from "../route.js";
import type { Operation } from "../scheduler/operation.js";
import { Receive } from "../scheduler/receive.js";
import type { Scheduler } from "../scheduler/scheduler.js";
import { Send } from "../scheduler/send.js";
import {
  ControlDouble,
  ControlWord,
  Count,
  Outcome,
  Size,
  SlotDouble,
  SlotState,
  SlotWord,
} from "./control.js";
import type { FastPath } from "./fast-path.js";

/** Whoever waits for a transfer that may be on the fast path. */
export interface SlotOwner {
  /** The transfer's request slot, or -1 if it is not on the fast path. */
  slot: number;
  /** The transfer, once the scheduler has it. Undefined if nothing is left to wait for. */
  scheduled: Operation | undefined;
}

/**
 * The nonblocking receives and the large sends that are on the fast path. Each has a slot in the
 * control memory and no other record, until its owner collects it or the scheduler takes it over.
 */
export class FastRequests {
  private readonly words: Int32Array;
  private readonly doubles: Float64Array;
  private readonly arrays: unknown[];
  private readonly header: Int32Array;
  private readonly store: Int32Array;
  private readonly epoch: number;
  /** By slot: the owner, the route, and the destination of a send or -1. */
  private readonly owners: (SlotOwner | undefined)[] = [];
  private readonly routes: Route[] = [];
  private readonly destinations: number[] = [];
  /** How many slots have an owner. */
  private owned = 0;

  constructor(
    private readonly path: FastPath,
    private readonly scheduler: Scheduler,
  ) {
    this.words = path.words;
    this.doubles = path.doubles;
    this.arrays = path.arrays;
    this.header = scheduler.mailbox.inbox.header.words;
    this.store = scheduler.mailbox.store.words;
    this.epoch = scheduler.handle.epoch;
  }

  get empty(): boolean {
    return this.owned === 0;
  }

  /** Posts a receive, with arguments like those of `FastPath.send`. It needs no native call. */
  post(
    owner: SlotOwner,
    route: Route,
    source: number,
    tag: number,
    data: unknown,
    start: number,
    bytes: number,
  ): boolean {
    const { words, doubles, header } = this;
    if (bytes === Size.Whole) {
      const valid =
        typeof source === "number" &&
        (source === Special.Any || route.endpoints[source] !== undefined) &&
        typeof tag === "number" &&
        (tag | 0) === tag &&
        tag >= Special.Any &&
        kindOf(data) !== ArrayKind.None &&
        (bytes = byteLengthOf(data as TypedArray)) !== 0 &&
        header[InboxWord.Epoch] === this.epoch &&
        (header[InboxWord.Ended] | this.store[StoreWord.Backlogged]) === 0;
      if (!valid) return false;
    }
    if (!this.path.enabled || bytes > Size.Most || header[InboxWord.Alarms] !== 0) return false;
    if (
      this.store[StoreWord.UnexpectedCount] !== 0 &&
      this.scheduler.mailbox.matching.findUnexpected(route.context, source, tag) !== 0
    )
      return false;
    if (words[ControlWord.Requests] === Count.RequestSlots) this.handOver();
    const at = ControlWord.RequestSlots + words[ControlWord.Requests] * SlotWord.Size;
    doubles[(at >> 1) + SlotDouble.Context] = route.context;
    doubles[(at >> 1) + SlotDouble.Start] = start;
    words[at + SlotWord.State] = SlotState.Posted;
    words[at + SlotWord.Source] = source;
    words[at + SlotWord.Tag] = tag;
    words[at + SlotWord.Bytes] = bytes;
    this.add(owner, route, -1, data);
    // A held message may be a large one, whose sender is waiting.
    if (words[ControlWord.Held] !== 0) this.poll();
    return true;
  }

  /** Starts a large send whose arguments have been checked. */
  lend(owner: SlotOwner, route: Route, dest: number, tag: number, span: Span): boolean {
    const { path, words, doubles } = this;
    const { array, start, bytes } = span;
    if (!path.enabled || bytes <= Limit.PayloadBytes || !span.contiguous || !mayLend(array))
      return false;
    if (words[ControlWord.Requests] === Count.RequestSlots) this.handOver();
    doubles[ControlDouble.Peer] = route.endpoints[dest];
    doubles[ControlDouble.Context] = route.contexts[dest];
    doubles[ControlDouble.Rank] = route.rank;
    doubles[ControlDouble.Tag] = tag;
    doubles[ControlDouble.Start] = start;
    doubles[ControlDouble.Bytes] = bytes;
    path.native.lend(array);
    if (words[ControlWord.Outcome] !== Outcome.Done && !this.retryLend(array)) return false;
    this.add(owner, route, dest, array);
    return true;
  }

  /**
   * Blocks until the owner's transfer is complete, and returns the offset of its slot, whose status
   * is valid until the next call. Returns -1 if the scheduler has taken the transfer over instead.
   */
  wait(owner: SlotOwner): number {
    const at = ControlWord.RequestSlots + owner.slot * SlotWord.Size;
    if (this.words[at + SlotWord.State] !== SlotState.Complete && !this.block(owner.slot)) {
      this.handOver();
      return -1;
    }
    this.remove(owner);
    return at;
  }

  /** Polls once, and returns whether `wait` would not block. It may hand the transfer over. */
  test({ slot }: SlotOwner): boolean {
    const state = ControlWord.RequestSlots + slot * SlotWord.Size + SlotWord.State;
    const outcome = this.words[state] === SlotState.Complete ? Outcome.Done : this.poll();
    const { waitReporter } = this.scheduler;
    if (outcome !== Outcome.Waiting) waitReporter.endPolling();
    if (this.words[state] === SlotState.Complete) return true;
    const dest = this.destinations[slot];
    const { outbox } = this.scheduler.mailbox;
    const unusual = outcome !== Outcome.Waiting && outcome !== Outcome.Advanced;
    if (unusual || (dest >= 0 && outbox.ring(this.routes[slot].endpoints[dest]).link.ended))
      this.handOver();
    else waitReporter.reportFruitlessPoll();
    return false;
  }

  /**
   * Gives every transfer to the scheduler, oldest first. If the store is full it throws, and the
   * rest stay here.
   */
  handOver(): void {
    if (this.owned === 0) return;
    // A held message may be for one of these, and only a pass of the scheduler can then deliver it.
    if (this.path.holdsMessages) this.path.suspend(true);
    for (let slot = 0; this.owned > 0; slot++) {
      const owner = this.owners[slot];
      if (owner === undefined) continue;
      const at = ControlWord.RequestSlots + slot * SlotWord.Size;
      const array = this.arrays[slot] as TypedArray;
      const start = this.doubles[(at >> 1) + SlotDouble.Start];
      const dest = this.destinations[slot];
      owner.scheduled =
        dest < 0
          ? this.handOverReceive(at, this.routes[slot], array, start)
          : this.handOverSend(at, this.routes[slot], dest, array, start);
      this.remove(owner);
    }
  }

  /** Gives the scheduler the large send in the slot at `at`, unless it is complete. */
  handOverSend(
    at: number,
    route: Route,
    dest: number,
    array: TypedArray,
    start: number,
  ): Send | undefined {
    const { words, doubles } = this;
    if (words[at + SlotWord.State] === SlotState.Complete) return undefined;
    const { requests, fragmentSends, failureCheck, mailbox } = this.scheduler;
    const span = this.spanOf(at, array, start);
    const send = new Send(requests, fragmentSends, route, dest, words[at + SlotWord.Tag], span);
    send.holdLoan(doubles[(at >> 1) + SlotDouble.Loan]);
    if (mailbox.revoked) send.drop(revokedError());
    else send.resume(doubles[(at >> 1) + SlotDouble.Id]);
    failureCheck.started(send);
    words[at + SlotWord.State] = SlotState.Free;
    return send;
  }

  private handOverReceive(at: number, route: Route, array: TypedArray, start: number): Receive {
    const { words } = this;
    const { requests, failureCheck, mailbox } = this.scheduler;
    const receive = new Receive(requests).prepare(this.spanOf(at, array, start), undefined);
    const source = words[at + SlotWord.Source];
    const tag = words[at + SlotWord.Tag];
    receive.setPattern(route, source, tag);
    if (words[at + SlotWord.State] === SlotState.Complete)
      receive.complete(source, tag, words[at + SlotWord.Bytes]);
    else if (mailbox.revoked) receive.drop(revokedError());
    else mailbox.matching.post(receive.openRequest(false));
    failureCheck.started(receive);
    words[at + SlotWord.State] = SlotState.Free;
    return receive;
  }

  private spanOf(at: number, array: TypedArray, start: number): Span {
    return new Span().set(array, kindOf(array), BYTE, this.words[at + SlotWord.Bytes], start);
  }

  private add(owner: SlotOwner, route: Route, dest: number, array: unknown): void {
    const slot = this.words[ControlWord.Requests]++;
    this.arrays[slot] = array;
    this.owners[slot] = owner;
    this.routes[slot] = route;
    this.destinations[slot] = dest;
    this.owned++;
    owner.slot = slot;
  }

  /** Frees a slot. The slots are used again from the first, once all are free. */
  private remove(owner: SlotOwner): void {
    const { words } = this;
    this.arrays[owner.slot] = this.owners[owner.slot] = undefined;
    owner.slot = -1;
    if (--this.owned > 0) return;
    words[ControlWord.Requests] = 0;
    words[ControlWord.CheckedRequests] = 0;
    words[ControlWord.OldestRequest] = 0;
  }

  private block(slot: number): boolean {
    const { words, arrays, owned } = this;
    const { native } = this.path;
    const used = words[ControlWord.Requests];
    words[ControlWord.Awaited] = slot;
    // Repeating an array as an argument costs little, but only pays if the array is still wanted.
    if (used <= 4) native.wait(arrays, arrays[0], arrays[1], arrays[2], arrays[3]);
    else if (owned * 8 < used) native.wait(arrays);
    else native.wait(arrays, ...arrays.slice(0, used));
    return words[ControlWord.Outcome] === Outcome.Done || this.repeatWait();
  }

  private repeatWait(): boolean {
    return this.path.repeat(() => this.path.native.wait(this.arrays));
  }

  private retryLend(array: TypedArray): boolean {
    return this.path.retry(() => this.path.native.lend(array)) === Outcome.Done;
  }

  private poll(): Outcome {
    const poll = (): void => this.path.native.poll(this.arrays);
    poll();
    return this.path.retry(poll);
  }
}
