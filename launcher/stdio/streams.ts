/** Turns a worker's `process.stdout` and `process.stderr` into synchronous writers of whole lines. */
import { fstatSync } from "node:fs";
import { createRequire } from "node:module";
import type { Descriptor, Output } from "./output.js";

const NEWLINE = 0x0a;
/** A longer line is written in pieces, so that output with no newlines takes bounded memory. */
const LONGEST_HELD_BYTES = 16 * 2 ** 20;

/** The redirected streams of this thread. */
export interface Streams {
  /** Writes the lines that still lack their newline. Call it before the thread ends. */
  flush(): void;
  /** From now on, writes text as it comes: for prompts, or where there is no other writer. */
  stopHolding(): void;
}

class LineWriter {
  holding = true;
  private held: Buffer[] = [];
  private heldBytes = 0;

  constructor(private readonly emit: (bytes: Uint8Array) => void) {}

  write(bytes: Buffer): void {
    const holds = this.holding && this.heldBytes + bytes.length <= LONGEST_HELD_BYTES;
    const end = holds ? bytes.lastIndexOf(NEWLINE) + 1 : bytes.length;
    if (end > 0) {
      this.held.push(bytes.subarray(0, end));
      this.flush();
    }
    if (end < bytes.length) {
      // A copy, since the caller may reuse its buffer.
      this.held.push(Buffer.from(bytes.subarray(end)));
      this.heldBytes += bytes.length - end;
    }
  }

  flush(): void {
    const { held } = this;
    this.held = [];
    this.heldBytes = 0;
    if (held.length > 0) this.emit(held.length === 1 ? held[0] : Buffer.concat(held));
  }
}

/** Lets `console` and libraries use colours and the cursor, as they would in the main thread. */
function describeTerminal(stream: NodeJS.WriteStream, descriptor: Descriptor): void {
  if (!fstatSync(descriptor).isCharacterDevice()) return;
  const tty = createRequire(import.meta.url)("node:tty") as typeof import("node:tty");
  if (!tty.isatty(descriptor)) return;
  const { getColorDepth, hasColors, clearLine, clearScreenDown, cursorTo, moveCursor } =
    tty.WriteStream.prototype;
  const methods = { getColorDepth, hasColors, clearLine, clearScreenDown, cursorTo, moveCursor };
  Object.assign(stream, { isTTY: true, ...methods });
}

/**
 * Sends this worker's output straight to `output`. A write that fails, as with EPIPE, is dropped
 * after a call to `onError`.
 */
export function redirectStreams(
  output: Output,
  onError: (error: NodeJS.ErrnoException) => void = () => {},
): Streams {
  const writers = ([1, 2] as const).map((descriptor) => {
    const writer = new LineWriter((bytes) => {
      try {
        output.write(descriptor, bytes);
      } catch (error) {
        onError(error as NodeJS.ErrnoException);
      }
    });
    // Node's own code holds on to these streams, so they are changed and not replaced.
    const stream = descriptor === 1 ? process.stdout : process.stderr;
    stream._writev = undefined;
    stream._write = (chunk: Buffer | string, encoding, done) => {
      writer.write(typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk);
      done();
    };
    Object.assign(stream, { fd: descriptor });
    describeTerminal(stream, descriptor);
    return writer;
  });
  return {
    flush: () => writers.forEach((writer) => writer.flush()),
    stopHolding() {
      for (const writer of writers) {
        writer.holding = false;
        writer.flush();
      }
    },
  };
}
