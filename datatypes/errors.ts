import type { Status } from "./status.js";

/** The predefined error classes. The index of each is its number, and 0 is success. */
export const ERROR_CLASSES = [
  "MPI_SUCCESS",
  "MPI_ERR_BUFFER",
  "MPI_ERR_COUNT",
  "MPI_ERR_TYPE",
  "MPI_ERR_TAG",
  "MPI_ERR_COMM",
  "MPI_ERR_RANK",
  "MPI_ERR_ROOT",
  "MPI_ERR_GROUP",
  "MPI_ERR_OP",
  "MPI_ERR_TOPOLOGY",
  "MPI_ERR_DIMS",
  "MPI_ERR_ARG",
  "MPI_ERR_UNKNOWN",
  "MPI_ERR_TRUNCATE",
  "MPI_ERR_OTHER",
  "MPI_ERR_INTERN",
  "MPI_ERR_IN_STATUS",
  "MPI_ERR_PENDING",
  "MPI_ERR_REQUEST",
  "MPI_ERR_ACCESS",
  "MPI_ERR_AMODE",
  "MPI_ERR_BAD_FILE",
  "MPI_ERR_CONVERSION",
  "MPI_ERR_DUP_DATAREP",
  "MPI_ERR_FILE_EXISTS",
  "MPI_ERR_FILE_IN_USE",
  "MPI_ERR_FILE",
  "MPI_ERR_INFO",
  "MPI_ERR_INFO_KEY",
  "MPI_ERR_INFO_VALUE",
  "MPI_ERR_INFO_NOKEY",
  "MPI_ERR_IO",
  "MPI_ERR_NAME",
  "MPI_ERR_NO_MEM",
  "MPI_ERR_NOT_SAME",
  "MPI_ERR_NO_SPACE",
  "MPI_ERR_NO_SUCH_FILE",
  "MPI_ERR_PORT",
  "MPI_ERR_QUOTA",
  "MPI_ERR_READ_ONLY",
  "MPI_ERR_SERVICE",
  "MPI_ERR_SPAWN",
  "MPI_ERR_UNSUPPORTED_DATAREP",
  "MPI_ERR_UNSUPPORTED_OPERATION",
  "MPI_ERR_WIN",
  "MPI_ERR_BASE",
  "MPI_ERR_LOCKTYPE",
  "MPI_ERR_KEYVAL",
  "MPI_ERR_RMA_CONFLICT",
  "MPI_ERR_RMA_SYNC",
  "MPI_ERR_SIZE",
  "MPI_ERR_DISP",
  "MPI_ERR_ASSERT",
  "MPI_ERR_RMA_RANGE",
  "MPI_ERR_RMA_ATTACH",
  "MPI_ERR_RMA_SHARED",
  "MPI_ERR_RMA_FLAVOR",
  "MPI_ERR_EXITED",
  "MPI_ERR_REVOKED",
  "MPI_ERR_SESSION",
  "MPI_ERR_PROC_ABORTED",
  "MPI_ERR_VALUE_TOO_LARGE",
  "MPI_ERR_ERRHANDLER",
  "MPI_T_ERR_INVALID",
  "MPI_T_ERR_INVALID_NAME",
  "MPI_T_ERR_CVAR_SET_NEVER",
] as const;

/** The name of an MPI error class: one of the standard's, or one from `addErrorClass`. */
export type ErrorClass = (typeof ERROR_CLASSES)[number] | `MPI_ERR_USER_${number}`;

/** An error class, or a more specific code that `addErrorCode` created within a class. */
export type ErrorCode = ErrorClass | `${ErrorClass}.${number}`;

/**
 * How many more frames than usual an error's stack may have. The library's own frames come first,
 * and would otherwise crowd out the MPI call and the line of the program that made it.
 */
const LIBRARY_FRAMES = 32;

/** Sets the stack of `error` to the frames that led to the running function `callee`. */
export function captureStack(error: Error, callee: object): void {
  const limit = Error.stackTraceLimit;
  // `Reflect.set` does not throw if the program has frozen `Error`.
  if (limit > 0) Reflect.set(Error, "stackTraceLimit", limit + LIBRARY_FRAMES);
  Error.captureStackTrace(error, callee as () => void);
  Reflect.set(Error, "stackTraceLimit", limit);
}

let observer: ((error: MpiError) => void) | undefined;

/**
 * Sets a function that is called with every `MpiError` of this thread as it is constructed, before
 * anything can catch it. `MPI_FLAGS=f` uses this to end the job at the first error, so never
 * construct an `MpiError` before the failure has happened.
 */
export function observeErrors(next: typeof observer): void {
  observer = next;
}

/** The error that every failing MPI call throws. `code` holds its MPI error class. */
export class MpiError extends Error {
  /** The MPI error class, such as `"MPI_ERR_TRUNCATE"`. */
  readonly code: ErrorClass;
  /** The code from `addErrorCode` that the error was made with, if any. `code` is its class. */
  declare readonly errorCode?: ErrorCode;
  /**
   * The status of the receive or the request that failed. For a receive it has the source, the tag
   * and the number of bytes that were stored.
   */
  declare status?: Status;
  /** From a function such as `waitAll`: the indices of the requests whose failure it reports. */
  declare failed?: number[];
  /** From `waitAll` and `testAll`: a status for each request. Those that failed have `error`. */
  declare statuses?: Status[];

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    const [errorClass, added] = String(code).split(".");
    super(`${errorClass}: ${message}`, options);
    this.code = errorClass as ErrorClass;
    if (added !== undefined) this.errorCode = code;
    captureStack(this, new.target);
    observer?.(this);
  }

  override get name(): string {
    return "MpiError";
  }
}

/** A short rendering of a bad argument, for an error message. */
export function quote(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.slice(0, 60));
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  const name = value.constructor?.name ?? "Object";
  return `${/^[AEIO]/.test(name) ? "an" : "a"} ${name}`;
}
