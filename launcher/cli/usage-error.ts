import { quote } from "../../datatypes/errors.js";

/** A command line, or a file or variable that extends it, that cannot be run. */
export class UsageError extends Error {
  /** Whether the message already starts with a file and line, or a variable's name. */
  placed = false;
}

/** Runs `read`, and names `place` in a `UsageError` that it throws. */
export function at<T>(place: string | undefined, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof UsageError && !error.placed && place !== undefined) {
      error.message = `${place}: ${error.message}`;
      error.placed = true;
    }
    throw error;
  }
}

/** The number that `text` spells in digits. `what` names it in the error. */
export function wholeNumber(what: string, text: string, least: number, most: number): number {
  const value = /^\d+$/.test(text) ? Number(text) : NaN;
  if (value >= least && value <= most) return value;
  throw new UsageError(`${what} needs a whole number from ${least} to ${most}, not ${quote(text)}`);
}
