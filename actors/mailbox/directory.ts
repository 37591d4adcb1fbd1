import { MpiError } from "../../datatypes/errors.js";
import { Envelope, Kind } from "./envelope.js";
import { Limit } from "./inbox-layout.js";
import type { Records } from "./records.js";
import type { Store } from "./store.js";
import { peerEntry, PeerWord, RecordState, StoreWord } from "./store-layout.js";

/**
 * The rank's table of foreign ranks, which are the ranks of other worlds that it is connected to.
 * Each has an endpoint numbered after those of the rank's own world, and a note in the store that
 * says how to reach it. Any thread of the rank may read a note. Changing one needs the mailbox's
 * lock.
 */
export class Directory {
  private readonly envelope = new Envelope();

  constructor(
    private readonly store: Store,
    private readonly records: Records,
    private readonly first: number,
    private readonly end: number,
  ) {}

  /** The endpoints that are in use. */
  endpoints(): number[] {
    const used = Math.min(this.store.words[StoreWord.ForeignRanksAdded], this.end - this.first);
    return Array.from({ length: used }, (_, index) => this.first + index).filter(
      (endpoint) => this.recordOf(endpoint) !== 0,
    );
  }

  /**
   * Picks an unused endpoint. They are taken round-robin, so that a freed one stays unused as long
   * as possible.
   */
  pickUnused(): number {
    const { store, first, end } = this;
    for (let tries = 0; tries < end - first; tries++) {
      const endpoint = first + ((store.words[StoreWord.ForeignRanksAdded] + tries) % (end - first));
      if (this.recordOf(endpoint) !== 0) continue;
      store.add(StoreWord.ForeignRanksAdded, tries + 1);
      return endpoint;
    }
    if (end === first)
      throw new MpiError(
        "MPI_ERR_OTHER",
        "there is no memory for ranks of other worlds: raise the file size limit (ulimit -f)",
      );
    throw new MpiError(
      "MPI_ERR_OTHER",
      `this rank can be connected to ${end - first} ranks of other worlds at once: disconnect some` +
        (end - first < Limit.ForeignRanks ? ", or raise the address space limit (ulimit -v)" : ""),
    );
  }

  read<Note>(endpoint: number): Note | undefined {
    const record = this.recordOf(endpoint);
    if (record === 0) return undefined;
    const { memory, payloadAt, payloadBytes } = this.records.open(record, this.envelope);
    return JSON.parse(
      Buffer.from(memory.u8.subarray(payloadAt, payloadAt + payloadBytes)).toString(),
    );
  }

  /**
   * Replaces the note of an endpoint, or removes it if `note` is undefined. A note is a few KiB of
   * JSON at most.
   */
  write(endpoint: number, note: unknown): void {
    const old = this.recordOf(endpoint);
    let record = 0;
    if (note !== undefined) {
      const bytes = Buffer.from(JSON.stringify(note));
      if (bytes.length > Limit.PayloadBytes)
        throw new MpiError("MPI_ERR_INTERN", `a rank's address takes ${bytes.length} bytes`);
      record = this.records.allocate(RecordState.Queued, 0, Kind.Fragment, bytes.length);
      const { memory, payloadAt } = this.records.open(record, this.envelope);
      memory.u8.set(bytes, payloadAt);
    }
    this.store.set(peerEntry(endpoint) + PeerWord.Note, record);
    if (old !== 0) this.records.free(old);
  }

  private recordOf(endpoint: number): number {
    return this.store.words[peerEntry(endpoint) + PeerWord.Note];
  }
}
