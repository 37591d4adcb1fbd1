import { callSuspenders } from "../../actors/mailbox/callers.js";
import type { Owner } from "./handles.js";
import type { Argument } from "./link.js";

/** A copy of a buffer that no array can view. */
export interface Staging {
  /** Copies the program's data into the copy: all of it, or one of `parts` equal parts. */
  load(part?: number, parts?: number): void;
  /** Copies it back, if the operation writes to the buffer. */
  store(part?: number, parts?: number): void;
}

/** One call from C or Fortran, while it is served. */
export class Call {
  /** The object whose handler gets an error, if it is not one of the arguments. */
  owner: Owner | undefined = undefined;
  /** The copies that are to be stored when the call ends. A new request takes them over. */
  stagings: Staging[] | undefined = undefined;
  /** An error handler and its arguments, which the program is to call after the call has ended. */
  handler: Argument[] | undefined = undefined;
  /** The index in the frame of the next string's length. Fortran passes those after the arguments. */
  nextLength = 0;

  /**
   * @param isLarge Whether it is the form with large counts, whose name ends in `_c`.
   * @param integerBytes The size of `int`, or of `INTEGER`.
   */
  constructor(
    readonly name: string,
    readonly isLarge: boolean,
    readonly isFortran: boolean,
    readonly integerBytes: number,
  ) {}
}

/** Holds the call that the running coroutine serves. */
export const running: { call: Call } = { call: undefined! };

callSuspenders.push(() => {
  const { call } = running;
  return () => void (running.call = call);
});
