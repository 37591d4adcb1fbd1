/** Reports findings, which are the mistakes that diagnostics detect in a program. */
import { withSourceLines } from "../../../actors/waiting/native-places.js";
import { type ErrorClass, MpiError } from "../../../datatypes/errors.js";
import { membership } from "../../membership.js";

/** Something wrong with the program, as plain data. */
export interface Finding {
  code: ErrorClass;
  /** The kind of mistake, a colon, and the details. */
  summary: string;
  /** A line for each call involved, with its rank, routine and source location. */
  calls: string[];
}

/** The text of a finding, as it is printed after "MPI error: " or "MPI warning: ". */
export function textOf({ summary, calls }: Omit<Finding, "code">): string {
  return withSourceLines([summary, ...calls].join("\n  "));
}

/** Returns the error that a call throws for a finding, without printing the finding. */
export function errorOf(finding: Finding): MpiError {
  return new MpiError(finding.code, textOf(finding));
}

/** Prints findings, and decides whether the job goes on. */
export class Findings {
  private readonly warned = new Set<string>();

  constructor(private readonly throws: boolean) {}

  /** Prints a finding and aborts the job. With the flag `h`, returns an error to throw instead. */
  fail(finding: Finding): MpiError {
    console.error(`MPI error: ${textOf(finding)}`);
    return this.throws ? errorOf(finding) : membership.launcher.abort(1);
  }

  /** Prints only the first warning with each `key`. */
  warn(key: string, summary: string, calls: string[]): void {
    if (this.warned.has(key)) return;
    this.warned.add(key);
    console.error(`MPI warning: ${textOf({ summary, calls })}`);
  }
}
