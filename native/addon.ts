import type { CLibraryFunctions } from "./c-library.js";
import type { FabricFunctions } from "./fabric.js";
import type { FastPathFunctions } from "./fast-path.js";
import type { Files } from "./files.js";
import type { Kernels } from "./kernels.js";
import { reportLoadFailure } from "./load-failure.js";
import { distFile } from "./package-root.js";
import type { PmixFunctions } from "./pmix.js";
import type { Relay, RelayLayout } from "./relay.js";
import { guardTransfers } from "./transfer-guard.js";

/**
 * The functions of the C++ addon. Every offset and length is in bytes, and the addon checks it. A
 * parameter named `xAt` is an offset into the array `x`.
 */
export interface Addon
  extends CLibraryFunctions, FabricFunctions, FastPathFunctions, Files, Kernels, PmixFunctions {
  /** Copies bytes between two typed arrays. As with memmove, the ranges may overlap. */
  copy(
    from: ArrayBufferView,
    fromAt: number,
    to: ArrayBufferView,
    toAt: number,
    bytes: number,
  ): void;

  /** The processors that this thread may run on. */
  threadAffinity(): number[];
  /** Restricts this thread to these processors. Threads that it starts later inherit that. */
  setThreadAffinity(processors: number[]): void;
  /** Signals the process whose `/proc` folder is open as `descriptor`. Returns 0 or an errno. */
  signalProcess(descriptor: number, signal: number): number;

  /**
   * Creates a mapping: zeroed memory that costs nothing until it is touched. Returns an id with
   * which any thread can view it.
   */
  createMapping(bytes: number): number;
  /**
   * Creates a zeroed file in memory, and returns its descriptor. Other processes of the same user
   * can open it through `/proc`.
   */
  createMemoryFile(name: string, bytes: number): number;
  closeMemoryFile(descriptor: number): void;
  /**
   * Maps the first `bytes` of a memory file, and returns the mapping's id. The descriptor may then be
   * closed. `gapBytes` bytes from `gapAt` are left out, and what follows them lies that much earlier
   * in the mapping. Both must be multiples of the page size.
   */
  mapFile(descriptor: number, bytes: number, gapAt?: number, gapBytes?: number): number;
  /** The size of a mapping, or 0 if it has been released. */
  sizeOfMapping(mapping: number): number;
  /** Detaches a view from `viewMapping`, which then no longer keeps its mapping alive. */
  closeView(view: ArrayBuffer): void;
  /** Returns a view of a range of a mapping, or `undefined` if the mapping has been released. */
  viewMapping(mapping: number, start: number, bytes: number): ArrayBuffer | undefined;
  /**
   * Returns a view of a whole mapping that does not hasten garbage collection, if this version of V8
   * allows that. It must not be closed or transferred, so it is not for users.
   */
  viewReserved(mapping: number): ArrayBuffer | undefined;
  /** Zeroes a range, and returns its whole pages to the kernel. */
  clearMapping(mapping: number, start: number, bytes: number): void;
  /** Unmaps a memory file's pages at once. Remaining views then see private, zeroed memory. */
  discardMapping(mapping: number): void;
  /** Releases a mapping. It is unmapped when its last view is garbage-collected. */
  releaseMapping(mapping: number): void;
  /** Like `releaseMapping`, except that new views can be made as long as any view remains. */
  leaveMappingToViews(mapping: number): void;

  /** Sleeps while the word holds `expected`. `worker.terminate()` does not interrupt it. */
  futexWait(words: Int32Array, at: number, expected: number, milliseconds: number): void;
  futexWake(words: Int32Array, at: number): void;
  yieldCore(): void;
  /** The number of context switches of this thread so far, both voluntary and involuntary. */
  countSwitches(): number;
  /** Moves this thread to another of the cores that it may use. */
  leaveCore(): void;
  /**
   * Arranges to announce the end of this thread, however it ends: if the word then holds `value`,
   * it is negated and the doorbell `bell` is rung.
   */
  negateAtExit(
    words: Int32Array,
    at: number,
    value: number,
    bell: Int32Array,
    bellAt: number,
  ): void;
  /**
   * Creates a watcher of a word. After each `watch(seen)`, it calls `callback` from the event loop
   * as soon as the word differs from `seen`.
   */
  createWatcher(words: Int32Array, at: number, callback: () => void): Watcher;

  /** Whether this thread's event loop has an active handle that is ref'ed, or a pending request. */
  isLoopAlive(): boolean;

  /**
   * Creates a loan: pins a range of an array so that other threads can access it, until the loan is
   * reclaimed or this thread ends. Returns the loan's id, or 0 if the array cannot be lent.
   */
  lend(array: ArrayBufferView, at: number, bytes: number): number;
  /** Ends a loan that this thread made, after waiting for any copies in progress. */
  reclaimLoan(loan: number): void;
  /** Copies part of a loan. This and the next three return false if the loan was reclaimed. */
  readLoan(
    loan: number,
    position: number,
    to: ArrayBufferView,
    toAt: number,
    bytes: number,
  ): boolean;
  /**
   * Copies a loan. The lender shares the work if it calls `helpCopyLoan` meanwhile. Call this at
   * most once for each loan.
   */
  copyLoan(loan: number, to: ArrayBufferView, toAt: number, bytes: number): boolean;
  /** Like `copyLoan`, but combines the lent bytes with `operand` through a reduction kernel. */
  reduceLoan(
    loan: number,
    to: ArrayBufferView,
    toAt: number,
    bytes: number,
    operand: ArrayBufferView,
    operandAt: number,
    kernel: number,
    lentFirst: boolean,
  ): boolean;
  /** Like `copyLoan`, but the target is another loan. */
  copyLoanToLoan(loan: number, into: number, bytes: number): boolean;
  /** Lets the lender do part of a copy or reduction that another thread has begun on its loan. */
  helpCopyLoan(loan: number): void;

  /** The addresses of a loan's state and of its bytes, which another process needs to read it. */
  stateAddressOfLoan(loan: number): number;
  addressOfLoan(loan: number): number;
  /** Like `readLoan`, for a loan of the process `pid`. */
  readRemoteLoan(
    pid: number,
    loan: number,
    stateAddress: number,
    address: number,
    position: number,
    to: ArrayBufferView,
    toAt: number,
    bytes: number,
  ): RemoteRead;
  /**
   * Like `copyLoan`, for a loan of the process `pid`. The two processes divide the work through
   * `sharedCopy`, a record of 64 bytes in memory that both map.
   */
  copyRemoteLoan(
    pid: number,
    loan: number,
    stateAddress: number,
    address: number,
    to: ArrayBufferView,
    toAt: number,
    bytes: number,
    sharedCopy: Int32Array,
    sharedCopyAt: number,
  ): RemoteRead;
  /** Like `helpCopyLoan`, for a copy by the process `pid`. */
  helpCopyRemoteLoan(pid: number, loan: number, sharedCopy: Int32Array, sharedCopyAt: number): void;
  /**
   * Lets `pid` and its descendants read this process's memory, on a kernel that otherwise allows
   * that only to its ancestors.
   */
  allowReadsBy(pid: number): void;

  /**
   * Creates a relay over sockets for the rings in two mappings. Returns an id with which any thread
   * can open it.
   */
  createSocketRelay(
    inbox: number,
    outbound: number,
    layout: RelayLayout,
    socketBufferBytes: number,
  ): number;
  /** Returns the relay with this id, or `undefined` if it has been closed. */
  openRelay(relay: number): Relay | undefined;
  /** Turns on keep-alive probes and TCP_NODELAY. A buffer size of 0 keeps the system's default. */
  configureSocket(descriptor: number, bufferBytes: number): void;
  /** Whether the machine at the other end has left data or probes unanswered for this long. */
  socketIsSilent(descriptor: number, milliseconds: number): boolean;

  /** Moves this process into a process group of its own, in the same session. */
  leadProcessGroup(): void;
  /** Creates a pipe, and returns the descriptors of its two ends. */
  createPipe(): { reading: number; writing: number };
  /** Copies a descriptor of the process `pid` into this one. Returns -1 if the kernel refuses. */
  copyDescriptor(pid: number, descriptor: number): number;
  /** Writes what the C library holds in its buffers for standard output and error. */
  flushNativeOutput(): void;
  /** Runs `words` in place of this process. `variables` are `name=value`, and `kept` stay open. */
  replaceProcess(words: string[], variables: string[], kept: number[]): never;

  /**
   * Makes a fatal signal print the native stack of the thread that it hits. For the calling thread,
   * the report names `rank`.
   */
  traceFatalSignals(rank: number): void;

  /** Ends the process without waiting for its threads or running exit handlers. */
  exitAtOnce(code: number): never;
  /** Starts a thread that does what `exitAtOnce` does, after a delay. */
  exitLater(code: number, milliseconds: number): void;
}

/** The result of reading a loan of another process. */
export const enum RemoteRead {
  Done,
  Reclaimed,
  Denied,
}

/** Watches one word of shared memory. It does not keep the event loop alive. */
export interface Watcher {
  watch(seen: number): void;
  close(): void;
}

let isGuarded: ((buffer: ArrayBufferLike) => boolean) | undefined;

/** Whether a loan of this array would be safe on this version of V8. See transfer-guard.ts. */
export function mayLend(array: ArrayBufferView): boolean {
  return isGuarded === undefined || isGuarded(array.buffer);
}

/** Loads the addon. Returns the reason, as a string, if that is not possible. */
function load(): Addon | string {
  if (process.env.MPI_NATIVE === "0") return "MPI_NATIVE=0";
  if (process.platform !== "linux") return "it is written for Linux";
  const module = { exports: {} as Addon };
  try {
    process.dlopen(module, distFile(`addon-${process.platform}-${process.arch}.node`));
    const { lend } = module.exports;
    isGuarded = guardTransfers();
    if (isGuarded)
      module.exports.lend = (array, at, bytes) => (mayLend(array) ? lend(array, at, bytes) : 0);
    return module.exports;
  } catch (error) {
    return reportLoadFailure(error as Error);
  }
}

const loaded = load();

/**
 * The addon, if it could be loaded. Without it, ranks that are threads of one process run the same
 * code over `SharedArrayBuffer`.
 */
export const addon: Addon | undefined = typeof loaded === "string" ? undefined : loaded;

/** Why `addon` is undefined. */
export const addonProblem: string | undefined = typeof loaded === "string" ? loaded : undefined;
