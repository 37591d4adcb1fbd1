/** The rings that a relay serves: how many each mapping has, and the size of each. */
export interface RelayLayout {
  readonly peers: number;
  readonly cells: number;
  readonly payloadBytes: number;
}

/** Statistics of a fabric relay: what it has sent, and how it has registered users' arrays. */
export interface RelayCounts {
  readonly packets: number;
  readonly packetBytes: number;
  readonly writes: number;
  readonly writtenBytes: number;
  readonly registered: number;
  readonly reused: number;
  /** Registrations ended to make room (`evicted`), or because the array was freed (`expired`). */
  readonly evicted: number;
  readonly expired: number;
  /** Registrations that exceeded the limit or that the system denied. The message was copied. */
  readonly refused: number;
  readonly pinnedBytes: number;
  readonly mostPinnedBytes: number;
}

/** A connection that failed before the peer's goodbye arrived. */
export interface RelayProblem {
  readonly peer: number;
  readonly reason: string;
}

/**
 * Carries the cells of a rank's outbound rings to its peers over a network, and the peers' cells
 * into the rank's inbox. A connection ends normally with a last frame called the goodbye.
 *
 * The rank's threads drive the relay by polling. A background thread takes over while they sleep,
 * and finishes sending what they have left unsent. No method blocks.
 */
export interface Relay {
  /** Sends and receives as much as is possible without waiting. */
  poll(): void;
  /** Call this after publishing cells for `peer`, or after making room in the ring from it. */
  serve(peer: number): void;
  /** Call this after arming the doorbell, so that the background thread watches the network. */
  beforeSleep(): void;
  /** Sends a goodbye to every peer after the last cell. Returns whether everything has arrived. */
  finish(): boolean;

  /**
   * Like `finish`, for one peer. Once it returns true, the peer's number can be reused. Only a
   * relay over sockets supports it.
   */
  disconnect(peer: number): boolean;

  /** Connects a peer: takes a duplicate of its socket, and the bytes already read from it. */
  adopt(peer: number, descriptor: number, alreadyRead: Uint8Array): void;
  /**
   * Reports that a peer has ended. Unless it is `lost`, its connection is still read up to the
   * goodbye.
   */
  peerEnded(peer: number, lost: boolean): void;
  /**
   * Returns the next failure that has not been reported. A peer that has acknowledged nothing for
   * `silentMilliseconds` counts as failed.
   */
  nextProblem(silentMilliseconds: number): RelayProblem | undefined;
  /** The relay's statistics. They are empty for a relay over sockets. */
  counts(): Partial<RelayCounts>;
  close(): void;
}
