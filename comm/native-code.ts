/** Shares a rank with libraries that call MPI from C or Fortran. The work is in a bundle of its own. */
import type { Comm } from "./comm.js";
import { membership } from "./membership.js";

/**
 * Loads this package's C library into the rank's process. Call it before loading an addon or a library
 * that was built for MPICH, which then works with this rank. It calls `init()`. A process can have
 * only one such rank, so use mpirun's `-isolate`, or a pool's `isolate`.
 */
export function loadNativeMpi(): void {
  membership.launcher.loadCBinding().load();
}

/** Returns the communicator of an `MPI_Comm` that native code has made or was given. */
export function commFromNative(handle: number): Comm {
  return membership.launcher.loadCBinding().commOf(handle);
}
