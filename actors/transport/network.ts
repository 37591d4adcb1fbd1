import { BroadcastChannel } from "node:worker_threads";
import { MpiError } from "../../datatypes/errors.js";
import type { Memory } from "../../datatypes/memory.js";
import { addon } from "../../native/addon.js";
import type { Relay } from "../../native/relay.js";
import {
  RankState,
  ringBytes,
  type RingShape,
  ringStart,
  RingWord,
} from "../mailbox/inbox-layout.js";
import { viewRegion } from "../mailbox/region.js";
import type { NetworkHandle, RankHandle } from "../rank-handle.js";
import { type Link, Reach, type RingLocation } from "./transport.js";

/** A rank's request to its host for a connection. It may come more than once. */
export interface Dial {
  readonly from: number;
  readonly to: number;
}

/**
 * A link over the network. It writes into a local ring, which the rank's relay empties into the
 * connection.
 */
export class NetworkLink implements Link {
  reach = Reach.Network;
  readonly pid = 0;
  readonly ring: Memory;
  readonly location: RingLocation;
  private readonly peer: number;

  constructor(
    { mapping, slot, relay: id }: Omit<RingLocation, "start">,
    readonly shape: RingShape,
    private readonly relay: Relay,
    private dial: (() => void) | undefined,
  ) {
    this.peer = slot;
    this.location = { mapping, start: ringStart(shape, slot), slot, relay: id };
    this.ring = viewRegion(mapping, this.location.start, ringBytes(shape));
  }

  get ended(): boolean {
    return Atomics.load(this.ring.i32, RingWord.PeerEnded) !== RankState.Running;
  }

  get failed(): boolean {
    return Atomics.load(this.ring.i32, RingWord.PeerEnded) === RankState.Failed;
  }

  announce(): void {
    this.relay.serve(this.peer);
    this.dial?.();
    this.dial = undefined;
  }

  announceRoom(): void {
    this.relay.serve(this.peer);
  }

  announceAgain(): void {
    this.announce();
  }
}

/**
 * Reaches ranks through a relay. Connections are made on the first send. The rank may be blocked
 * and have no event loop, so its host makes them, and the cells wait in their ring until then.
 */
export class NetworkTransport {
  readonly relay: Relay;

  constructor(
    private readonly handle: RankHandle,
    private readonly network: NetworkHandle,
  ) {
    const relay = addon?.openRelay(network.relay);
    if (relay === undefined)
      throw new MpiError("MPI_ERR_REVOKED", "the job of this rank has ended");
    this.relay = relay;
  }

  connect(peer: number): Link {
    const { ringShape, endpoint } = this.handle;
    const location = { mapping: this.network.outbound, slot: peer, relay: this.network.relay };
    return new NetworkLink(location, ringShape, this.relay, () => {
      // An open channel would also receive the other ranks' requests, so close it at once.
      const channel = new BroadcastChannel(this.network.dialChannel);
      channel.postMessage({ from: endpoint, to: peer } satisfies Dial);
      channel.close();
    });
  }
}
