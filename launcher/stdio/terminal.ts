/**
 * The terminal at which a job's output ends up. Only a main thread can ask for its size, so the
 * size is kept in shared memory, which every worker inherits through Node's environment data.
 */
import { fstatSync } from "node:fs";
import { getEnvironmentData, isMainThread, setEnvironmentData } from "node:worker_threads";
import type { Descriptor } from "./output.js";

/** The size of a terminal, as from `getWindowSize`. */
export type TerminalSize = [columns: number, rows: number];
/** The size for each descriptor that leads to a terminal. */
export type TerminalSizes = Partial<Record<Descriptor, TerminalSize>>;

const KEY = "actor-mpi.terminal";
const DESCRIPTORS = [1, 2] as const;
const NO_TERMINAL = -1;
/** Matches what moves the cursor back: a carriage return, a backspace or an escape sequence. */
// eslint-disable-next-line no-control-regex -- These are the terminal's control characters.
const REDRAW = /[\r\x08]|\x1b\[[\d;]*[A-HJK]/;

/** Two words for each descriptor. */
const sharedSizes = (): Int32Array | undefined => getEnvironmentData(KEY) as Int32Array | undefined;
const wordOf = (descriptor: Descriptor): number => 2 * (descriptor - 1);

/** Whether this process's own descriptor is a terminal. */
export function isTerminal(descriptor: Descriptor): boolean {
  if (!fstatSync(descriptor).isCharacterDevice()) return false;
  return process.getBuiltinModule("node:tty").isatty(descriptor);
}

/** Shares the size of this process's terminal with the workers that start from now on. */
export function shareTerminal(): void {
  if (!isMainThread || sharedSizes()) return;
  const words = new Int32Array(new SharedArrayBuffer(16)).fill(NO_TERMINAL);
  setEnvironmentData(KEY, words as never);
  for (const descriptor of DESCRIPTORS.filter(isTerminal)) {
    const stream = descriptor === 1 ? process.stdout : process.stderr;
    const update = (): void => words.set([stream.columns, stream.rows], wordOf(descriptor));
    stream.on("resize", update);
    update();
  }
}

/** The present sizes. */
export function terminalSizes(): TerminalSizes {
  const words = sharedSizes();
  const sizes: TerminalSizes = {};
  for (const descriptor of DESCRIPTORS) {
    const at = wordOf(descriptor);
    if (words && words[at] !== NO_TERMINAL) sizes[descriptor] = [words[at], words[at + 1]];
  }
  return sizes;
}

/** Records the sizes of mpirun's terminal, in a process whose output is forwarded to it. */
export function adoptTerminal(sizes: TerminalSizes): void {
  for (const descriptor of DESCRIPTORS) {
    const size = sizes[descriptor];
    if (size) sharedSizes()?.set(size, wordOf(descriptor));
  }
}

/**
 * Follows one writer's text, to tell whether its unfinished line is one that it keeps redrawing,
 * such as a progress bar. On a terminal such a line must not wait for its newline.
 */
export class Redrawing {
  private redraws = false;

  /** Takes the next bytes, and returns whether the line in which they end is being redrawn. */
  after(bytes: Buffer): boolean {
    const start = bytes.lastIndexOf("\n") + 1;
    this.redraws = (this.redraws && start === 0) || REDRAW.test(bytes.toString("latin1", start));
    return this.redraws;
  }
}
