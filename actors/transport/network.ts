import { BroadcastChannel } from "node:worker_threads";
import { MpiError } from "../../datatypes/errors.js";
import type { Memory } from "../../datatypes/memory.js";
import { addon } from "../../native/addon.js";
import type { Relay } from "../../native/relay.js";
import { ringBytes, ringStart, RingWord } from "../mailbox/inbox-layout.js";
import { viewRegion } from "../mailbox/region.js";
import type { NetworkHandle, RankHandle } from "../rank-handle.js";
import { type Link, Reach, type Transport } from "./transport.js";

/** A rank's request to its host for a connection. It may come more than once. */
export interface Dial {
  readonly from: number;
  readonly to: number;
}

/** Writes into a ring of the rank's own, which its relay empties into the network. */
class NetworkLink implements Link {
  reach = Reach.Network;
  readonly pid = 0;

  constructor(
    readonly ring: Memory,
    private readonly relay: Relay,
    private readonly peer: number,
    private dial: (() => void) | undefined,
  ) {}

  get ended(): boolean {
    return Atomics.load(this.ring.i32, RingWord.PeerEnded) !== 0;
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
 * Reaches ranks through a relay. A blocked rank has no event loop, so its host makes each
 * connection when the rank first sends on it, and cells wait in their ring until then.
 */
export class NetworkTransport implements Transport {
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
    const ring = viewRegion(
      this.network.outbound,
      ringStart(ringShape, peer),
      ringBytes(ringShape),
    );
    return new NetworkLink(ring, this.relay, peer, () => {
      // A channel also hears the other ranks' requests, so it is not left open.
      const channel = new BroadcastChannel(this.network.dialChannel);
      channel.postMessage({ from: endpoint, to: peer } satisfies Dial);
      channel.close();
    });
  }
}
