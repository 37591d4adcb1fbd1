import { Route } from "../../actors/route.js";
import type { Scheduler } from "../../actors/scheduler/scheduler.js";
import { Span } from "../../datatypes/span.js";
import type { CommCore } from "../core.js";

/** A window's contexts, from that of its communicator. 1 is the collectives'. */
const enum Beside {
  Control = 0,
  Data = 2,
  Replies = 3,
}

/** A span of no bytes. Nothing may change it. */
export const NOTHING = new Span();

/** A span of a new array, whose start is aligned for any type and whose contents are undefined. */
export function newBytes(bytes: number): Span {
  return new Span().setBytes(Buffer.allocUnsafe(bytes), 0, bytes);
}

/** The ways between the ranks of a window. */
export class Channel {
  readonly scheduler: Scheduler;
  /** For requests and signals. */
  readonly control: Route;
  /** For large data on its way to a target. */
  readonly data: Route;
  readonly replies: Route;

  constructor({ scheduler, route }: CommCore) {
    const beside = (offset: Beside): Route => {
      const contexts = route.contexts.map((context) => context + offset);
      return new Route(route.rank, route.context + offset, route.endpoints, contexts);
    };
    this.scheduler = scheduler;
    this.control = beside(Beside.Control);
    this.data = beside(Beside.Data);
    this.replies = beside(Beside.Replies);
  }

  /** Starts a send that finishes on its own. Its array must not change. */
  dispatch(route: Route, rank: number, tag: number, span: Span): void {
    const send = this.scheduler.send(route, rank, tag, span, false);
    if (send !== undefined) this.scheduler.driver.drive(send, false);
  }

  /** Sends an empty message. */
  signal(rank: number, tag: number): void {
    this.dispatch(this.control, rank, tag, NOTHING);
  }

  /** Blocks until a signal has come. */
  awaitSignal(rank: number, tag: number): void {
    this.scheduler.receive(this.control, rank, tag, NOTHING);
  }

  /** Wakes a rank of this machine, to look at its goals again. */
  wake(rank: number): void {
    this.scheduler.mailbox.outbox.ring(this.control.endpoints[rank]).link.announceRoom();
  }

  hasEnded(rank: number): boolean {
    return this.scheduler.mailbox.outbox.ring(this.control.endpoints[rank]).link.ended;
  }
}
