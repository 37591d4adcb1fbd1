/** Process sets: the named sets of ranks from which a session makes its first groups. */
import type { Scheduler } from "../../actors/scheduler/scheduler.js";

/** The names of the process sets. */
export const PSETS: readonly string[] = ["mpi://WORLD", "mpi://SELF"];

/** The endpoints of a process set, whose name may be in any letter case. Undefined if there is none. */
export function psetNamed({ handle }: Scheduler, name: string): Int32Array | undefined {
  switch (name.toLowerCase()) {
    case "mpi://world":
      return Int32Array.from({ length: handle.size }, (_, rank) => rank);
    case "mpi://self":
      return Int32Array.of(handle.endpoint);
    default:
      return undefined;
  }
}
