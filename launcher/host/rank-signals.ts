/** Passes signals to the ranks of one host, and tells when those that got SIGTERM have ended. */
import { BroadcastChannel } from "node:worker_threads";
import type { RankSignal } from "../control/protocol.js";
import { Deferred, within } from "../job/timing.js";
import { RANK_SIGNALS, type SignalSetup } from "../rank/signals.js";

/** The host's end of `receiveSignals`. */
export class RankSignals {
  /** Once SIGTERM has come: resolves when its listeners' ranks have ended or run out of time. */
  saved: Promise<boolean> | undefined;
  private readonly channel = `actor-mpi.signals.${Math.random()}`;
  private readonly ranks = new Map<number, { listening: Int32Array; ended: Deferred }>();

  /** Registers a rank that is about to start. */
  setupFor(rank: number): SignalSetup {
    const listening = new Int32Array(new SharedArrayBuffer(4 * RANK_SIGNALS.length));
    this.ranks.set(rank, { listening, ended: new Deferred() });
    return { channel: this.channel, listening };
  }

  /** Records that a rank has ended, or without a rank that all are as good as ended. */
  markEnded(rank?: number): void {
    for (const [each, { ended }] of this.ranks) if (each === (rank ?? each)) ended.resolve();
  }

  /** Delivers a signal other than SIGTERM. Returns whether any rank listens for it. */
  deliver(name: RankSignal): boolean {
    const heard = this.listeners(name).length > 0;
    const port = new BroadcastChannel(this.channel);
    port.postMessage(name);
    port.close();
    return heard;
  }

  /**
   * Delivers SIGTERM, only once however often it comes, and gives its listeners `seconds`. Returns
   * whether any rank listens for it.
   */
  terminate(seconds: number): boolean {
    if (this.saved !== undefined) return true;
    const endings = this.listeners("SIGTERM");
    if (endings.length === 0) return false;
    this.deliver("SIGTERM");
    this.saved = within(seconds * 1000, Promise.all(endings));
    return true;
  }

  /** The end of each rank that listens for a signal. */
  private listeners(name: RankSignal): Promise<void>[] {
    return [...this.ranks.values()]
      .filter(({ listening }) => Atomics.load(listening, RANK_SIGNALS.indexOf(name)) === 1)
      .map(({ ended }) => ended.promise);
  }
}
