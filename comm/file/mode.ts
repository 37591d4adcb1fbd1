import { checkObject } from "../../datatypes/checks.js";
import { MpiError, quote } from "../../datatypes/errors.js";
import type { FileHints } from "./hints.js";

/** Whether a file is opened for reading, for writing or for both. */
export type FileAccess = "read" | "write" | "readWrite";

/** The mode in which a file is opened. All ranks must give the same mode. */
export interface FileMode {
  /** The default is `"read"`, or `"readWrite"` with `create`. */
  readonly access: FileAccess;
  /** Creates the file if it is missing. An existing file keeps its contents. */
  readonly create: boolean;
  /** With `create`, fails if the file exists. */
  readonly exclusive: boolean;
  /** Starts both file pointers at the end of the file. */
  readonly append: boolean;
  /** Deletes the file when it is closed. */
  readonly deleteOnClose: boolean;
  /** Promises that nothing else opens the file at the same time. It has no effect. */
  readonly uniqueOpen: boolean;
  /** Allows access through the shared file pointer only. */
  readonly sequential: boolean;
}

/** The options of `openFile`. */
export interface OpenOptions extends Partial<FileMode> {
  readonly info?: FileHints;
}

const FLAGS = [
  "create",
  "exclusive",
  "append",
  "deleteOnClose",
  "uniqueOpen",
  "sequential",
] as const;

function refuse(problem: string): never {
  throw new MpiError("MPI_ERR_AMODE", problem);
}

/** Checks the options of `openFile`, and returns the mode with its defaults filled in. */
export function checkMode(options: OpenOptions): FileMode {
  for (const key of Object.keys(checkObject(options, "the options"))) {
    if (![...FLAGS, "access", "info"].includes(key)) refuse(`there is no option ${quote(key)}`);
  }
  const flags = {} as Record<(typeof FLAGS)[number], boolean>;
  for (const flag of FLAGS) {
    const value = options[flag] ?? false;
    if (typeof value !== "boolean") refuse(`${flag} must be true or false, not ${quote(value)}`);
    flags[flag] = value;
  }
  const { access = flags.create ? "readWrite" : "read" } = options;
  if (access !== "read" && access !== "write" && access !== "readWrite") {
    refuse(`access must be "read", "write" or "readWrite", not ${quote(access)}`);
  }
  if (access === "read" && flags.create) refuse('create does not go with access "read"');
  if (access === "read" && flags.exclusive) refuse('exclusive does not go with access "read"');
  if (access === "readWrite" && flags.sequential)
    refuse('sequential needs access "read" or "write"');
  return Object.freeze({ access, ...flags });
}
