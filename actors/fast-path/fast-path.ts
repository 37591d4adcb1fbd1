import type { Memory } from "../../datatypes/memory.js";
import type { Span } from "../../datatypes/span.js";
import { addon } from "../../native/addon.js";
import type { NativePath, StoreLayout } from "../../native/fast-path.js";
import { Envelope } from "../mailbox/envelope.js";
import { createRegion, releaseRegion, viewRegion } from "../mailbox/region.js";
import { StoreWord, TableWord } from "../mailbox/store-layout.js";
import type { Route } from "../route.js";
import type { Idle } from "../scheduler/idle.js";
import type { Scheduler } from "../scheduler/scheduler.js";
import { leastSharedBytes } from "../scheduler/single-copy.js";
import { Reach } from "../transport/transport.js";
import { ControlWord, Count, HeldWord, Outcome } from "./control.js";
import { FastRequests } from "./fast-requests.js";
import { FastRun } from "./fast-run.js";

/**
 * After this long without work a wait goes to the scheduler, which notices ended peers and reports
 * deadlocks.
 */
const PATIENCE_MILLISECONDS = 20;

const STORE_LAYOUT: StoreLayout = {
  backlogged: StoreWord.Backlogged,
  watchedCount: StoreWord.WatchedCount,
  watchedList: StoreWord.WatchedList,
  peers: StoreWord.Peers,
  postedPatterns: StoreWord.PostedPatterns,
  postedCount: StoreWord.PostedCount,
  postedSplits: StoreWord.PostedTable + TableWord.Splits,
  postedBuckets: StoreWord.PostedBuckets,
  unexpectedCount: StoreWord.UnexpectedCount,
  unexpectedSplits: StoreWord.UnexpectedTable + TableWord.Splits,
  unexpectedBuckets: StoreWord.UnexpectedBuckets,
};

/**
 * The *fast path*: the addon carries out a common send, receive or collective in one call. V8
 * interprets new code for thousands of rounds, so only a path this short is fast from a job's first
 * message. It serves a rank's main thread until the rank has a second one.
 *
 * The fast path and the scheduler take turns on the same rings. A method here that returns false
 * has not sent or received its own message, and the caller goes on with the scheduler, which also
 * raises every error. Order is kept because whatever the fast path has pending is newer than what
 * the store has: its receives (see `FastRequests`), and the unexpected messages that it *holds*.
 * The scheduler takes those over before it adds anything newer.
 */
export class FastPath {
  /** False while it is paused, and for good once it is closed. */
  enabled = true;
  readonly native: NativePath;
  readonly requests: FastRequests;
  readonly collectives: FastRun;
  readonly words: Int32Array;
  /** The routes that have an id. Ids are taken in turn, so the oldest is given up first. */
  readonly routes = new Array<Route | undefined>(Count.Routes).fill(undefined);
  /** The arrays of the pending requests, by slot. */
  readonly arrays: unknown[] = [];
  readonly control: Memory;
  private lastRouteId = -1;
  private closed = false;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly idle: Idle,
  ) {
    const { inbox, store, ringShape, epoch, network, settings } = scheduler.handle;
    const region = createRegion(ControlWord.End * 4) as number;
    try {
      this.control = viewRegion(region, 0, ControlWord.End * 4);
      this.native = addon!.createFastPath(
        region,
        inbox as number,
        ringShape,
        epoch,
        store as number,
        STORE_LAYOUT,
        this.arrays,
      );
    } finally {
      releaseRegion(region);
    }
    const words = (this.words = this.control.i32);
    this.requests = new FastRequests(this, scheduler);
    this.collectives = new FastRun(this);
    words[ControlWord.CopiesLoans] = 1;
    words[ControlWord.SharedBytesOfThread] = leastSharedBytes(Reach.Thread, settings);
    words[ControlWord.SharedBytesOfProcess] = leastSharedBytes(Reach.Process, settings);
    const [spinning, yielding] = idle.fixedTimes;
    words[ControlWord.SpinningTime] = spinning * 1000;
    words[ControlWord.YieldingTime] = yielding * 1000;
    if (network) this.native.pollRelay(network.relay);
    this.resetPatience();
  }

  /** The id of a route for the native calls. It is valid until the next call of this method. */
  idOf(route: Route): number {
    if (route.fastId >= 0) return route.fastId;
    const id = (this.lastRouteId = (this.lastRouteId + 1) % Count.Routes);
    if (this.routes[id] !== undefined) this.forget(this.routes[id]);
    const { rank, context, endpoints, contexts, nativeHandle, groupSize } = route;
    this.native.setRoute(id, rank, context, endpoints, contexts, nativeHandle, groupSize);
    this.routes[id] = route;
    return (route.fastId = id);
  }

  /** Takes a route's id away, if it has one. */
  forget(route: Route): void {
    if (route.fastId < 0) return;
    this.requests.handOver();
    this.native.setRoute(route.fastId);
    this.routes[route.fastId] = undefined;
    route.fastId = -1;
  }

  /** Sends a contiguous span eagerly. If the ring is full, a `blocking` send waits for room. */
  send(
    route: Route,
    dest: number,
    tag: number,
    { array, start, bytes }: Span,
    blocking: boolean,
  ): boolean {
    if (!this.enabled) return false;
    const id = this.idOf(route);
    return (
      this.native.send(id, array, dest, tag, start, bytes) !== undefined ||
      this.finishSend([id, array, dest, tag, start, bytes], blocking)
    );
  }

  /** A blocking receive into `bytes` bytes of `data`. Its status is then in the first call slot. */
  receive(
    route: Route,
    source: number,
    tag: number,
    data: unknown,
    start: number,
    bytes: number,
  ): boolean {
    if (!this.enabled) return false;
    const id = this.idOf(route);
    return (
      this.native.receive(id, data, source, tag, start, bytes) !== undefined ||
      this.finishReceive([id, data, source, tag, start, bytes])
    );
  }

  /**
   * Repeats a native call until it is done, and idles in between. Returns false if the scheduler has
   * to take over.
   */
  repeat(call: () => void): boolean {
    const { words, idle } = this;
    idle.reset();
    words[ControlWord.YieldingWaits] = 0;
    let outcome: Outcome;
    while ((outcome = words[ControlWord.Outcome]) !== Outcome.Done && outcome !== Outcome.Unusual) {
      if (outcome === Outcome.Waiting) {
        if (this.scheduler.mailbox.callers?.waiting) {
          this.suspend(true);
          break;
        }
        if (idle.stepAfterPolling()) {
          if (this.rest(call)) continue;
          break;
        }
        words[ControlWord.Patience] = idle.pollingTime * 1000;
        words[ControlWord.Yields] = idle.isYielding ? 1 : 0;
      } else {
        if (outcome === Outcome.NewPeer && !this.admitPeers()) break;
        idle.reset();
        this.resetPatience();
      }
      call();
    }
    this.resetPatience();
    words[ControlWord.YieldingWaits] = idle.delegateWaits();
    return outcome === Outcome.Done;
  }

  /** Repeats a native call only while it meets new peers. Returns its last outcome. */
  retry(call: () => void): Outcome {
    const { words } = this;
    while (words[ControlWord.Outcome] === Outcome.NewPeer && this.admitPeers()) call();
    return words[ControlWord.Outcome];
  }

  /** Stops or resumes the fast path, for while the scheduler has work that needs its passes. */
  suspend(suspended: boolean): void {
    this.words[ControlWord.Suspended] = suspended ? 1 : 0;
  }

  /** Stops or resumes the fast path, for while several threads of a C program are in calls. */
  pause(paused: boolean): void {
    this.words[ControlWord.Paused] = paused ? 1 : 0;
    this.enabled = !paused && !this.closed;
  }

  /** Leaves large messages to the scheduler, which can tell waiting from copying. */
  leaveLoans(): void {
    this.words[ControlWord.CopiesLoans] = 0;
  }

  get holdsMessages(): boolean {
    return this.words[ControlWord.Held] !== 0;
  }

  /** Passes the held messages to `take`, oldest first. If that throws, the rest stay held. */
  releaseHeld(take: (message: Envelope) => void): void {
    const { words, control } = this;
    const envelope = new Envelope();
    for (let index = 0; index < words[ControlWord.Held]; index++) {
      const held = ControlWord.HeldMessages + index * HeldWord.Size;
      if (words[held + HeldWord.Peer] < 0) continue;
      envelope.point(control, held, words[held + HeldWord.Peer]);
      if (envelope.hasPayloadOutside)
        envelope.payloadAt = ControlWord.HeldPayloads * 4 + words[held + HeldWord.PayloadAt];
      take(envelope);
      words[held + HeldWord.Peer] = -1;
    }
    words[ControlWord.Held] = words[ControlWord.HeldBytes] = 0;
  }

  /** Forgets the links to foreign ranks, after those ranks or their relay have changed. */
  refreshForeignRanks(): void {
    const { handle, transports } = this.scheduler;
    this.native.unlink(handle.size);
    this.native.pollRelay(transports.foreignRanks.relayNumber);
  }

  /**
   * Ends the fast path, when the rank gains a thread or its mailbox is revoked. The scheduler must have
   * taken over what it had pending.
   */
  close(): void {
    this.closed = true;
    this.enabled = false;
    this.words[ControlWord.Held] = 0;
    this.native.close();
  }

  // The closures are made in methods of their own, so that a call that is done at once does not
  // allocate their variables.
  private finishSend(args: Parameters<NativePath["send"]>, blocking: boolean): boolean {
    const { native, words } = this;
    if (!blocking) return this.retry(() => native.send(...args)) === Outcome.Done;
    return this.repeat(() => {
      native.send(...args);
      // The peer may be waiting for room too, so keep receiving.
      if (words[ControlWord.Outcome] === Outcome.Waiting) native.poll();
    });
  }

  private finishReceive(args: Parameters<NativePath["receive"]>): boolean {
    return this.repeat(() => this.native.receive(...args));
  }

  /** Makes the next call spin, as at the start of a wait. */
  private resetPatience(): void {
    this.words[ControlWord.Patience] = this.idle.spinningTime * 1000;
    this.words[ControlWord.Yields] = 0;
  }

  /** Answers `Outcome.NewPeer`. Returns false if the peer cannot be linked. */
  private admitPeers(): boolean {
    const { words } = this;
    const { mailbox } = this.scheduler;
    const peer = words[ControlWord.NewPeer];
    if (mailbox.revoked) return false;
    if (peer < 0) {
      mailbox.inbox.watchPendingRings();
      mailbox.inbox.trim();
      return true;
    }
    const { link } = mailbox.outbox.ring(peer);
    const { mapping, start, slot, relay } = link.location;
    // Over a network, the first announcement asks for the connection.
    if (relay !== 0) link.announce();
    return (
      this.native.link(
        peer,
        mapping as number,
        link.shape,
        slot,
        relay,
        link.reach,
        link.pid,
        start,
      ) !== undefined
    );
  }

  /** Makes the call once more and then sleeps. Returns false if the wait has lasted too long. */
  private rest(call: () => void): boolean {
    const { scheduler, idle } = this;
    if (idle.waited >= PATIENCE_MILLISECONDS) {
      // Otherwise the scheduler's own attempt at the fast path would wait as long again.
      this.suspend(true);
      return false;
    }
    this.words[ControlWord.Patience] = 0;
    const seen = scheduler.arm();
    call();
    if (this.words[ControlWord.Outcome] === Outcome.Waiting && idle.shouldSleep) {
      scheduler.mailbox.sleep(seen, PATIENCE_MILLISECONDS, false);
      idle.woke();
      call();
    }
    return true;
  }
}
