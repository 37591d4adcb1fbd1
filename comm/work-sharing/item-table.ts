/*
 * The encoded items of a map, in memory that all ranks share. A free rank takes the next item by
 * itself, so no rank waits for the root, and the root can work too.
 *
 *   | next item | where each item starts, and where the last ends | the items' bytes |
 *
 * The first two parts are 32-bit words.
 */
import { decode } from "../../datatypes/codec.js";
import type { CommCore } from "../core.js";
import type { MpiWindow } from "../window/window.js";

/** Allocates a shared window in which this rank has `bytes`. Collective. */
export type AllocateShared = (core: CommCore, bytes: number) => MpiWindow<Uint8Array>;

const enum Word {
  Next,
  Starts,
}

/** The largest table, well within what its words can address. */
export const MOST_TABLE_BYTES = 2 ** 30;

function headerBytes(count: number): number {
  return 4 * (Word.Starts + count + 1);
}

/** The size of the table of these encoded items. */
export function tableBytes(items: readonly Uint8Array[]): number {
  return items.reduce((sum, { length }) => sum + length, headerBytes(items.length));
}

/** One rank's view of the table. Making it and freeing it are collective. */
export class ItemTable {
  private readonly window: MpiWindow<Uint8Array>;
  private readonly bytes: Uint8Array;
  private readonly words: Int32Array;

  /** Only the root passes the `items`. */
  constructor(
    core: CommCore,
    allocate: AllocateShared,
    private readonly count: number,
    items?: readonly Uint8Array[],
  ) {
    this.window = allocate(core, items ? tableBytes(items) : 0);
    const bytes = (this.bytes = this.window.sharedQuery());
    const words = (this.words = new Int32Array(
      bytes.buffer,
      bytes.byteOffset,
      headerBytes(count) / 4,
    ));
    if (items) {
      let end = (words[Word.Starts] = headerBytes(count));
      items.forEach((item, index) => {
        bytes.set(item, end);
        words[Word.Starts + index + 1] = end += item.length;
      });
    }
    this.window.fence();
  }

  /** Returns the index of an item that no other rank has, or undefined if none is left. */
  take(): number | undefined {
    const index = Atomics.add(this.words, Word.Next, 1);
    return index < this.count ? index : undefined;
  }

  read(index: number): unknown {
    const { bytes, words } = this;
    return decode(bytes.slice(words[Word.Starts + index], words[Word.Starts + index + 1]));
  }

  /** Leaves no item for any rank to take. */
  stop(): void {
    Atomics.store(this.words, Word.Next, this.count);
  }

  free(): void {
    this.window.free();
  }
}
