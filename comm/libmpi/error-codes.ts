/**
 * The error codes of C. As in MPICH, a code holds its class in its low bits. The other bits number the
 * error, so that `MPI_Error_string` can give its message.
 */
import { ERROR_CLASSES, type ErrorCode, MpiError } from "../../datatypes/errors.js";
import { errorClass, errorString } from "../errors/codes.js";
import { C, ERROR_NUMBERS } from "./constants.js";

const enum Code {
  Classes = 256,
  /** How many of the latest messages are kept. */
  Messages = 256,
  Serials = 2 ** 20,
}

/** The engine's classes that C knows by another name. */
const RENAMED: Record<string, string> = {
  MPI_ERR_EXITED: "MPIX_ERR_PROC_FAILED",
  MPI_ERR_REVOKED: "MPIX_ERR_REVOKED",
};

/** The classes and codes that the program has added, by number. */
const added = new Map<number, ErrorCode>();
let lastAdded: number = C.ERR_LASTCODE;
const messages = new Map<number, string>();
let serial = 0;

/** An error that has its code already, such as the one that a callback has returned. */
export class CodedError extends MpiError {
  constructor(
    readonly number: number,
    message: string,
  ) {
    super("MPI_ERR_OTHER", message);
  }
}

/** The error of a function that the C library carries out itself. */
export class LocalError extends MpiError {
  constructor(
    readonly routine: string,
    code: ErrorCode,
    message: string,
  ) {
    super(code, message);
  }
}

/** An error of a class that only C has. */
export function errorOfClass(name: string, message: string): CodedError {
  return new CodedError(ERROR_NUMBERS.get(name)!, message);
}

/** Throws unless a callback has succeeded. */
export function checkCallback(code: number, what: string): void {
  if (code !== 0) throw new CodedError(code, `${what} returned the error code ${code}`);
}

/** Numbers a class or a code that the program has added. */
export function numberAdded(code: ErrorCode): number {
  added.set(++lastAdded, code);
  return lastAdded;
}

/** The engine's name of a class or a code that has no message of its own. */
export function nameOfCode(code: number): ErrorCode {
  const isNamed = (name: string): boolean => ERROR_NUMBERS.get(RENAMED[name] ?? name) === code;
  const name = added.get(code) ?? ERROR_CLASSES.find(isNamed);
  if (name !== undefined) return name;
  throw new MpiError("MPI_ERR_ARG", `${code} is not an error code`);
}

function numberOfName(name: string): number {
  const number = ERROR_NUMBERS.get(RENAMED[name] ?? name);
  return number ?? [...added].find(([, each]) => each === name)![0];
}

/** The value of the attribute `MPI_LASTUSEDCODE`. */
export function lastUsedClass(): number {
  return [...added].findLast(([, name]) => !name.includes("."))?.[0] ?? C.ERR_LASTCODE;
}

/** Forgets an added class or code, after the engine has removed it. */
export function forgetAdded(code: number): void {
  added.delete(code);
}

/** The code of an error that the routine `name` has met. */
export function codeOf(error: unknown, name: string): number {
  if (error instanceof CodedError) return error.number;
  const isOfMpi = error instanceof MpiError;
  const number = numberOfName(isOfMpi ? error.code : "MPI_ERR_INTERN");
  if (number > C.ERR_LASTCODE) return number;
  const code = (serial = (serial % Code.Serials) + 1) * Code.Classes + number;
  // An error's message starts with its class, which `describeCode` puts before the routine's name.
  const text = isOfMpi ? error.message.slice(error.code.length + 2) : (error as Error).stack;
  messages.set(code, `${error instanceof LocalError ? error.routine : name}: ${text}`);
  if (messages.size > Code.Messages) messages.delete(messages.keys().next().value!);
  return code;
}

/** The class of a code. */
export function classOf(code: number): number {
  if (code === C.ERR_LASTCODE) return code;
  if (code > C.ERR_LASTCODE) return numberOfName(errorClass(nameOfCode(code)));
  if (nameOfClass(code) !== undefined) return code % Code.Classes;
  throw new MpiError("MPI_ERR_ARG", `${code} is not an error code`);
}

function nameOfClass(code: number): string | undefined {
  return [...ERROR_NUMBERS].find(([, number]) => code >= 0 && number === code % Code.Classes)?.[0];
}

/** The text of `MPI_Error_string`. */
export function describeCode(code: number): string {
  if (code > C.ERR_LASTCODE) return errorString(nameOfCode(code));
  if (code === C.ERR_LASTCODE) return "MPI_ERR_LASTCODE: the last of the predefined codes";
  const number = classOf(code);
  const name = nameOfClass(number)!;
  const isKnown = [...ERROR_CLASSES, ...Object.values(RENAMED)].includes(name);
  const text = messages.get(code) ?? (isKnown ? errorString(nameOfCode(number)) : undefined);
  return text === undefined ? name : `${name}: ${text}`;
}
