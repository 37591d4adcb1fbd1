import { inspect } from "node:util";

/** The error of a failed `RankPool` call. It names the first rank to fail, and gives the cause. */
export class RankError extends Error {
  /**
   * The rank that failed, as numbered in the task's communicator. After a timeout, this is a rank
   * that had not yet returned.
   */
  readonly rank: number;
  /**
   * What the rank threw. If it threw nothing, as after an exit, an abort, a deadlock or a timeout,
   * this is an error that says what happened. Its type is `any` so that `cause.code` can be read,
   * although a rank can throw any value.
   */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any
  declare readonly cause: any;

  constructor(rank: number, cause: unknown) {
    const reason = cause instanceof Error ? cause.message : inspect(cause);
    super(`rank ${rank} failed: ${reason}`, { cause });
    this.rank = rank;
  }

  override get name(): string {
    return "RankError";
  }
}

/** Makes an error with a `code`, for a failure in which the program threw nothing. */
export function causeWithCode(code: string, message: string, details?: object): Error {
  return Object.assign(new Error(message), { code }, details);
}

/** Makes the error for a rank that called `abort`. */
export function abortCause(exitCode: number): Error {
  return causeWithCode("ERR_RANK_ABORTED", `it called abort with code ${exitCode}`, { exitCode });
}

/** Makes the error for a task or a start that took longer than its `timeout`. */
export function timeoutError(rank: number, message: string): RankError {
  return new RankError(rank, new DOMException(message, "TimeoutError"));
}

/** Makes the error for a task that a closed pool refuses or gives up. */
export function closedError(): Error {
  return causeWithCode("ERR_POOL_CLOSED", "the pool is closed");
}

/** Emits a process warning about something that fails no task. */
export function warn(message: string, cause?: unknown): void {
  const detail = cause instanceof Error ? cause.stack : undefined;
  process.emitWarning(message, { type: "RankPoolWarning", detail });
}
