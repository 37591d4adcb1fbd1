/** Passes an error to the handler of its object. */
import { currentCall } from "../../actors/waiting/call-site.js";
import { withSourceLines } from "../../actors/waiting/native-places.js";
import { membership } from "../membership.js";
import { running } from "./call.js";
import { C, ERROR_NUMBERS, HANDLES } from "./constants.js";
import { describeCode } from "./error-codes.js";
import { comms, type ErrorHandler, Handles, type Owner } from "./handles.js";
import { library, LinkField } from "./link.js";
import { Cell } from "./memory.js";

const { ERRHANDLER_NULL, ERRORS_ARE_FATAL, ERRORS_RETURN, ERRORS_ABORT } = HANDLES.Errhandler;
/** MPICH's C++ bindings set this one, and throw the returned code themselves. */
const THROW_EXCEPTIONS = 0x54000002;

export const errorHandlers = new Handles<ErrorHandler>(
  "error handler",
  "MPI_ERR_ERRHANDLER",
  ERRHANDLER_NULL,
);
for (const handle of [ERRORS_ARE_FATAL, ERRORS_RETURN, THROW_EXCEPTIONS, ERRORS_ABORT])
  errorHandlers.add({ handle }, handle);

/** Stands for `MPI_FILE_NULL`, whose handler new files inherit. */
export const nullFile: Owner = {
  kind: "File",
  handle: HANDLES.File.FILE_NULL,
  object: undefined,
  errorHandler: errorHandlers.get(ERRORS_RETURN),
};

/** The handler of an object. */
export function handlerOf(owner: Owner | undefined): ErrorHandler {
  return owner?.errorHandler ?? errorHandlers.get(ERRORS_ARE_FATAL);
}

/**
 * The object that gets the errors of no other. Since MPI 4.0 that is `MPI_COMM_SELF`, but older
 * programs set only the world's handler.
 */
export function defaultOwner(): Owner | undefined {
  const self = comms.entries.get(HANDLES.Comm.COMM_SELF);
  return self?.errorHandler ? self : comms.entries.get(HANDLES.Comm.COMM_WORLD);
}

/** Ends the job, after writing what the program's C library holds in its buffers. */
export function abortJob(code: number): never {
  library.link.call(library.link.get(LinkField.Flush), []);
  return membership.launcher.abort(code);
}

/** A handler runs after its call has ended, so its arguments must outlive that. They are used in turn. */
const cells: Cell[] = [];
const MOST_CELLS = 64;

/** Does what the handler of `owner` asks for an error. `detail` adds to the code's own description. */
export function raise(owner: Owner | undefined, code: number, detail?: string): void {
  const handler = handlerOf(owner);
  if (handler.callFor) {
    const cell = cells.length < MOST_CELLS ? new Cell(2) : cells.shift()!;
    cells.push(cell);
    const [handleAt, codeAt] = cell.fill([owner!.handle, code]);
    running.call.handler = handler.callFor(handleAt, codeAt);
  } else if (handler.handle === ERRORS_ARE_FATAL || handler.handle === ERRORS_ABORT) {
    // The launcher revokes a rank to stop it after another failure, which is the one to report.
    if (membership.own?.mailbox.revoked) return;
    const { place } = currentCall();
    const text = `${detail ?? describeCode(code)}${place ? `\n    at ${place}` : ""}`;
    console.error(withSourceLines(text));
    abortJob((code <= C.ERR_LASTCODE && code & 0xff) || ERROR_NUMBERS.get("MPI_ERR_OTHER")!);
  }
}
