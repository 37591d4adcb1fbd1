import type { TransferListItem } from "node:worker_threads";
import { MpiError } from "../../datatypes/errors.js";
import { buffersIn, isMoved, isObject, unwrapMoved } from "./cloning.js";
import type { TaskCommand, TaskKind } from "./protocol.js";
import type { Watch } from "./task-watcher.js";
import type { PoolWorld } from "./worlds.js";

/** How far a task has come. */
export const enum Stage {
  New,
  Queued,
  /** It has its ranks, and their world is being opened. */
  Opening,
  Running,
  Settled,
}

/** A task's options, after they have been checked. */
export interface TaskOptions {
  /** Undefined means all the ranks. */
  ranks?: number;
  timeout?: number;
  signal?: AbortSignal;
  transferList?: readonly TransferListItem[];
}

/** One function call on one or several ranks. It is resolved or rejected exactly once. */
export class Task {
  readonly ranks: number | undefined;
  readonly timeout: number | undefined;
  readonly signal: AbortSignal | undefined;
  command: TaskCommand;
  transfer: TransferListItem[] | undefined;
  /**
   * Called when the arguments have been sent. The owner of a task that has this keeps the arguments
   * unchanged until then, and has only one such task waiting. So `maxQueue` does not apply to it.
   */
  onStart: (() => void) | undefined = undefined;
  onYield: ((place: number, value: unknown) => void) | undefined = undefined;

  stage = Stage.New;
  /** Its neighbours in the queue. */
  previous: Task | undefined = undefined;
  next: Task | undefined = undefined;
  /** When it was submitted, and from its start on, when it started. */
  since = 0;
  timer: NodeJS.Timeout | undefined = undefined;
  world: PoolWorld | undefined = undefined;
  /** The results by place, with a hole for each rank that has not returned. */
  results: unknown[] | undefined = undefined;
  outstanding = 0;
  watch: Watch | undefined = undefined;
  private ownsArguments = false;

  /** Throws if a getter of the arguments does. */
  constructor(
    readonly kind: TaskKind,
    readonly name: string,
    args: unknown[],
    { ranks, timeout, signal, transferList }: TaskOptions,
    readonly resolve: (result: never) => void,
    readonly reject: (error: unknown) => void,
  ) {
    this.ranks = ranks;
    this.timeout = timeout;
    this.signal = signal;
    this.transfer = transferList?.length ? [...transferList] : undefined;
    this.command = [kind, 0, name, args];
    if (!args.some(isObject)) return;
    try {
      if (args.some(isMoved))
        args = args.map((each) =>
          isMoved(each) ? unwrapMoved(each, (this.transfer ??= [])) : each,
        );
      this.command = [kind, 0, name, args, buffersIn(args)];
    } catch (error) {
      throw this.unclonable(error);
    }
  }

  /**
   * Copies the arguments and transfers what is to be transferred, so that the ranks do not see
   * changes that the caller makes while the task waits. Throws if they cannot be cloned.
   */
  takeArguments(): void {
    const { command, transfer } = this;
    if (this.ownsArguments || (this.onStart !== undefined && transfer === undefined)) return;
    this.ownsArguments = true;
    if (transfer === undefined && command[3].every(needsNoCopy)) command[3] = [...command[3]];
    else [this.command, this.transfer] = structuredClone([command, transfer], { transfer });
  }

  /** The error for arguments whose cloning threw `cause`. */
  unclonable(cause: unknown): MpiError {
    const reason = (cause as Error | undefined)?.message;
    const message = `the arguments of ${this.name} cannot be cloned: ${reason}`;
    return new MpiError("MPI_ERR_ARG", message, { cause });
  }
}

function needsNoCopy(value: unknown): boolean {
  return !isObject(value) && typeof value !== "function" && typeof value !== "symbol";
}
