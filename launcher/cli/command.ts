/** What the commands' entry points share. */
import { releaseVersion } from "../../native/package-root.js";
import { helpText, type Manual } from "./manual.js";
import { UsageError } from "./usage-error.js";

/** A text that a command prints instead of doing its work. */
export type Printout = "help" | "version";

/** The package's name and version. */
export function versionText(): string {
  return `actor-mpi ${releaseVersion()}`;
}

/**
 * Runs a command's `main`, and prints the help or the version if `main` returns that. A
 * `UsageError` is printed as one line, with exit code 2.
 */
export function runCommand(
  manual: Manual,
  main: (args: string[]) => Promise<Printout | void>,
): void {
  main(process.argv.slice(2)).then(
    (show) => show && console.log(show === "help" ? helpText(manual) : versionText()),
    (error) => {
      if (!(error instanceof UsageError)) throw error;
      console.error(`${manual.name}: ${error.message}. See ${manual.name} -help.`);
      process.exitCode = 2;
    },
  );
}

/** Prints an error message, and sets the command's exit code to 1. */
export function reportError({ name }: Manual, message: string): void {
  console.error(`${name}: ${message}`);
  process.exitCode = 1;
}
