import type { Memory } from "../../datatypes/memory.js";
import { bytesOfRegion, clearRegion, type Region } from "./region.js";
import { Capacity, StoreWord } from "./store-layout.js";

/** Empties a store that no thread is using. */
export function clearStore(region: Region): void {
  // Records and blocks are always written before they are read, so they need no zeroing. A mapping
  // is cleared to its end only to give the pages back.
  const end = typeof region === "number" ? bytesOfRegion(region) : StoreWord.Journal * 4;
  clearRegion(region, StoreWord.Header * 4, end - StoreWord.Header * 4);
}

/**
 * One thread's access to the store, the memory that all threads of a rank share.
 *
 * A thread can be terminated between any two statements. Once the rank has several threads, `set`
 * therefore writes the old value to a journal first. A thread that finds the lock's holder dead
 * uses the journal to undo all changes since the last commit. Only the contents of a newly
 * allocated record or block, and of an unpublished cell, may be written without `set`.
 */
export class Store {
  readonly words: Int32Array;
  readonly doubles: Float64Array;
  /** Whether the rank has, or had, a second thread. */
  shared = false;

  constructor(readonly memory: Memory) {
    this.words = this.memory.i32;
    this.doubles = this.memory.f64;
  }

  /** The bytes that records and their payloads can take. */
  get heapBytes(): number {
    return this.words.byteLength - StoreWord.Heap * 4;
  }

  set(index: number, value: number): void {
    if (this.shared) this.remember(index);
    this.words[index] = value;
  }

  add(index: number, amount: number): void {
    this.set(index, this.words[index] + amount);
  }

  /** Like `set`, with an offset in doubles. */
  setDouble(index: number, value: number): void {
    if (this.shared) {
      this.remember(index * 2);
      this.remember(index * 2 + 1);
    }
    this.doubles[index] = value;
  }

  /** Whether the journal is half full, so that a long loop should commit before it goes on. */
  get journalIsLong(): boolean {
    return this.words[StoreWord.JournalLength] > Capacity.JournalWords / 2;
  }

  forgetJournal(): void {
    this.words[StoreWord.JournalLength] = 0;
  }

  /** Undoes all changes since the last commit. Safe to repeat if this thread dies in it too. */
  rollBack(): void {
    const { words } = this;
    for (let at = words[StoreWord.JournalLength] - 2; at >= 0; at -= 2) {
      words[words[StoreWord.Journal + at]] = words[StoreWord.Journal + at + 1];
      words[StoreWord.JournalLength] = at;
    }
  }

  private remember(index: number): void {
    const { words } = this;
    const at = words[StoreWord.JournalLength];
    words[StoreWord.Journal + at] = index;
    words[StoreWord.Journal + at + 1] = words[index];
    words[StoreWord.JournalLength] = at + 2;
  }
}
