import { BroadcastChannel } from "node:worker_threads";
import { addon } from "../../native/addon.js";
import type { Fabric } from "../../native/fabric.js";
import type { Relay, RelayLayout } from "../../native/relay.js";
import { type RingShape, ringStart } from "../mailbox/inbox-layout.js";
import { releaseRegion } from "../mailbox/region.js";
import type { NetworkHandle } from "../rank-handle.js";
import type { Dial } from "./network.js";

/** Makes a rank's relay from the mappings of its inbox and its outbound rings. */
export type RelayMaker = (
  inbox: number,
  outbound: number,
  layout: RelayLayout,
  rank: number,
) => number;

/** Relays over sockets. A buffer size of 0 leaves the system's default. */
export function socketRelays(socketBufferBytes = 0): RelayMaker {
  return (inbox, outbound, layout) =>
    addon!.createSocketRelay(inbox, outbound, layout, socketBufferBytes);
}

/** Relays over libfabric, which must be loaded. Each may keep `pinLimitBytes` registered. */
export function fabricRelays(fabric: Fabric, pinLimitBytes: number, defers: boolean): RelayMaker {
  return (inbox, outbound, layout, rank) =>
    addon!.createFabricRelay(inbox, outbound, layout, rank, fabric, pinLimitBytes, defers);
}

/**
 * Creates and owns the relays of one process's ranks. A *relay* is the native object that carries
 * one rank's rings over sockets or libfabric.
 */
export class Relays {
  /** Called when a rank first sends to a peer. The host connects them, and calls `adopt`. */
  onDial: (dial: Dial) => void = () => {};
  /**
   * Tells the relays that a rank has ended normally. The connection manager replaces this, to delay
   * it while a connection to that rank is being made.
   */
  onEnded = (rank: number): void => {
    for (const relay of this.byRank.values()) relay.peerEnded(rank, false);
  };
  readonly byRank = new Map<number, Relay>();
  private readonly handles = new Map<number, NetworkHandle>();
  private readonly dialChannel = `actor-mpi.dial.${Math.random()}`;
  private readonly channel = new BroadcastChannel(this.dialChannel).unref();

  /** `inboxes` has the mapping of each rank of this process. */
  constructor(
    private readonly inboxes: Map<number, number>,
    private readonly shape: RingShape,
    private readonly peers: number,
    makeRelay?: RelayMaker,
  ) {
    this.channel.onmessage = (event) => this.onDial((event as { data: Dial }).data);
    if (makeRelay) this.start(makeRelay);
  }

  /** Makes the relays once the hosts have agreed on their kind. Do so before any `handle`. */
  start(makeRelay: RelayMaker): void {
    const { shape, peers, dialChannel } = this;
    this.stop();
    for (const [rank, inbox] of this.inboxes) {
      const outbound = addon!.createMapping(ringStart(shape, peers));
      const relay = makeRelay(inbox, outbound, { ...shape, peers }, rank);
      this.handles.set(rank, { relay, outbound, dialChannel });
      this.byRank.set(rank, addon!.openRelay(relay)!);
    }
  }

  handle(rank: number): NetworkHandle {
    return this.handles.get(rank)!;
  }

  close(): void {
    this.channel.close();
    this.stop();
  }

  private stop(): void {
    for (const relay of this.byRank.values()) relay.close();
    for (const { outbound } of this.handles.values()) releaseRegion(outbound);
    this.handles.clear();
  }
}
