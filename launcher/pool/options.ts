/** The options of a pool's methods, and their checks. */
import type { ResourceLimits, WorkerOptions } from "node:worker_threads";
import { checkObject } from "../../datatypes/checks.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import { LONGEST_TIMER_MILLISECONDS } from "../job/timing.js";
import { warn } from "./rank-error.js";

/** The options of `RankPool.start`. */
export interface RankPoolOptions {
  /**
   * The number of ranks. The default is one for each usable core, for each slot of `hosts`, or for
   * each task of `srun`.
   */
  size?: number;
  /** Another name for `size`. */
  maxThreads?: number;
  /**
   * How many tasks may wait for ranks. Further tasks are rejected with the code
   * `ERR_POOL_QUEUE_FULL`. The default is 10,000.
   */
  maxQueue?: number;
  /**
   * How many milliseconds a rank has to leave a failed task. A rank that takes longer is replaced,
   * and so loses its module's state. The default is 500.
   */
  grace?: number;
  /** Limits on each rank's heap and stack, as for a `Worker`. */
  resourceLimits?: ResourceLimits;
  /** Environment variables that the ranks get on top of `process.env`, such as `MPI_FLAGS`. */
  env?: Record<string, string>;
  /** A value of which each rank gets a clone, as the `workerData` of `node:worker_threads`. */
  workerData?: unknown;
  /** Cancels the start, which then fails with the signal's reason. It has no effect afterwards. */
  signal?: AbortSignal;
  /**
   * How many milliseconds the start may take, and later the loading of a rank's replacement. By
   * default there is no limit.
   */
  timeout?: number;
  /** Gives each rank a process of its own, so that a crash in native code ends only that rank. */
  isolate?: boolean;
  /** Runs the ranks on these machines, over ssh. Each is `"host"`, `"host:ranks"` or `"user@host:ranks"`. */
  hosts?: readonly string[];
  /** Runs the ranks as the tasks of Slurm's `srun`, which gets these arguments. */
  srun?: readonly string[];
}

/** The options of `RankPool.run`. */
export interface RunOptions {
  /** Cancels the task, whether it is queued or running. The task fails with the signal's reason. */
  signal?: AbortSignal;
  /**
   * How many milliseconds the task may run, not counting its time behind other tasks. After that it
   * fails with a `RankError`. By default there is no limit.
   */
  timeout?: number;
  /** Objects in the arguments, such as an `ArrayBuffer`, to move instead of copying them. */
  transferList?: Readonly<WorkerOptions["transferList"]>;
}

/** The options of `RankPool.call` and `RankPool.stream`. */
export interface CallOptions extends RunOptions {
  /** How many ranks run the function. The default is all of them. */
  ranks?: number;
}

/** The options of `RankPool.map`. */
export interface MapOptions {
  /** With `false`, results come as their tasks finish. The default is the order of the inputs. */
  ordered?: boolean;
  /** Runs each task on this many ranks, and yields the array of their results. */
  ranks?: number;
  /** Cancels the map, which then fails with the signal's reason. */
  signal?: AbortSignal;
  /** How many milliseconds each task may run. By default there is no limit. */
  timeout?: number;
}

const MOST_RANKS = 1024;

/** The names of the options of each method. */
const KNOWN = {
  start: [
    ...["size", "maxThreads", "maxQueue", "grace", "resourceLimits", "env", "workerData"],
    ...["signal", "timeout", "isolate", "hosts", "srun"],
  ],
  run: ["signal", "timeout", "transferList"],
  call: ["signal", "timeout", "transferList", "ranks"],
  stream: ["signal", "timeout", "transferList", "ranks"],
  map: ["signal", "timeout", "ordered", "ranks"],
  close: ["force"],
};

/** Throws `MPI_ERR_ARG` unless the expectation about `value` holds. */
export function check(holds: boolean, expectation: string, value: unknown): void {
  if (!holds) throw new MpiError("MPI_ERR_ARG", `${expectation}, not ${quote(value)}`);
}

function checkRange(name: string, value: unknown, least: number, most: number): void {
  const holds =
    value === undefined || (typeof value === "number" && value >= least && value <= most);
  if (!holds) check(false, `${name} must be a number from ${least} to ${most}`, value);
}

function checkRanks(name: string, value: unknown, most: number): void {
  checkRange(name, value, 1, most);
  if (value !== undefined) check(Number.isInteger(value), `${name} must be a whole number`, value);
}

function checkFlag(name: string, value: unknown): void {
  if (value !== undefined) check(typeof value === "boolean", `${name} must be a boolean`, value);
}

function checkStrings(name: string, value: unknown): void {
  const holds = Array.isArray(value) && value.every((each) => typeof each === "string");
  check(value === undefined || holds, `${name} must be an array of strings`, value);
}

/** Checks the options of one pool, and warns once of each that it does not know. */
export class OptionChecker {
  private readonly warned = new Set<string>();

  checkStart(options: RankPoolOptions): void {
    this.checkCommon("start", options);
    const { size, maxThreads, hosts, srun } = options;
    checkRanks("size", size, MOST_RANKS);
    checkRanks("maxThreads", maxThreads, MOST_RANKS);
    const agree = size === undefined || maxThreads === undefined || size === maxThreads;
    check(agree, `maxThreads is another name for size, so it must be ${size}`, maxThreads);
    checkRange("maxQueue", options.maxQueue, 0, Infinity);
    checkRange("grace", options.grace, 0, LONGEST_TIMER_MILLISECONDS);
    checkFlag("isolate", options.isolate);
    checkStrings("hosts", hosts);
    checkStrings("srun", srun);
    if (hosts?.length === 0) throw new MpiError("MPI_ERR_ARG", "hosts must name at least one host");
    if (hosts && srun) throw new MpiError("MPI_ERR_ARG", "give either hosts or srun, not both");
  }

  /** `size` is the number of ranks that the pool was started with. */
  checkTask(
    method: "run" | "call" | "stream" | "map",
    options: CallOptions & MapOptions,
    size: number,
  ): void {
    this.checkCommon(method, options);
    const { transferList } = options;
    if (method !== "run") checkRanks("ranks", options.ranks, size);
    if (method === "map") return checkFlag("ordered", options.ordered);
    const isList = transferList === undefined || Array.isArray(transferList);
    check(isList, "transferList must be an array", transferList);
  }

  warnOfUnknown(method: keyof typeof KNOWN, options: object): void {
    for (const name of Object.keys(checkObject(options, "the options"))) {
      if (KNOWN[method].includes(name)) continue;
      const known = KNOWN[method].join(", ");
      const message = `RankPool.${method} ignores the unknown option ${quote(name)}; it has: ${known}`;
      if (!this.warned.has(message)) warn(message);
      this.warned.add(message);
    }
  }

  private checkCommon(method: keyof typeof KNOWN, options: RunOptions): void {
    this.warnOfUnknown(method, options);
    const { signal, timeout } = options;
    checkRange("timeout", timeout, 0, LONGEST_TIMER_MILLISECONDS);
    const isSignal = signal === undefined || signal instanceof AbortSignal;
    check(isSignal, "signal must be an AbortSignal", signal);
  }
}
