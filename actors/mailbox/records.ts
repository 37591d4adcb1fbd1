import { MpiError } from "../../datatypes/errors.js";
import { FULL_STORE_BYTES } from "../memory-limits.js";
import { CellWord, Envelope, headerOf, isInline, type Kind } from "./envelope.js";
import type { Store } from "./store.js";
import { RecordDouble, RecordState, RecordWord, StoreDouble, StoreWord } from "./store-layout.js";

/** Blocks of class c hold 64 * 2^c bytes. */
function sizeClassOf(bytes: number): number {
  return bytes <= 64 ? 0 : 26 - Math.clz32(bytes - 1);
}

/** Allocates the store's records, and blocks for their payloads. */
export class Records {
  private readonly words: Int32Array;
  /**
   * Records freed since the last commit. They are not reused before the next, since a roll-back
   * would bring them back.
   */
  private readonly freedSinceCommit: number[] = [];

  constructor(private readonly store: Store) {
    this.words = store.words;
  }

  /** Whether the heap can take `bytes` more of large messages' fragments and still be half free. */
  canStage(bytes: number): boolean {
    return this.words[StoreWord.LiveBlockBytes] + bytes < this.store.heapBytes / 2;
  }

  /**
   * Allocates a record for an envelope of `kind`. If the store is full, it throws before it changes
   * anything.
   */
  allocate(state: RecordState, owner: number, kind: Kind, payloadBytes: number): number {
    const { store, words } = this;
    const sizeClass = isInline(kind, payloadBytes) ? -1 : sizeClassOf(payloadBytes);
    const needsBlock = sizeClass >= 0 && words[StoreWord.FreeBlocks + sizeClass] === 0;
    let record = words[StoreWord.FreeRecords];
    const needed = (record === 0 ? RecordWord.Size : 0) + (needsBlock ? 16 << sizeClass : 0);
    if (needed > this.untouchedWords()) throw this.exhausted();

    if (record !== 0) {
      store.set(StoreWord.FreeRecords, words[record + RecordWord.Peer]);
    } else {
      record = StoreWord.Heap + words[StoreWord.RecordWords];
      store.add(StoreWord.RecordWords, RecordWord.Size);
    }
    // This word links the free list, so it must be journalled before any direct write to the
    // record.
    store.set(record + RecordWord.Peer, 0);
    this.setState(record, state, owner);
    words[record + CellWord.Header] = headerOf(kind, payloadBytes);
    words[record + RecordWord.Link] = 0;
    words[record + RecordWord.Block] = sizeClass < 0 ? 0 : this.allocateBlock(sizeClass);
    store.doubles[(record >> 1) + RecordDouble.Sequence] = ++store.doubles[StoreDouble.Sequence];
    return record;
  }

  /**
   * Throws unless the store has room for a copy of `envelope`. Call it before a step that must not
   * fail half-way.
   */
  ensureRoomFor(envelope: Envelope): void {
    const roomy = this.untouchedWords() > RecordWord.Size + envelope.payloadBytes;
    if (!roomy)
      this.recycle(this.allocate(RecordState.Free, 0, envelope.kind, envelope.payloadBytes));
  }

  /** Copies `envelope` into a new record. `scratch` is left pointing at the copy. */
  keep(envelope: Envelope, state: RecordState, owner: number, scratch: Envelope): number {
    const record = this.allocate(state, owner, envelope.kind, envelope.payloadBytes);
    this.words[record + RecordWord.Peer] = envelope.peer;
    this.open(record, scratch).copyFrom(envelope);
    return record;
  }

  /** Points `envelope` at a record. */
  open(record: number, envelope: Envelope): Envelope {
    envelope.point(this.store.memory, record, this.words[record + RecordWord.Peer]);
    const block = this.words[record + RecordWord.Block];
    if (block !== 0) envelope.payloadAt = block * 4;
    return envelope;
  }

  free(record: number): void {
    this.setState(record, RecordState.Free, 0);
    if (this.store.shared) this.freedSinceCommit.push(record);
    else this.recycle(record);
  }

  /**
   * Puts the records freed since the last commit on the free lists. It is the last step before a
   * commit.
   */
  recycleFreed(): void {
    while (this.freedSinceCommit.length > 0) this.recycle(this.freedSinceCommit.pop()!);
  }

  stateOf(record: number): RecordState {
    return this.words[record + RecordWord.State] & 0xff;
  }

  ownerOf(record: number): number {
    return this.words[record + RecordWord.State] >> 8;
  }

  setState(record: number, state: RecordState, owner: number): void {
    this.store.set(record + RecordWord.State, (owner << 8) | state);
  }

  /** A record's sequence number, which is larger for each record allocated. */
  sequenceOf(record: number): number {
    return this.store.doubles[(record >> 1) + RecordDouble.Sequence];
  }

  /** The id of this rank's request that a queued envelope is about, or 0. */
  requestIdOf(record: number): number {
    return this.store.doubles[(record >> 1) + RecordDouble.RequestId];
  }

  setRequestId(record: number, request: number): void {
    this.store.doubles[(record >> 1) + RecordDouble.RequestId] = request;
  }

  /**
   * Appends a record to a linked list, whose head is the word at `list` and whose tail is the word
   * after it.
   */
  append(list: number, record: number): void {
    const { store, words } = this;
    store.set(words[list] === 0 ? list : words[list + 1] + RecordWord.Link, record);
    store.set(list + 1, record);
    store.set(record + RecordWord.Link, 0);
  }

  /** Unlinks the first record of such a list. */
  shift(list: number): void {
    this.store.set(list, this.words[this.words[list] + RecordWord.Link]);
  }

  /** Every record in use. For rare repairs only: it walks the whole heap. */
  *all(): Generator<number> {
    const end = StoreWord.Heap + this.words[StoreWord.RecordWords];
    for (let record: number = StoreWord.Heap; record < end; record += RecordWord.Size) {
      if (this.stateOf(record) !== RecordState.Free) yield record;
    }
  }

  private untouchedWords(): number {
    const { words } = this;
    return (
      words.length - StoreWord.Heap - words[StoreWord.RecordWords] - words[StoreWord.BlockWords]
    );
  }

  private allocateBlock(sizeClass: number): number {
    const { store, words } = this;
    const block = words[StoreWord.FreeBlocks + sizeClass];
    store.add(StoreWord.LiveBlockBytes, 64 << sizeClass);
    if (block === 0) {
      store.add(StoreWord.BlockWords, 16 << sizeClass);
      return words.length - words[StoreWord.BlockWords];
    }
    store.set(StoreWord.FreeBlocks + sizeClass, words[block]);
    store.set(block, 0); // Journals the free list's link, as `allocate` does.
    return block;
  }

  private recycle(record: number): void {
    const { store, words } = this;
    const block = words[record + RecordWord.Block];
    if (block !== 0) {
      const sizeClass = sizeClassOf(words[record + CellWord.Header] >>> 8);
      const list = StoreWord.FreeBlocks + sizeClass;
      store.add(StoreWord.LiveBlockBytes, -(64 << sizeClass));
      store.set(block, words[list]);
      store.set(list, block);
    }
    store.set(record + RecordWord.Peer, words[StoreWord.FreeRecords]);
    store.set(StoreWord.FreeRecords, record);
  }

  private exhausted(): MpiError {
    const { words } = this;
    const counts = new Array<number>(RecordState.Active + 1).fill(0);
    for (const record of this.all()) counts[this.stateOf(record)]++;
    const causes: [number, string][] = [
      [
        counts[RecordState.Unexpected] + counts[RecordState.Claimed],
        "messages that nothing has received",
      ],
      [counts[RecordState.Posted], "receives posted"],
      [counts[RecordState.Active], "sends and receives in progress"],
      [counts[RecordState.Queued], "envelopes that wait for their receiver to make room"],
    ];
    const list = causes.filter(([count]) => count > 0).sort(([a], [b]) => b - a);
    return new MpiError(
      "MPI_ERR_NO_MEM",
      `this rank's mailbox of ${words.byteLength / 2 ** 20} MiB is full, with ` +
        list.map((cause) => cause.join(" ")).join(", ") +
        (words.byteLength < FULL_STORE_BYTES
          ? "; it is this small because of ulimit -v, ulimit -d or a cgroup's memory limit"
          : ""),
    );
  }
}
