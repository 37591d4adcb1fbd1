import { Special } from "../actors/route.js";
import { Status } from "../datatypes/status.js";

export { Status };

/** The status of a receive from `PROC_NULL`. */
export function nullStatus(): Status {
  return new Status(Special.ProcNull);
}
