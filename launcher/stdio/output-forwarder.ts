/** Forwards one output descriptor of a child process to mpirun, no faster than mpirun can write. */
import type { Readable } from "node:stream";
import type { OutputFormat } from "../job/job.js";
import { labelled } from "./output.js";
import { Redrawing } from "./terminal.js";
import { Writer } from "./writer.js";

const NEWLINE = 0x0a;
/** Reading pauses while this many bytes have been sent and mpirun has not yet written them. */
const WINDOW_BYTES = 256 * 2 ** 10;
/** How much is still read after the process has ended. It is more than a pipe can hold. */
const FINAL_READ_BYTES = 2 * 2 ** 20;
/** A longer line is forwarded in pieces. */
const LONGEST_LINE_BYTES = 32 * 2 ** 20;
const PROMPT_MILLISECONDS = 50;

/** Says how long an unfinished line is held back. */
export interface Holding {
  buffering: OutputFormat["buffering"];
  /** A line that stays unfinished for `PROMPT_MILLISECONDS` is sent as it is. */
  prompts: boolean;
  /** The output ends at a terminal, so a line that is being redrawn is not held. */
  toTerminal: boolean;
}

/**
 * Reads a pipe to its end and passes the data to `send`, in whole lines if output is line-buffered.
 */
export class OutputForwarder {
  /** Resolves when everything has been passed to `send`. */
  readonly finished: Promise<void>;
  private held: Buffer[] = [];
  private heldBytes = 0;
  private room = WINDOW_BYTES;
  private prompt?: NodeJS.Timeout;
  private writer?: Writer;
  private readonly redrawing = new Redrawing();

  constructor(
    private readonly pipe: Readable,
    private readonly holding: Holding,
    private readonly send: (bytes: Uint8Array) => Promise<void>,
  ) {
    pipe.on("data", (chunk: Buffer) => (this.writer ? this.writer.write(chunk) : this.take(chunk)));
    pipe.on("error", () => {}).on("close", () => this.writer?.flush());
    this.finished = new Promise((resolve) => pipe.on("close", () => resolve(this.flush())));
  }

  /** From now on applies the modes of `-stdio`, for a rank that does not do so itself. */
  applyFormat(format: OutputFormat, rank: number): void {
    const { prompts, toTerminal } = this.holding;
    const label = Buffer.from(format.prefix ? `${rank}: ` : "");
    let continues = false;
    const emit = (bytes: Buffer): void => {
      this.take(labelled(bytes, label, continues));
      continues = bytes.at(-1) !== NEWLINE;
    };
    this.writer = new Writer(format, emit, toTerminal);
    if (prompts) this.writer.stopHolding();
  }

  /**
   * Call it when the process has ended. What is left in the pipe is then read however slow mpirun
   * is.
   */
  readRemainder(): void {
    this.makeRoom(FINAL_READ_BYTES - Math.min(this.room, 0));
  }

  /** Closes the pipe without waiting for its end, which a process that inherited it could delay. */
  close(): void {
    this.pipe.destroy();
  }

  private take(chunk: Buffer): void {
    const { buffering, prompts, toTerminal } = this.holding;
    const redraws = toTerminal && this.redrawing.after(chunk);
    const holds = buffering === "line" && !redraws && this.heldBytes < LONGEST_LINE_BYTES;
    const end = holds ? chunk.lastIndexOf(NEWLINE) + 1 : chunk.length;
    if (end > 0) {
      this.held.push(chunk.subarray(0, end));
      this.flush();
    }
    if (end === chunk.length) return;
    this.held.push(chunk.subarray(end));
    this.heldBytes += chunk.length - end;
    clearTimeout(this.prompt);
    if (!prompts) return;
    // While the pipe is paused, the rest of the line may be waiting in it.
    const show = (): unknown => (this.room > 0 ? this.flush() : this.prompt!.refresh());
    this.prompt = setTimeout(show, PROMPT_MILLISECONDS);
  }

  private flush(): void {
    clearTimeout(this.prompt);
    if (this.held.length === 0) return;
    const bytes = Buffer.concat(this.held);
    this.held = [];
    this.heldBytes = 0;
    this.makeRoom(-bytes.length);
    void this.send(bytes).then(() => this.makeRoom(bytes.length));
  }

  private makeRoom(bytes: number): void {
    this.room += bytes;
    if (this.room > 0) this.pipe.resume();
    else this.pipe.pause();
  }
}
