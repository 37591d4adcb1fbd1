/** Lets a TypeScript rank use libraries that call MPI from C or Fortran. */
import { existsSync } from "node:fs";
import { checkInteger } from "../../datatypes/checks.js";
import { MpiError } from "../../datatypes/errors.js";
import { addon, addonProblem } from "../../native/addon.js";
import { cLibraryProblem, loadedMpiLibraries } from "../../native/c-library-support.js";
import { cLibraryFile } from "../../native/package-root.js";
import type { Comm } from "../comm.js";
import { init } from "../runtime.js";
import { HANDLES } from "./constants.js";
import { comms, handleOfComm } from "./handles.js";
import { library } from "./link.js";
import { hostLibrary } from "./server.js";
import { openWorld } from "./start-up.js";

function checkLoadable(): void {
  const refuse = (problem: string): never => {
    throw new MpiError(
      "MPI_ERR_UNSUPPORTED_OPERATION",
      `the C library cannot be loaded: ${problem}`,
    );
  };
  if (!addon) refuse(`it needs the addon (${addonProblem})`);
  const problem = cLibraryProblem();
  if (problem !== undefined) refuse(problem);
  const other = loadedMpiLibraries().find(
    (file) => !existsSync(file.replace(/[^/]*$/, "node-preload.so")),
  );
  if (other)
    refuse(
      `${other} is loaded already. Call loadNativeMpi() before loading a library that needs MPI`,
    );
}

/** Implements `loadNativeMpi`. */
export function load(): void {
  if (library.link === undefined) {
    checkLoadable();
    // This file depends on the other, so the loader then knows both names.
    hostLibrary(cLibraryFile("libmpi.so.12"));
  }
  // A pool's rank has a new world after a failure, or when it works with other ranks.
  const world = init();
  if (comms.entries.get(HANDLES.Comm.COMM_WORLD)?.object !== world) openWorld(world);
}

/** Implements `comm.nativeHandle`. */
export function handleOf(comm: Comm): number {
  comm.core.check();
  load();
  // TypeScript frees communicators without telling the table.
  if (comms.find(comm) === undefined)
    for (const [handle, { object }] of comms.entries) if (object.core.freed) comms.remove(handle);
  return handleOfComm(comm);
}

/** Implements `commFromNative`. */
export function commOf(handle: number): Comm {
  load();
  return comms.get(checkInteger(handle, "the handle", "MPI_ERR_COMM") | 0).object;
}
