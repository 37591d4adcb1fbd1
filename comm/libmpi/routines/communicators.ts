/** Making, describing and freeing communicators, and recovering from failures. */
import { MpiError } from "../../../datatypes/errors.js";
import type { Comm } from "../../comm.js";
import type { Info } from "../../info.js";
import { Intercomm } from "../../intercomm.js";
import { Intracomm } from "../../intracomm.js";
import { agreeingOnBits, runAgreement } from "../../recovery/agreement.js";
import type { SplitType } from "../../split-type.js";
import { C, LONGEST } from "../constants.js";
import {
  addChild,
  addComm,
  addGroup,
  comms,
  infos,
  type Owner,
  unfinishedComms,
} from "../handles.js";
import * as K from "../kinds.js";
import type { Integers } from "../memory.js";
import { addRequest } from "../requests.js";
import { DIRECT, routine } from "../routine.js";
import { choose } from "./datatype-constructors.js";
import { COMPARISONS } from "./groups.js";

/** Returns `comm`, or throws if it is an intercommunicator. */
export function intra(comm: Comm): Intracomm {
  if (comm instanceof Intracomm) return comm;
  throw new MpiError("MPI_ERR_COMM", "the call needs an intracommunicator");
}

function inter(comm: Comm): Intercomm {
  if (comm instanceof Intercomm) return comm;
  throw new MpiError("MPI_ERR_COMM", "the call needs an intercommunicator");
}

const either = (comm: Comm): Intracomm | Intercomm => comm as Intracomm | Intercomm;

const COMM = { comm: K.COMM };
const NEW = { newcomm: K.COMM_OUT };
const SPLIT_TYPES: Record<number, SplitType | null> = {
  [C.UNDEFINED]: null,
  [C.COMM_TYPE_SHARED]: "shared",
  [C.COMM_TYPE_HW_GUIDED]: "hwGuided",
  [C.COMM_TYPE_HW_UNGUIDED]: "hwUnguided",
  [C.COMM_TYPE_RESOURCE_GUIDED]: "resourceGuided",
};

function give(a: { comm: Comm; newcomm: Integers }, made: Comm | null): void {
  a.newcomm.set(addChild(made, a.comm));
}

/** The handle is stored at once, and names the communicator when the request has been reported complete. */
function startDuplicate(a: {
  comm: Comm;
  newcomm: Integers;
  request: Integers;
  info?: Info;
}): void {
  const owner = comms.find(a.comm)!;
  const request = a.comm.idup({ info: a.info });
  const handle = comms.reserve();
  const unfinished: Owner = { ...owner, handle, object: undefined };
  unfinishedComms.set(handle, unfinished);
  const finish = (made: Comm): void => {
    if (unfinishedComms.delete(handle)) addComm(made, unfinished.errorHandler, handle);
  };
  a.request.set(addRequest(request, owner, finish));
  a.newcomm.set(handle);
}

const acknowledged = new WeakMap<Comm, number[]>();

/** The group of some of a communicator's peers. */
function groupOf(comm: Comm, ranks: number[]): number {
  const all = comm instanceof Intercomm ? comm.remoteGroup : comm.group;
  const handle = addGroup(all.incl(ranks));
  all.free();
  return handle;
}

export const COMMUNICATORS = [
  routine("Comm_rank", { ...COMM, rank: K.INT_OUT }, (a) => a.rank.set(a.comm.rank), DIRECT),
  routine("Comm_size", { ...COMM, size: K.INT_OUT }, (a) => a.size.set(a.comm.size), DIRECT),
  routine("Comm_group", { ...COMM, group: K.GROUP_OUT }, (a) =>
    a.group.set(addGroup(a.comm.group)),
  ),
  routine("Comm_compare", { comm1: K.COMM, comm2: K.COMM, result: K.INT_OUT }, (a) =>
    a.result.set(COMPARISONS[a.comm1.compare(a.comm2)]),
  ),
  routine("Comm_test_inter", { ...COMM, flag: K.FLAG_OUT }, (a) => a.flag.set(a.comm.isInter)),
  routine("Comm_remote_size", { ...COMM, size: K.INT_OUT }, (a) =>
    a.size.set(inter(a.comm).remoteSize),
  ),
  routine("Comm_remote_group", { ...COMM, group: K.GROUP_OUT }, (a) =>
    a.group.set(addGroup(inter(a.comm).remoteGroup)),
  ),
  routine(
    "Comm_get_name",
    { comm: K.orNull(K.COMM, comms.nullHandle), comm_name: K.STRING_OUT, resultlen: K.INT_OUT },
    (a) => a.resultlen.set(a.comm_name.set(a.comm?.name ?? "MPI_COMM_NULL", LONGEST.OBJECT_NAME)),
  ),
  routine(
    "Comm_set_name",
    { ...COMM, comm_name: K.STRING },
    (a) => (a.comm.name = a.comm_name.label()),
  ),
  routine("Comm_get_info", { ...COMM, info_used: K.INFO_OUT }, (a) =>
    a.info_used.set(infos.add(a.comm.info)),
  ),
  routine("Comm_set_info", { ...COMM, info: K.HINTS }, (a) => a.comm.setInfo(a.info ?? {})),

  routine("Comm_dup", { ...COMM, ...NEW }, (a) => give(a, a.comm.dup())),
  routine("Comm_dup_with_info", { ...COMM, info: K.HINTS, ...NEW }, (a) =>
    give(a, a.comm.dup({ info: a.info })),
  ),
  routine("Comm_idup", { ...COMM, ...NEW, request: K.REQUEST_OUT }, startDuplicate),
  routine(
    "Comm_idup_with_info",
    { ...COMM, info: K.HINTS, ...NEW, request: K.REQUEST_OUT },
    startDuplicate,
  ),
  // As in MPICH, a colour may be negative.
  routine("Comm_split", { ...COMM, color: K.INT, key: K.INT, ...NEW }, (a) =>
    give(a, either(a.comm).split(a.color === C.UNDEFINED ? null : a.color >>> 0, a.key)),
  ),
  routine(
    "Comm_split_type",
    { ...COMM, split_type: K.INT, key: K.INT, info: K.HINTS, ...NEW },
    (a) => {
      const options = {
        resource: a.info?.get("mpi_hw_resource_type"),
        pset: a.info?.get("mpi_pset_name"),
      };
      give(
        a,
        either(a.comm).splitType(
          choose(a.split_type, "a type of split", SPLIT_TYPES),
          a.key,
          options,
        ),
      );
    },
  ),
  routine("Comm_create", { ...COMM, group: K.GROUP, ...NEW }, (a) =>
    give(a, either(a.comm).create(a.group)),
  ),
  routine("Comm_create_group", { ...COMM, group: K.GROUP, tag: K.INT, ...NEW }, (a) =>
    give(a, intra(a.comm).createGroup(a.group, a.tag)),
  ),
  routine(
    "Intercomm_create",
    {
      local_comm: K.COMM,
      local_leader: K.INT,
      peer_comm: K.handle("Comm"),
      remote_leader: K.INT,
      tag: K.INT,
      newintercomm: K.COMM_OUT,
    },
    (a) => {
      const peer = comms.entries.get(a.peer_comm)?.object ?? null;
      const made = intra(a.local_comm).createIntercomm(
        a.local_leader,
        peer,
        a.remote_leader,
        a.tag,
      );
      a.newintercomm.set(addChild(made, a.local_comm));
    },
  ),
  routine("Intercomm_merge", { intercomm: K.COMM, high: K.FLAG, newintracomm: K.COMM_OUT }, (a) =>
    a.newintracomm.set(addChild(inter(a.intercomm).merge(a.high), a.intercomm)),
  ),
  ...(["free", "disconnect"] as const).map((method) =>
    routine(`Comm_${method}`, { comm: K.COMM_INOUT }, ({ comm }) => {
      const handle = comm.get();
      comms.get(handle).object[method]();
      comm.set(comms.remove(handle));
    }),
  ),

  routine("X_Comm_revoke", COMM, (a) => a.comm.revoke()),
  routine("X_Comm_shrink", { ...COMM, ...NEW }, (a) => give(a, intra(a.comm).shrink())),
  routine("X_Comm_agree", { ...COMM, flag: K.INT_OUT }, ({ comm, flag }) => {
    const { core } = intra(comm);
    const agreement = runAgreement(core, agreeingOnBits(core, flag.get()));
    flag.set(agreement.bits);
    const unknown = agreement.failed.filter((rank) => !acknowledged.get(comm)?.includes(rank));
    if (unknown.length > 0)
      throw new MpiError("MPI_ERR_EXITED", `rank ${unknown.join(", ")} has failed`);
  }),
  routine("X_Comm_get_failed", { ...COMM, failedgrp: K.GROUP_OUT }, (a) =>
    a.failedgrp.set(groupOf(a.comm, a.comm.failedRanks())),
  ),
  routine("X_Comm_failure_ack", COMM, (a) =>
    acknowledged.set(a.comm, a.comm.acknowledgeFailures()),
  ),
  routine("X_Comm_failure_get_acked", { ...COMM, failedgrp: K.GROUP_OUT }, (a) =>
    a.failedgrp.set(groupOf(a.comm, acknowledged.get(a.comm) ?? [])),
  ),
];
