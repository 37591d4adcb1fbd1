/** Turns a worker's `process.stdout` and `process.stderr` into synchronous writers of whole lines. */
import { addon } from "../../native/addon.js";
import { type OutputFormat, PLAIN_OUTPUT } from "../job/job.js";
import { HeldText } from "./held-text.js";
import type { Descriptor, Output } from "./output.js";
import { isTerminal, terminalSizes } from "./terminal.js";
import { Writer } from "./writer.js";

/** The redirected streams of this thread. */
export interface Streams {
  /** Writes the lines that still lack their newline. Call it before the thread ends. */
  flush(): void;
  /**
   * Stops buffering unfinished lines. It is for prompts, and for a thread that is the only writer.
   */
  stopHolding(): void;
}

/** The output format that `-stdio` selects, and the rank to name in line prefixes. */
export interface Style {
  format: OutputFormat;
  rank: number;
}

/** The streams of this thread to which `describeSize` has given a size. */
const sized: NodeJS.WriteStream[] = [];

/** Emits "resize" on this thread's streams. Call it when the terminal's size has changed. */
export function announceResize(): void {
  for (const stream of sized) stream.emit("resize");
}

function describeSize(stream: NodeJS.WriteStream, descriptor: Descriptor): void {
  const getWindowSize = (): [number, number] => terminalSizes()[descriptor]!;
  for (const [index, name] of ["columns", "rows"].entries()) {
    // Programs may assign a size, as they can in a process.
    let assigned: number | undefined;
    Object.defineProperty(stream, name, {
      configurable: true,
      enumerable: true,
      get: () => assigned ?? getWindowSize()[index],
      set: (value) => (assigned = value),
    });
  }
  sized.push(Object.assign(stream, { getWindowSize }));
}

/** Lets `console` and libraries use colours and the cursor, as they would in the main thread. */
function describeTerminal(stream: NodeJS.WriteStream): void {
  const tty = process.getBuiltinModule("node:tty");
  const { getColorDepth, hasColors, clearLine, clearScreenDown, cursorTo, moveCursor } =
    tty.WriteStream.prototype;
  const methods = { getColorDepth, hasColors, clearLine, clearScreenDown, cursorTo, moveCursor };
  Object.assign(stream, { isTTY: true, ...methods });
}

/**
 * Sends this worker's output straight to `output`. A write that fails, as with EPIPE, is dropped
 * after a call to `onError`. `held` gets a copy of the text that is held back.
 */
export function redirectStreams(
  output: Output,
  onError: (error: NodeJS.ErrnoException) => void = () => {},
  { format, rank }: Style = { format: PLAIN_OUTPUT, rank: 0 },
  held?: SharedArrayBuffer,
): Streams {
  const marking = {
    label: format.prefix ? Buffer.from(`${rank}: `) : undefined,
    startsLine: format.prefix || format.buffering === "line",
  };
  const writers = ([1, 2] as const).map((descriptor) => {
    const emit = (bytes: Buffer): void => {
      try {
        output.write(descriptor, bytes, marking);
      } catch (error) {
        onError(error as NodeJS.ErrnoException);
      }
    };
    const toTerminal = descriptor in terminalSizes();
    const writer = new Writer(format, emit, toTerminal, held && new HeldText(held, descriptor));
    // Node's own code keeps references to these streams, so they are modified and not replaced.
    const stream = descriptor === 1 ? process.stdout : process.stderr;
    stream._writev = undefined;
    stream._write = (chunk: Buffer | string, encoding, done) => {
      writer.write(typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk);
      done();
    };
    Object.assign(stream, { fd: descriptor });
    if (toTerminal && !stream.isTTY) describeSize(stream, descriptor);
    if (isTerminal(descriptor)) describeTerminal(stream);
    return writer;
  });
  return {
    flush() {
      for (const writer of writers) writer.flush();
      addon?.flushNativeOutput();
    },
    stopHolding: () => writers.forEach((writer) => writer.stopHolding()),
  };
}
