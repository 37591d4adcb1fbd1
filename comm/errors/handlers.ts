import { checkFunction } from "../../datatypes/checks.js";
import { ERROR_CLASSES, MpiError } from "../../datatypes/errors.js";
import type { Comm } from "../comm.js";
import { methodsOf, wrapAnyMethod } from "../interception.js";
import { endJob } from "../membership.js";
import { MatchedMessage } from "../point-to-point/matched-message.js";
import { MpiRequest } from "../request.js";

/**
 * A function that is called when a call on `owner` fails. If the handler returns, the call throws
 * `error`. If the handler throws, the call throws that error instead.
 */
export type ErrorHandler<Owner = Comm> = (error: MpiError, owner: Owner) => void;

/** The default error handler. It does nothing, so the failed call throws its error. */
export const ERRORS_RETURN: ErrorHandler<unknown> = () => {};

/** An error handler that prints the error and ends the job, even if the program would catch it. */
export const ERRORS_ARE_FATAL: ErrorHandler<unknown> = (error) => endJob(error);

/**
 * An error handler that prints the error and aborts, as `comm.abort` does. The exit code is the
 * number of the error's class, or that of `MPI_ERR_OTHER` for a class that the program added.
 */
export const ERRORS_ABORT: ErrorHandler<unknown> = (error) => {
  const number = ERROR_CLASSES.findIndex((name) => name === error.code);
  endJob(error, number > 0 ? number : ERROR_CLASSES.indexOf("MPI_ERR_OTHER"));
};

/**
 * The errors that a handler has already been given. A failed request throws the same error at every
 * wait, but the handler should be called only once.
 */
const handled = new WeakSet<MpiError>();

/** Passes the errors of an object's calls, and of the requests that they return, to a handler. */
export class ErrorRouter<Owner> {
  handler: ErrorHandler<Owner> = ERRORS_RETURN;
  private watched: WeakSet<object> | undefined = undefined;

  constructor(private readonly owner: Owner) {}

  /** Sets the handler for calls on `targets`. */
  set(handler: ErrorHandler<Owner>, targets: readonly object[]): void {
    this.handler = checkFunction(handler, "an error handler");
    if (handler !== ERRORS_RETURN) for (const target of targets) this.watch(target);
  }

  /** Wraps the methods of `target` itself and not of its class, so other objects stay fast. */
  private watch(target: object): void {
    if ((this.watched ??= new WeakSet()).has(target)) return;
    this.watched.add(target);
    let depth = 0;
    for (const method of methodsOf(target)) {
      wrapAnyMethod(target, method, (inner) => (...args) => {
        // Only the outermost call reports an error. The exception is `conclude`, because `then`
        // turns its error into a rejection, which the outer wrapper would never see.
        if (depth > 0 && method !== "conclude") return inner.apply(target, args);
        return this.route(() => {
          depth++;
          try {
            return inner.apply(target, args);
          } finally {
            depth--;
          }
        });
      });
    }
  }

  private route(call: () => unknown): unknown {
    try {
      const result = call();
      if (result instanceof MpiRequest || result instanceof MatchedMessage) this.watch(result);
      return result;
    } catch (error) {
      if (error instanceof MpiError && !handled.has(error)) this.handle(error);
      throw error;
    }
  }

  private handle(error: MpiError): void {
    handled.add(error);
    try {
      this.handler(error, this.owner);
    } catch (replacement) {
      if (replacement instanceof MpiError) handled.add(replacement);
      throw replacement;
    }
  }
}
