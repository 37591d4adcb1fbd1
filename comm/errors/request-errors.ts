// Completes the error of a failed request, so that it tells which operation failed and where.
import type { Operation } from "../../actors/scheduler/operation.js";
import { Receive } from "../../actors/scheduler/receive.js";
import { Send } from "../../actors/scheduler/send.js";
import { Execution } from "../../collectives/execution/execution.js";
import { captureStack, MpiError } from "../../datatypes/errors.js";
import { attachStatus, Status } from "../../datatypes/status.js";
import { HandedOffCollective } from "../collectives/hand-off/hand-off.js";

function callOf(operation: Operation | undefined): string | undefined {
  if (operation instanceof Receive) return "recv";
  if (operation instanceof Send) return "send";
  const isCollective = operation instanceof Execution || operation instanceof HandedOffCollective;
  return isCollective ? operation.name : undefined;
}

/**
 * Gives the error of a request a status, and the stack of the call that reports it. The error was
 * made whenever the scheduler noticed the failure, which may have been during an unrelated call.
 * The call that started the request is long over, so the stack only names its kind.
 */
export function describeFailure<Thrown>(error: Thrown, operation: Operation | undefined): Thrown {
  if (!(error instanceof MpiError)) return error;
  attachStatus(error);
  captureStack(error, describeFailure);
  const call = callOf(operation);
  if (call !== undefined && typeof error.stack === "string")
    error.stack = error.stack.replace("\n    at ", `\n    at nonblocking ${call}\n    at `);
  return error;
}

/**
 * Returns a promise that rejects with the error of an awaited request. The stack is captured within
 * the chain of promises, where V8 adds the lines of the program that await it.
 */
export function failAwaited(error: unknown, operation: Operation | undefined): Promise<never> {
  return Promise.resolve().then(() => {
    throw describeFailure(error, operation);
  });
}

/**
 * Returns the error that `waitAll` throws: the first of `failures`, which are by index, with a
 * status for each of `results`.
 */
export function failureOfList(failures: Map<number, unknown>, results: unknown[]): unknown {
  const [first] = failures.values();
  if (!(first instanceof MpiError)) return first;
  first.failed = [...failures.keys()];
  first.statuses = Array.from(results, (result) =>
    result instanceof Status ? result : new Status(),
  );
  for (const [index, error] of failures) {
    attachStatus(error);
    // What an operator or a callback throws need not be an `MpiError`.
    if (error instanceof MpiError) first.statuses[index] = error.status!;
    else first.statuses[index].error = "MPI_ERR_OTHER";
  }
  return first;
}
