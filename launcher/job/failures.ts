/** The message and the exit code for each way in which a rank can fail. */
import { constants } from "node:os";
import { findSyntaxError } from "../program/prepare.js";
import type { Program } from "../program/program.js";
import type { Report } from "../rank/host-messages.js";
import { exitCodeFor } from "./dying.js";
import type { Failure } from "./job.js";

/** Node's own exit code for a top-level await that never settles. */
const UNSETTLED_EXIT_CODE = 13;

/** How long a rank runs on after another has failed. */
export const GRACE_MILLISECONDS = 250;

/** The failure of a worker that ended without a report. `error` is what killed it, if anything. */
export function failureOfExit(who: string, code: number, error: unknown): Failure {
  if (error === undefined) {
    return { exitCode: exitCodeFor(code), message: `${who} exited with code ${code}` };
  }
  return { exitCode: 1, message: `${who} died: ${(error as Error | null)?.message ?? error}` };
}

const syntaxErrors = new WeakMap<Program, Promise<string | undefined>>();

/**
 * Finds the program's syntax error. The result is cached, because every rank reports the same one.
 */
function syntaxErrorOf(program: Program): Promise<string | undefined> {
  if (!syntaxErrors.has(program)) syntaxErrors.set(program, findSyntaxError(program));
  return syntaxErrors.get(program)!;
}

/** The failure of a call to `abort`. */
export function failureOfAbort(who: string, code: number): Failure {
  return { exitCode: exitCodeFor(code), message: `${who} aborted the job with code ${code}` };
}

/** The failure that a rank has reported. `program` is what its host loaded, if anything. */
export async function failureOfReport(
  who: string,
  report: Exclude<Report, { kind: "started" }>,
  program?: Program,
): Promise<Failure> {
  switch (report.kind) {
    case "threw": {
      const unparsed = report.syntaxWithoutPlace && program;
      const mistake = unparsed ? await syntaxErrorOf(program) : undefined;
      const cause = report.rejection ? "an unhandled rejection" : "an uncaught error";
      return { exitCode: 1, message: mistake ?? `${who} failed with ${cause}:\n${report.text}` };
    }
    case "unsettled":
      return {
        exitCode: UNSETTLED_EXIT_CODE,
        message: `${who} ended while its top-level await was unsettled`,
      };
    case "aborted":
      return failureOfAbort(who, report.code);
    case "cannotInspect":
      return { exitCode: 1, message: `${who} cannot open its inspector: ${report.text}` };
    case "cannotWrite":
      // When the reader has left, as in `mpirun ... | head`, exit silently like any other command.
      if (report.code === "EPIPE" || report.code === "ECONNRESET")
        return { exitCode: 128 + constants.signals.SIGPIPE };
      return { exitCode: 1, message: `${who} cannot write its output: ${report.text}` };
  }
}

/**
 * Whether a report means only that its rank has died. The other kinds end the job even with `-ha`.
 */
export function isDeath({ kind }: Report): boolean {
  return kind === "threw" || kind === "unsettled";
}
