import { byteLengthOf, kindOf, type TypedArray } from "../../datatypes/arrays.js";
import { BYTE } from "../../datatypes/predefined.js";
import { Span } from "../../datatypes/span.js";
import { Status } from "../../datatypes/status.js";
import { mayLend } from "../../native/addon.js";
import type { Done } from "../../native/fast-path.js";
import { Limit } from "../mailbox/inbox-layout.js";
import { revokedError } from "../mailbox/mailbox.js";
import type { Route } from "../route.js";
import type { Operation } from "../scheduler/operation.js";
import { Receive } from "../scheduler/receive.js";
import type { Scheduler } from "../scheduler/scheduler.js";
import { Send } from "../scheduler/send.js";
import { ControlWord, Outcome, SlotDouble, SlotState, SlotWord } from "./control.js";
import type { FastPath } from "./fast-path.js";
import { keepOutOfLine } from "./out-of-line.js";

/** Whose arrays a wait checks: those of all requests if they are few, or else from its own on. */
const enum Checked {
  FromFirstSlot = 8,
  Most = 64,
}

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
  private readonly owners: (SlotOwner | undefined)[] = [];
  /** How many slots have an owner. */
  private owned = 0;

  constructor(
    private readonly path: FastPath,
    private readonly scheduler: Scheduler,
  ) {
    this.words = path.words;
    this.doubles = path.control.f64;
    this.arrays = path.arrays;
  }

  get empty(): boolean {
    return this.owned === 0;
  }

  /** Gives `owner` the slot that a native call has taken for a transfer of `array`. */
  add(owner: SlotOwner, array: unknown, slot = this.words[ControlWord.Requests] - 1): void {
    this.arrays[slot] = array;
    this.owners[slot] = owner;
    this.owned++;
    owner.slot = slot;
  }

  /** Posts a receive whose arguments have been checked. */
  post(owner: SlotOwner, route: Route, source: number, tag: number, span: Span): boolean {
    const { path } = this;
    const { array, start, bytes } = span;
    if (!path.enabled || !span.contiguous) return false;
    if (!path.native.post(path.idOf(route), array, source, tag, start, bytes)) return false;
    this.add(owner, array);
    return true;
  }

  /** Starts a large send whose arguments have been checked. */
  lend(owner: SlotOwner, route: Route, dest: number, tag: number, span: Span): boolean {
    const { path } = this;
    const { array, start, bytes } = span;
    if (!path.enabled || bytes <= Limit.PayloadBytes || !span.contiguous || !mayLend(array))
      return false;
    const id = path.idOf(route);
    const lend = (): Done => path.native.lend(id, array, dest, tag, start, bytes);
    if (!lend() && path.retry(lend) !== Outcome.Done) return false;
    this.add(owner, array);
    return true;
  }

  /**
   * Blocks until the owner's transfer is complete, frees its slot, and returns its status. Returns
   * undefined if the scheduler has taken the transfer over instead.
   */
  collect(owner: SlotOwner): Status | undefined {
    const { words } = this;
    const { slot } = owner;
    const at = ControlWord.RequestSlots + slot * SlotWord.Size;
    if (words[at + SlotWord.State] !== SlotState.Complete && !this.block(slot)) return undefined;
    this.remove(owner);
    return new Status(
      words[at + SlotWord.Source],
      words[at + SlotWord.Tag],
      words[at + SlotWord.Bytes],
    );
  }

  /** Polls once, and returns whether `collect` would not block. It may hand the transfer over. */
  test({ slot }: SlotOwner): boolean {
    const at = ControlWord.RequestSlots + slot * SlotWord.Size;
    const state = at + SlotWord.State;
    const outcome = this.words[state] === SlotState.Complete ? Outcome.Done : this.poll();
    const { waitReporter } = this.scheduler;
    if (outcome !== Outcome.Waiting) waitReporter.endPolling();
    if (this.words[state] === SlotState.Complete) return true;
    const dest = this.words[at + SlotWord.Destination];
    const { outbox } = this.scheduler.mailbox;
    const unusual = outcome !== Outcome.Waiting && outcome !== Outcome.Advanced;
    if (unusual || (dest >= 0 && outbox.ring(this.routeOf(at).endpoints[dest]).link.ended))
      this.handOver();
    else waitReporter.reportFruitlessPoll();
    return false;
  }

  /**
   * Gives every transfer to the scheduler, oldest first. If the store is full it throws, and the
   * rest stay here.
   */
  handOver(): void {
    for (let slot = 0; this.owned > 0; slot++) {
      const owner = this.owners[slot];
      if (owner === undefined) continue;
      const at = ControlWord.RequestSlots + slot * SlotWord.Size;
      const array = this.arrays[slot] as TypedArray;
      const start = this.doubles[(at >> 1) + SlotDouble.Start];
      const dest = this.words[at + SlotWord.Destination];
      owner.scheduled =
        dest < 0
          ? this.handOverReceive(at, this.routeOf(at), array, start)
          : this.handOverSend(at, this.routeOf(at), dest, array, start);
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

  private routeOf(at: number): Route {
    return this.path.routes[this.words[at + SlotWord.Route]]!;
  }

  /** Frees a slot. The slots are used again from the first, once all are free. */
  private remove(owner: SlotOwner): void {
    this.arrays[owner.slot] = this.owners[owner.slot] = undefined;
    owner.slot = -1;
    if (--this.owned === 0) this.words[ControlWord.Requests] = 0;
  }

  private block(slot: number): boolean {
    const { arrays, doubles } = this;
    const used = this.words[ControlWord.Requests];
    const first = used <= Checked.FromFirstSlot ? 0 : slot;
    // Checking an array here costs far less than looking it up in the addon.
    let end = first;
    for (; end < used && end - first < Checked.Most; end++) {
      const array = arrays[end] as TypedArray | undefined;
      const at = (ControlWord.RequestSlots + end * SlotWord.Size) >> 1;
      if (array !== undefined && byteLengthOf(array) < doubles[at + SlotDouble.ArrayBytes]) break;
    }
    return this.path.native.wait(slot, first, end) !== undefined || this.goOnWaiting(slot);
  }

  private goOnWaiting(slot: number): boolean {
    if (this.path.repeat(() => this.path.native.wait(slot))) return true;
    this.handOver();
    return false;
  }

  private poll(): Outcome {
    const { native } = this.path;
    native.poll();
    return this.path.retry(native.poll);
  }
}

keepOutOfLine(FastRequests, "goOnWaiting");
