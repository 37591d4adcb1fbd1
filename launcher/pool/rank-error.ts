import { inspect } from "node:util";

/** Why a call on a `RankPool` failed: the first rank to fail, and what happened to it. */
export class RankError extends Error {
  /** The rank that failed. After a timeout, one that was still running. */
  readonly rank: number;
  /** What the rank threw, or an error that says how it was lost. */
  declare readonly cause: unknown;

  constructor(rank: number, cause: unknown) {
    const reason = cause instanceof Error ? cause.message : inspect(cause);
    super(`rank ${rank} failed: ${reason}`, { cause });
    this.rank = rank;
  }

  override get name(): string {
    return "RankError";
  }
}

/** The cause of a failure in which nothing was thrown, told apart by `code`. */
export function causeWithCode(code: string, message: string, details?: object): Error {
  return Object.assign(new Error(message), { code }, details);
}

/** The cause of a failure in which a rank called `abort`. */
export function abortCause(exitCode: number): Error {
  return causeWithCode("ERR_RANK_ABORTED", `it called abort with code ${exitCode}`, { exitCode });
}
