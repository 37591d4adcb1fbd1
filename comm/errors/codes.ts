import { checkString } from "../../datatypes/checks.js";
import {
  MpiError,
  quote,
  type ERROR_CLASSES,
  type ErrorClass,
  type ErrorCode,
} from "../../datatypes/errors.js";

export type { ErrorCode };

const STANDARD: Record<(typeof ERROR_CLASSES)[number], string> = {
  MPI_SUCCESS: "no error",
  MPI_ERR_BUFFER: "invalid buffer",
  MPI_ERR_COUNT: "invalid count",
  MPI_ERR_TYPE: "invalid datatype, or a value that cannot be sent",
  MPI_ERR_TAG: "invalid tag",
  MPI_ERR_COMM: "invalid communicator",
  MPI_ERR_RANK: "invalid rank",
  MPI_ERR_ROOT: "invalid root",
  MPI_ERR_GROUP: "invalid group",
  MPI_ERR_OP: "invalid operator",
  MPI_ERR_TOPOLOGY: "invalid topology",
  MPI_ERR_DIMS: "invalid dimensions",
  MPI_ERR_ARG: "invalid argument",
  MPI_ERR_UNKNOWN: "unknown error",
  MPI_ERR_TRUNCATE: "the data is larger than its buffer",
  MPI_ERR_OTHER: "an error of no other class",
  MPI_ERR_INTERN: "internal error",
  MPI_ERR_IN_STATUS: "one of several requests failed",
  MPI_ERR_PENDING: "the request is still pending",
  MPI_ERR_REQUEST: "invalid request",
  MPI_ERR_ACCESS: "permission denied",
  MPI_ERR_AMODE: "invalid access mode",
  MPI_ERR_BAD_FILE: "invalid file name",
  MPI_ERR_CONVERSION: "a data conversion failed",
  MPI_ERR_DUP_DATAREP: "the data representation is already defined",
  MPI_ERR_FILE_EXISTS: "the file exists",
  MPI_ERR_FILE_IN_USE: "the file is in use",
  MPI_ERR_FILE: "invalid file",
  MPI_ERR_INFO: "invalid info object",
  MPI_ERR_INFO_KEY: "invalid info key",
  MPI_ERR_INFO_VALUE: "invalid info value",
  MPI_ERR_INFO_NOKEY: "no such info key",
  MPI_ERR_IO: "input or output failed",
  MPI_ERR_NAME: "no such service name",
  MPI_ERR_NO_MEM: "out of memory",
  MPI_ERR_NOT_SAME: "the ranks gave different arguments",
  MPI_ERR_NO_SPACE: "no space left",
  MPI_ERR_NO_SUCH_FILE: "no such file",
  MPI_ERR_PORT: "invalid port",
  MPI_ERR_QUOTA: "quota exceeded",
  MPI_ERR_READ_ONLY: "the file is read-only",
  MPI_ERR_SERVICE: "invalid service name",
  MPI_ERR_SPAWN: "ranks could not be started",
  MPI_ERR_UNSUPPORTED_DATAREP: "unsupported data representation",
  MPI_ERR_UNSUPPORTED_OPERATION: "unsupported operation",
  MPI_ERR_WIN: "invalid window",
  MPI_ERR_BASE: "invalid base",
  MPI_ERR_LOCKTYPE: "invalid lock type",
  MPI_ERR_KEYVAL: "invalid keyval",
  MPI_ERR_RMA_CONFLICT: "conflicting accesses to a window",
  MPI_ERR_RMA_SYNC: "one-sided calls are wrongly synchronized",
  MPI_ERR_SIZE: "invalid size",
  MPI_ERR_DISP: "invalid displacement",
  MPI_ERR_ASSERT: "invalid assertion",
  MPI_ERR_RMA_RANGE: "the access lies outside the window",
  MPI_ERR_RMA_ATTACH: "the memory cannot be attached",
  MPI_ERR_RMA_SHARED: "the memory cannot be shared",
  MPI_ERR_RMA_FLAVOR: "the window is of the wrong kind",
  MPI_ERR_EXITED: "a rank that the call needs has ended",
  MPI_ERR_REVOKED: "the call was stopped because its job or pool call failed",
  MPI_ERR_SESSION: "invalid session",
  MPI_ERR_PROC_ABORTED: "a rank that the call needs has aborted",
  MPI_ERR_VALUE_TOO_LARGE: "the value is too large to store",
  MPI_ERR_ERRHANDLER: "invalid error handler",
  MPI_T_ERR_INVALID: "invalid use of the tool interface",
  MPI_T_ERR_INVALID_NAME: "no such variable",
  MPI_T_ERR_CVAR_SET_NEVER: "the control variable cannot be changed",
};

/** The classes and codes that this thread has added, each with its description if it has one. */
const added = new Map<string, string | undefined>();
/** Numbers are never reused, so a removed code cannot come to mean another error. */
let lastNumber = 0;

/** The error class or code most recently added in this thread, or else the last standard class. */
export function lastUsedCode(): ErrorCode {
  return ([...added.keys()].at(-1) ?? Object.keys(STANDARD).at(-1)) as ErrorCode;
}

/**
 * Returns the description of an error class or code. For one that the program added, it is empty
 * until `addErrorString` sets it.
 */
export function errorString(code: ErrorCode): string {
  if (Object.hasOwn(STANDARD, code)) return STANDARD[code as never];
  if (added.has(code)) return added.get(code) ?? "";
  throw new MpiError("MPI_ERR_ARG", `${quote(code)} is not an error code`);
}

/** Returns the error class that `code` belongs to. Given a class, it returns that class. */
export function errorClass(code: ErrorCode): ErrorClass {
  errorString(code);
  return code.split(".")[0] as ErrorClass;
}

/** The error that `callErrorHandler` passes on when it is given an error or a code. */
export function errorFor(given: MpiError | ErrorCode): MpiError {
  return given instanceof MpiError ? given : new MpiError(given, errorString(given));
}

/** Creates an error class and returns its name. Only the calling thread knows the new class. */
export function addErrorClass(): ErrorClass {
  const code = `MPI_ERR_USER_${++lastNumber}` as const;
  added.set(code, undefined);
  return code;
}

/** Creates an error code in the class `within`. Only the calling thread knows the new code. */
export function addErrorCode(within: ErrorClass): ErrorCode {
  const code = `${errorClass(within)}.${++lastNumber}` as const;
  added.set(code, undefined);
  return code;
}

function checkAdded<Code extends ErrorCode>(code: Code): Code {
  if (added.has(code)) return code;
  throw new MpiError("MPI_ERR_ARG", `${quote(code)} is not an added error class or code`);
}

/** Sets the description of a class or code from `addErrorClass` or `addErrorCode`. */
export function addErrorString(code: ErrorCode, text: string): void {
  added.set(checkAdded(code), checkString(text, "an error's text"));
}

/** Removes a class from `addErrorClass`, with its description. Remove its codes first. */
export function removeErrorClass(name: ErrorClass): void {
  if (errorClass(checkAdded(name)) !== name)
    throw new MpiError("MPI_ERR_ARG", `${quote(name)} is an error code, not a class`);
  const code = [...added.keys()].find((each) => each.startsWith(`${name}.`));
  if (code) throw new MpiError("MPI_ERR_ARG", `${name} still has the code ${code}`);
  added.delete(name);
}

/** Removes a code from `addErrorCode`, with its description. */
export function removeErrorCode(code: ErrorCode): void {
  if (errorClass(checkAdded(code)) === code)
    throw new MpiError("MPI_ERR_ARG", `${quote(code)} is an error class, not a code`);
  added.delete(code);
}

/** Removes the description that `addErrorString` gave a class or code. */
export function removeErrorString(code: ErrorCode): void {
  if (added.get(checkAdded(code)) === undefined)
    throw new MpiError("MPI_ERR_ARG", `${code} has no description to remove`);
  added.set(code, undefined);
}
