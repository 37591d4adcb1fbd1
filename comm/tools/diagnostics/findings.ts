/** How diagnostics speak. */
import { type ErrorClass, MpiError } from "../../../datatypes/errors.js";
import { membership } from "../../membership.js";

/** Something wrong with the program, as plain data. */
export interface Finding {
  code: ErrorClass;
  /** Its kind, a colon, and the particulars. */
  summary: string;
  /** A line for each call involved: its rank, routine and place. */
  parties: string[];
}

function textOf({ summary, parties }: Omit<Finding, "code">): string {
  return [summary, ...parties].join("\n  ");
}

/** What a call throws for a finding that has been printed. */
export function errorOf(finding: Finding): MpiError {
  return new MpiError(finding.code, textOf(finding));
}

/** Prints findings, and decides whether the job goes on. */
export class Findings {
  private readonly warned = new Set<string>();

  constructor(private readonly throws: boolean) {}

  /** Ends the job, or else returns the error for the call to throw. */
  fail(finding: Finding): MpiError {
    console.error(`MPI error: ${textOf(finding)}`);
    return this.throws ? errorOf(finding) : membership.launcher.abort(1);
  }

  /** Prints only the first warning with each `key`. */
  warn(key: string, summary: string, parties: string[]): void {
    if (this.warned.has(key)) return;
    this.warned.add(key);
    console.error(`MPI warning: ${textOf({ summary, parties })}`);
  }
}
