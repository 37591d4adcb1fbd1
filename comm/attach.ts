import type { CommDetails } from "./comm.js";
import { Intercomm } from "./intercomm.js";
import { Intracomm } from "./intracomm.js";
import { attachCore, type CommHandle } from "./sharing.js";
import { createTopologyComm } from "./topology/topology.js";

/**
 * Turns a handle from `comm.share()` into a communicator in the thread that received the handle.
 * That thread then acts as the same rank as the thread that shared it.
 */
export function attach<Attached = Intracomm>(handle: CommHandle<Attached>): Attached {
  const core = attachCore(handle);
  const { layout, name, hints } = handle.details as CommDetails;
  const Class = core.local ? Intercomm : Intracomm;
  const comm = layout ? createTopologyComm(core, layout) : new Class(core);
  comm.name = name;
  comm.hints = hints;
  return comm as Attached;
}
