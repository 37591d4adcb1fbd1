/**
 * The standard output and error of a process, shared by its threads. Each thread writes to the
 * descriptor itself. Its text therefore appears even if it blocks afterwards, and a slow reader
 * slows the thread down.
 */
import { fstatSync, writeSync } from "node:fs";
import { threadId } from "node:worker_threads";
import { shareTerminal } from "./terminal.js";
import { linesOf } from "./writer.js";

/** Standard output or standard error. */
export type Descriptor = 1 | 2;

/** The state that the writing threads share, laid out as in `Word`. It can be sent to a worker. */
export type OutputHandle = Int32Array;

const enum Word {
  /**
   * The writer that holds the lock, or 0. One lock covers both descriptors, which may be one pipe.
   */
  Lock = 0,
  // Words 1 and 2: the writer that left a line unfinished on that descriptor, or 0.
  /** 1 if both descriptors lead to the same file or pipe. Word 1 is then used for both. */
  Merged = 3,
  /** 1 after `close()`, from when `write` drops its text. */
  Closed = 4,
  Count = 5,
}

/** What is added to a thread's text. */
export interface Marking {
  /** Starts each line. */
  label?: Uint8Array;
  /** Whether to write a newline first if another thread has left a line unfinished. */
  startsLine: boolean;
}

const UNMARKED: Marking = { startsLine: true };
const NEWLINE = Buffer.from("\n");
const LONGEST_PAUSE_MILLISECONDS = 20;
const neverSignalled = new Int32Array(new SharedArrayBuffer(4));

const writerOf = (thread: number): number => thread + 1;

/** Writes all of `bytes`, waiting for room if the descriptor does not block. */
function writeFully(descriptor: Descriptor, bytes: Uint8Array): void {
  let pause = 0.1;
  for (let written = 0; written < bytes.length;) {
    try {
      written += writeSync(descriptor, bytes, written, Math.min(bytes.length - written, 2 ** 30));
      pause = 0.1;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EAGAIN") throw error;
      Atomics.wait(neverSignalled, 0, 0, pause);
      pause = Math.min(2 * pause, LONGEST_PAUSE_MILLISECONDS);
    }
  }
}

/** Puts `label` before each line, except before the first if that `continues` an earlier one. */
export function labelled(bytes: Uint8Array, label: Uint8Array, continues: boolean): Buffer {
  const lines = linesOf(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
  return Buffer.concat(lines.flatMap((line) => [label, line]).slice(continues ? 1 : 0));
}

/** One thread's access to the shared output. */
export class Output {
  constructor(readonly handle: OutputHandle) {}

  /** Makes the shared state. Other threads construct their `Output` from its `handle`. */
  static create(): Output {
    shareTerminal();
    const handle = new Int32Array(new SharedArrayBuffer(4 * Word.Count));
    const [out, error] = [fstatSync(1), fstatSync(2)];
    handle[Word.Merged] = Number(out.dev === error.dev && out.ino === error.ino);
    return new Output(handle);
  }

  /**
   * Writes `bytes` with no other thread's output in between. Throws write errors, such as EPIPE.
   */
  write(descriptor: Descriptor, bytes: Uint8Array, marking = UNMARKED): void {
    const { handle } = this;
    for (;;) {
      const holder = Atomics.compareExchange(handle, Word.Lock, 0, writerOf(threadId));
      if (holder === 0) break;
      // The timeout covers a wake-up that went to a thread which was then terminated.
      Atomics.wait(handle, Word.Lock, holder, 100);
    }
    try {
      if (Atomics.load(handle, Word.Closed) === 0) this.writeUnlocked(descriptor, bytes, marking);
    } finally {
      this.release(threadId);
    }
  }

  /** Writes without taking the lock, and even after `close()`. It is for a job's final messages. */
  writeUnlocked(descriptor: Descriptor, bytes: Uint8Array, { label, startsLine } = UNMARKED): void {
    if (bytes.length === 0) return;
    const { handle } = this;
    const unfinished = handle[Word.Merged] ? 1 : descriptor;
    const writer = writerOf(threadId);
    const continues = handle[unfinished] === writer;
    const interrupts = handle[unfinished] !== 0 && !continues;
    handle[unfinished] = writer;
    if (interrupts && startsLine) writeFully(descriptor, NEWLINE);
    writeFully(descriptor, label ? labelled(bytes, label, continues) : bytes);
    if (bytes[bytes.length - 1] === NEWLINE[0]) handle[unfinished] = 0;
  }

  /**
   * Takes the lock without blocking this thread, and holds it while the callback `write` writes
   * `bytes`. The callback is told whether another thread has left a line unfinished.
   */
  async takeTurn(
    descriptor: Descriptor,
    bytes: Uint8Array,
    write: (midLine: boolean) => Promise<void>,
  ): Promise<void> {
    const { handle } = this;
    const writer = writerOf(threadId);
    while (Atomics.compareExchange(handle, Word.Lock, 0, writer) !== 0) {
      // The holder may have been terminated along with the job.
      if (Atomics.load(handle, Word.Closed) === 1) break;
      await new Promise((resolve) => setTimeout(resolve, 1));
    }
    try {
      const unfinished = handle[Word.Merged] ? 1 : descriptor;
      const midLine = handle[unfinished] !== 0 && handle[unfinished] !== writer;
      handle[unfinished] = bytes.at(-1) === NEWLINE[0] ? 0 : writer;
      await write(midLine);
    } finally {
      this.release(threadId);
    }
  }

  /**
   * Frees the lock if `thread` holds it. Call it when a worker has died and others go on writing.
   */
  release(thread: number): void {
    Atomics.compareExchange(this.handle, Word.Lock, writerOf(thread), 0);
    Atomics.notify(this.handle, Word.Lock, 1);
  }

  /** Frees the lock whoever holds it. Use it when threads have died and their ids are not known. */
  breakLock(): void {
    Atomics.store(this.handle, Word.Lock, 0);
    Atomics.notify(this.handle, Word.Lock);
  }

  /** Drops whatever is written from now on, and gives a write under way some time to finish. */
  async close(milliseconds: number): Promise<void> {
    Atomics.store(this.handle, Word.Closed, 1);
    const deadline = performance.now() + milliseconds;
    while (Atomics.load(this.handle, Word.Lock) !== 0 && performance.now() < deadline) {
      await new Promise((resolve) => setTimeout(resolve, 5));
    }
  }
}
