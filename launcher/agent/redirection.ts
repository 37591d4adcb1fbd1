/** Makes a command that was built for MPICH use this package's C library instead. */
import { existsSync } from "node:fs";
import { basename } from "node:path";
import { cLibraryFile } from "../../native/package-root.js";
import type { Variables } from "../job/entry.js";

/** Why commands cannot be redirected, or undefined if they can. */
export function redirectionProblem(variables: Variables): string | undefined {
  if (variables.MPI_REDIRECT === "0") return "MPI_REDIRECT is 0";
  const auditor = cLibraryFile("redirect.so");
  if (process.arch !== "x64" || !existsSync(auditor))
    return "this package has its C library only for Linux on x86-64, with glibc";
  return auditor.includes(":")
    ? `the dynamic loader cannot use a path with a colon: ${auditor}`
    : undefined;
}

/** The variables of a command. native/libmpi/redirect.cc says how they work. */
export function redirected(path: string, variables: Variables): Variables {
  // A program that was built with mpicc needs a Node too.
  const withNode = { ...variables, MPI_NODE: variables.MPI_NODE || process.execPath };
  if (redirectionProblem(variables) !== undefined || /^node(js)?$/.test(basename(path)))
    return withNode;
  const auditors = new Set([cLibraryFile("redirect.so"), ...(variables.LD_AUDIT ?? "").split(":")]);
  const LD_AUDIT = [...auditors].filter(Boolean).join(":");
  return { ...withNode, LD_AUDIT, MPI_REDIRECT: cLibraryFile("libmpich.so.12") };
}
