/** Cuts one thread's output into the pieces that `-stdio` asks for. */
import { type OutputFormat, PLAIN_OUTPUT } from "../job/job.js";
import type { HeldText } from "./held-text.js";
import { Redrawing } from "./terminal.js";

const NEWLINE = 0x0a;

/** Writes a piece of output. It must not use `bytes` after it returns. */
export type Emit = (bytes: Buffer) => void;

/** The lines of `bytes`, each with its newline. The last may have none. */
export function linesOf(bytes: Buffer): Buffer[] {
  const lines: Buffer[] = [];
  for (let start = 0; start < bytes.length;) {
    const end = bytes.indexOf(NEWLINE, start) + 1 || bytes.length;
    lines.push(bytes.subarray(start, end));
    start = end;
  }
  return lines;
}

/**
 * Collapses up to `most` consecutive equal lines into one. A line is held until a different one
 * comes.
 */
class Repeats {
  private line?: Buffer;
  private count = 0;
  private midLine = false;

  constructor(
    private readonly most: number,
    private readonly emit: Emit,
  ) {}

  write(bytes: Buffer): void {
    for (const line of linesOf(bytes)) {
      const continues = this.midLine;
      this.midLine = line.at(-1) !== NEWLINE;
      if (!this.line?.equals(line)) {
        this.flush();
        this.line = Buffer.from(line);
      }
      if (++this.count === this.most || continues || this.midLine) this.flush();
    }
  }

  flush(): void {
    const { line, count } = this;
    this.line = undefined;
    this.count = 0;
    if (line) this.emit(count > 1 ? Buffer.concat([Buffer.from(`(${count}x) `), line]) : line);
  }
}

/** Holds text back until its line ends or its buffer is full. */
export class Writer {
  private holding: boolean;
  private held: Buffer[] = [];
  private heldBytes = 0;
  private readonly repeats?: Repeats;
  private readonly redrawing?: Redrawing;

  /** `copy` follows the text that is held. */
  constructor(
    private readonly format: OutputFormat,
    private readonly emit: Emit,
    toTerminal = false,
    private readonly copy?: HeldText,
  ) {
    if (toTerminal && format.buffering === "line") this.redrawing = new Redrawing();
    this.holding = format.buffering !== "none";
    if (format.mostRepeats > 1) this.repeats = new Repeats(format.mostRepeats, emit);
  }

  write(bytes: Buffer): void {
    const end = this.dueBytes(bytes);
    if (end > 0) {
      this.held.push(bytes.subarray(0, end));
      this.release();
    }
    if (end < bytes.length) {
      // A copy, since the caller may reuse its buffer.
      this.held.push(Buffer.from(bytes.subarray(end)));
      this.heldBytes += bytes.length - end;
      this.copy?.append(bytes.subarray(end));
    }
  }

  flush(): void {
    this.release();
    this.repeats?.flush();
  }

  /** Writes text as it comes from now on, unless the user has asked for it to be held. */
  stopHolding(): void {
    const { buffering, bufferBytes } = this.format;
    if (this.repeats || buffering === "block" || bufferBytes < PLAIN_OUTPUT.bufferBytes) return;
    this.holding = false;
    this.flush();
  }

  /** How many of `bytes` are to be written now, following the text that is already held. */
  private dueBytes(bytes: Buffer): number {
    if (!this.holding || this.redrawing?.after(bytes)) return bytes.length;
    const { buffering, bufferBytes } = this.format;
    if (buffering === "block" && this.heldBytes + bytes.length < bufferBytes) return 0;
    // Even a block ends at a newline if possible, so that other ranks' output cannot split a line.
    const end = bytes.lastIndexOf(NEWLINE) + 1;
    const rest = bytes.length - end + (end === 0 ? this.heldBytes : 0);
    return rest >= bufferBytes ? bytes.length : end;
  }

  private release(): void {
    const { held } = this;
    if (this.heldBytes > 0) this.copy?.clear();
    this.held = [];
    this.heldBytes = 0;
    if (held.length === 0) return;
    const bytes = held.length === 1 ? held[0] : Buffer.concat(held);
    if (this.repeats) this.repeats.write(bytes);
    else this.emit(bytes);
  }
}
