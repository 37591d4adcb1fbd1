import { Intracomm } from "./intracomm.js";
import { attachCore, type CommHandle } from "./sharing.js";

/** In another thread: the communicator that was shared, with this thread acting as the same rank. */
export function attach<Attached = Intracomm>(handle: CommHandle<Attached>): Attached {
  return new Intracomm(attachCore(handle)) as Attached;
}
