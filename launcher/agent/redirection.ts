/** Makes a command that was built for MPICH use this package's C library instead. */
import { basename } from "node:path";
import { cLibraryProblem } from "../../native/c-library-support.js";
import { cLibraryFile } from "../../native/package-root.js";
import type { Variables } from "../job/entry.js";
import { AUDITOR, REDIRECT_VARIABLE } from "../job/origin.js";

/** Why commands cannot be redirected, or undefined if they can. */
export function redirectionProblem(variables: Variables): string | undefined {
  if (variables[REDIRECT_VARIABLE] === "0") return `${REDIRECT_VARIABLE} is 0`;
  const auditor = cLibraryFile(AUDITOR);
  return auditor.includes(":")
    ? `the dynamic loader cannot use a path with a colon: ${auditor}`
    : cLibraryProblem();
}

/** The variables of a command. native/libmpi/redirect.cc says how they work. */
export function redirected(path: string, variables: Variables): Variables {
  // A program that was built with mpicc needs a Node too.
  const withNode = { ...variables, MPI_NODE: variables.MPI_NODE || process.execPath };
  if (redirectionProblem(variables) !== undefined || /^node(js)?$/.test(basename(path)))
    return withNode;
  const auditors = new Set([cLibraryFile(AUDITOR), ...(variables.LD_AUDIT ?? "").split(":")]);
  const LD_AUDIT = [...auditors].filter(Boolean).join(":");
  return { ...withNode, LD_AUDIT, [REDIRECT_VARIABLE]: cLibraryFile("libmpich.so.12") };
}
