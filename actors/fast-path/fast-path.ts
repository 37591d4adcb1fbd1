import type { Memory } from "../../datatypes/memory.js";
import { addon } from "../../native/addon.js";
import type { NativePath, StoreLayout } from "../../native/fast-path.js";
import { Envelope } from "../mailbox/envelope.js";
import { createRegion, releaseRegion, viewRegion } from "../mailbox/region.js";
import { StoreWord, TableWord } from "../mailbox/store-layout.js";
import { type Route, Special } from "../route.js";
import type { Idle } from "../scheduler/idle.js";
import type { Scheduler } from "../scheduler/scheduler.js";
import { leastSharedBytes } from "../scheduler/single-copy.js";
import { Reach } from "../transport/transport.js";
import { ControlDouble, ControlWord, HeldWord, Outcome } from "./control.js";
import { FastRequests } from "./fast-requests.js";
import { FastRun } from "./fast-run.js";

/** How often a wait polls the rings in its first native call, if the thread spins at all. */
const enum Polls {
  Memory = 3000,
  Network = 64,
}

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
  /** False for good once the rank has a second thread, or its mailbox is revoked. */
  enabled = true;
  readonly native: NativePath;
  readonly requests: FastRequests;
  readonly collectives = new FastRun(this);
  readonly words: Int32Array;
  readonly doubles: Float64Array;
  /** The arrays of the pending requests, by slot. */
  readonly arrays: unknown[] = [];
  private readonly control: Memory;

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
      );
    } finally {
      releaseRegion(region);
    }
    const words = (this.words = this.control.i32);
    this.doubles = this.control.f64;
    this.requests = new FastRequests(this, scheduler);
    words[ControlWord.CopiesLoans] = 1;
    words[ControlWord.SharedBytesOfThread] = leastSharedBytes(Reach.Thread, settings);
    words[ControlWord.SharedBytesOfProcess] = leastSharedBytes(Reach.Process, settings);
    if (network) this.native.pollRelay(network.relay);
    this.resetPolls();
  }

  /**
   * Sends `bytes` bytes from byte `start` of `data` eagerly. With `Size.Whole`, no argument needs to
   * have been checked. If the ring is full, a `blocking` send waits for room.
   */
  send(
    route: Route,
    dest: number,
    tag: number,
    data: unknown,
    start: number,
    bytes: number,
    blocking: boolean,
  ): boolean {
    if (!this.enabled || typeof dest !== "number" || typeof tag !== "number") return false;
    const { doubles } = this;
    doubles[ControlDouble.Peer] = route.endpoints[dest];
    doubles[ControlDouble.Context] = route.contexts[dest];
    doubles[ControlDouble.Rank] = route.rank;
    doubles[ControlDouble.Tag] = tag;
    doubles[ControlDouble.Start] = start;
    doubles[ControlDouble.Bytes] = bytes;
    this.native.send(data);
    return this.words[ControlWord.Outcome] === Outcome.Done || this.finishSend(data, blocking);
  }

  /**
   * A blocking receive, with arguments like those of `send`. Its status is then in the first call
   * slot.
   */
  receive(
    route: Route,
    source: number,
    tag: number,
    data: unknown,
    start: number,
    bytes: number,
  ): boolean {
    if (!this.enabled || typeof source !== "number" || typeof tag !== "number") return false;
    const { doubles } = this;
    doubles[ControlDouble.Peer] = source === Special.Any ? 0 : route.endpoints[source];
    doubles[ControlDouble.Context] = route.context;
    doubles[ControlDouble.Rank] = source;
    doubles[ControlDouble.Tag] = tag;
    doubles[ControlDouble.Start] = start;
    doubles[ControlDouble.Bytes] = bytes;
    this.native.receive(this.arrays, data);
    return this.words[ControlWord.Outcome] === Outcome.Done || this.finishReceive(data);
  }

  /**
   * Repeats a native call until it is done, and idles in between. Returns false if the scheduler has
   * to take over.
   */
  repeat(call: () => void): boolean {
    const { words, idle } = this;
    if (words[ControlWord.Outcome] === Outcome.Unusual) return false;
    words[ControlWord.Polls] = 1;
    idle.reset();
    let outcome: Outcome;
    while ((outcome = words[ControlWord.Outcome]) !== Outcome.Done && outcome !== Outcome.Unusual) {
      if (outcome === Outcome.NewPeer) {
        if (!this.admitPeers()) break;
      } else if (outcome === Outcome.Advanced) {
        idle.reset();
      } else if (idle.step()) {
        if (this.rest(call)) continue;
        break;
      }
      call();
    }
    this.resetPolls();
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
    this.resetPolls();
  }

  /** Ends the fast path. The scheduler must have taken over what it had pending. */
  close(): void {
    this.enabled = false;
    this.words[ControlWord.Held] = 0;
    this.native.close();
  }

  // The closures are made in methods of their own, so that a call that is done at once does not
  // allocate their variables.
  private finishSend(data: unknown, blocking: boolean): boolean {
    const { native, words } = this;
    if (words[ControlWord.Outcome] === Outcome.Unusual) return false;
    if (!blocking) return this.retry(() => native.send(data)) === Outcome.Done;
    return this.repeat(() => {
      native.send(data);
      // The peer may be waiting for room too, so keep receiving.
      if (words[ControlWord.Outcome] === Outcome.Waiting) native.poll(this.arrays);
    });
  }

  private finishReceive(data: unknown): boolean {
    return this.repeat(() => this.native.receive(this.arrays, data));
  }

  private resetPolls(): void {
    const { networked } = this.scheduler.transports;
    this.words[ControlWord.Polls] = !this.idle.spins ? 1 : networked ? Polls.Network : Polls.Memory;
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
    this.native.link(peer, mapping as number, link.shape, slot, relay, link.reach, link.pid, start);
    return words[ControlWord.Outcome] !== Outcome.Unusual;
  }

  /** Makes the call once more and then sleeps. Returns false if the wait has lasted too long. */
  private rest(call: () => void): boolean {
    const { scheduler, idle } = this;
    if (idle.waited >= PATIENCE_MILLISECONDS) {
      // Otherwise the scheduler's own attempt at the fast path would wait as long again.
      this.suspend(true);
      return false;
    }
    const seen = scheduler.arm();
    call();
    if (this.words[ControlWord.Outcome] === Outcome.Waiting && idle.shouldSleep) {
      scheduler.mailbox.inbox.header.sleep(seen, PATIENCE_MILLISECONDS);
      idle.woke();
      call();
    }
    return true;
  }
}
