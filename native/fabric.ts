import type { RelayLayout } from "./relay.js";

/** One way for this machine to join a fabric. */
export interface Fabric {
  /** In full, as in "verbs;ofi_rxm". */
  readonly provider: string;
  /** The adapter or the interface. */
  readonly domain: string;
  /** Its IP address, or "" for a provider that uses none. */
  readonly address: string;
}

/**
 * The addon's functions for libfabric, absent if it was built without the headers. Each throws an
 * `Error` with libfabric's reason.
 */
export interface FabricFunctions {
  /** Comes before the others. Once it has succeeded, it does nothing. */
  loadFabricLibrary(path: string): void;
  /** What can carry a relay from `address`, best first. A provider of "" means any. */
  findFabrics(provider: string, address: string): Fabric[];
  /** Opens an endpoint and closes it again. */
  tryFabric(fabric: Fabric): void;
  /**
   * Like `createSocketRelay`. The sockets that it adopts only introduce the endpoints and show that
   * the peer lives. It keeps at most `pinLimitBytes` of users' arrays registered.
   */
  createFabricRelay(
    inbox: number,
    outbound: number,
    layout: RelayLayout,
    rank: number,
    fabric: Fabric,
    pinLimitBytes: number,
    defersDeregistration: boolean,
  ): number;
}
