import type { Relay } from "../../native/relay.js";
import type { Mailbox } from "../mailbox/mailbox.js";
import { ForeignRanks } from "./foreign-ranks.js";
import { NetworkTransport } from "./network.js";
import { SharedMemoryLink } from "./shared-memory.js";
import type { Link, Transport } from "./transport.js";

/** Picks the transport for each peer, and polls the relays. */
export class Transports implements Transport {
  readonly foreignRanks: ForeignRanks;
  /** The relay for the ranks of this world that share no memory with this one. */
  readonly relay: Relay | undefined;
  /** Called after foreign ranks or their relay have changed. */
  onRefresh: (() => void) | undefined = undefined;
  private readonly network: NetworkTransport | undefined;

  constructor(private readonly mailbox: Mailbox) {
    const { handle } = mailbox;
    this.foreignRanks = new ForeignRanks(mailbox);
    this.network = handle.network && new NetworkTransport(handle, handle.network);
    this.relay = this.network?.relay;
  }

  /** Whether `poll` makes system calls. */
  get networked(): boolean {
    return this.relay !== undefined || this.foreignRanks.relay !== undefined;
  }

  connect(peer: number): Link {
    const { neighbors, ringShape, endpoint } = this.mailbox.handle;
    if (this.foreignRanks.has(peer)) return this.foreignRanks.connect(peer);
    const neighbor = neighbors[peer];
    return neighbor
      ? new SharedMemoryLink(neighbor, ringShape, endpoint)
      : this.network!.connect(peer);
  }

  refresh(): void {
    this.foreignRanks.refresh();
    this.onRefresh?.();
  }

  poll(): void {
    this.relay?.poll();
    this.foreignRanks.relay?.poll();
  }

  /**
   * Hands the polling over to the relays' own threads before a sleep. The doorbell must be armed.
   */
  beforeSleep(): void {
    this.relay?.beforeSleep();
    this.foreignRanks.relay?.beforeSleep();
  }

  /** Starts to close every connection. Returns whether all that was sent has arrived. */
  finish(): boolean {
    const finished = this.relay?.finish() ?? true;
    return (this.foreignRanks.relay?.finish() ?? true) && finished;
  }
}
