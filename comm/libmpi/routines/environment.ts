/** Starting and ending MPI, sessions, and questions about the library. */
import { MpiError } from "../../../datatypes/errors.js";
import {
  getLibraryVersion,
  hwResourceInfo,
  processorName,
  threadLevelName,
} from "../../environment.js";
import { membership } from "../../membership.js";
import { finalize, init, selfComm } from "../../runtime.js";
import { commFromGroup, intercommFromGroups } from "../../sessions/from-groups.js";
import { sessionInit } from "../../sessions/session.js";
import { pcontrol } from "../../tools/interface.js";
import { running } from "../call.js";
import { C, HANDLES, LONGEST } from "../constants.js";
import { abortJob, errorHandlers } from "../error-handlers.js";
import {
  addComm,
  addGroup,
  comms,
  type ErrorHandler,
  groups,
  infos,
  type OwnerKind,
  sessions,
} from "../handles.js";
import * as K from "../kinds.js";
import { library, LinkField, LinkWord } from "../link.js";
import { routine } from "../routine.js";
import { admitThreads, closeWorld, openWorld, THREAD_LEVELS } from "../start-up.js";

/** The command line, which Fortran does not pass. */
const COMMAND_LINE = { argc: K.pointer("int *$", ""), argv: K.pointer("char ***$", "") };
const ERRHANDLER = K.handle("Errhandler");

let level: number = C.THREAD_FUNNELED;
let mainThread: number | undefined;

function thisThread(): number {
  return library.link.call(library.link.get(LinkField.ThreadId), []);
}

function initialize(wanted: number): number {
  const { link } = library;
  // In a TypeScript rank, a library may still call MPI_Init without asking first.
  if (link.isHost) return level;
  if (link.words[LinkWord.Initialized])
    throw new MpiError("MPI_ERR_OTHER", "MPI has been initialized already");
  const world = init();
  mainThread = thisThread();
  level = admitThreads(world.core.scheduler, wanted);
  openWorld(world);
  return level;
}

function finish(): void {
  const world = comms.get(HANDLES.Comm.COMM_WORLD).object;
  // Libraries clean up in the callbacks of both, and expect MPICH's order.
  selfComm().finalizing();
  world.finalizing();
  library.link.call(library.link.get(LinkField.Flush), []);
  finalize();
  closeWorld();
}

/** Looks up the handler of an object that does not exist yet, and gives it the call's errors. */
function handlerForNew(kind: OwnerKind, handle: number): ErrorHandler | undefined {
  const errorHandler = errorHandlers.optional(handle);
  const { nullHandle } = kind === "Comm" ? comms : sessions;
  running.call.owner = { kind, handle: nullHandle, object: undefined, errorHandler };
  return errorHandler;
}

export const ENVIRONMENT = [
  routine("Init", COMMAND_LINE, () => initialize(C.THREAD_SINGLE)),
  routine("Init_thread", { ...COMMAND_LINE, required: K.INT, provided: K.INT_OUT }, (a) =>
    a.provided.set(initialize(a.required)),
  ),
  routine("Finalize", {}, finish),
  routine("Query_thread", { provided: K.INT_OUT }, (a) => a.provided.set(level)),
  routine("Is_thread_main", { flag: K.FLAG_OUT }, (a) =>
    a.flag.set(library.link.isHost || thisThread() === mainThread),
  ),
  routine("Abort", { comm: K.handle("Comm"), errorcode: K.INT }, (a) => abortJob(a.errorcode)),
  routine("Pcontrol", { level: K.INT }, (a) => pcontrol(a.level)),
  routine("Get_processor_name", { name: K.STRING_OUT, resultlen: K.INT_OUT }, (a) =>
    a.resultlen.set(a.name.set(processorName(), LONGEST.PROCESSOR_NAME)),
  ),
  routine("Get_library_version", { version: K.STRING_OUT, resultlen: K.INT_OUT }, (a) =>
    a.resultlen.set(a.version.set(getLibraryVersion(), LONGEST.LIBRARY_VERSION_STRING)),
  ),
  routine("Get_hw_resource_info", { hw_info: K.INFO_OUT }, (a) =>
    a.hw_info.set(infos.add(hwResourceInfo())),
  ),

  routine(
    "Session_init",
    { info: K.HINTS, errhandler: ERRHANDLER, session: K.handleOut("Session") },
    (a) => {
      const handler = handlerForNew("Session", a.errhandler);
      const session = sessionInit();
      admitThreads(membership.own!, C.THREAD_MULTIPLE);
      a.session.set(sessions.register(session, handler));
    },
  ),
  routine("Session_finalize", { session: K.SESSION_INOUT }, ({ session }) => {
    sessions.get(session.get()).object.finalize();
    session.set(sessions.remove(session.get()));
  }),
  routine("Session_get_info", { session: K.SESSION, info_used: K.INFO_OUT }, (a) => {
    const provided = THREAD_LEVELS[admitThreads(membership.own!, C.THREAD_MULTIPLE)];
    a.info_used.set(infos.add(a.session.info.set("thread_level", threadLevelName(provided))));
  }),
  routine(
    "Session_get_num_psets",
    { session: K.SESSION, info: K.HINTS, npset_names: K.INT_OUT },
    (a) => a.npset_names.set(a.session.psets.length),
  ),
  routine(
    "Session_get_nth_pset",
    { session: K.SESSION, info: K.HINTS, n: K.INT, pset_len: K.INT_OUT, pset_name: K.STRING_OUT },
    (a) => {
      const name: string | undefined = a.session.psets[a.n];
      if (name === undefined) throw new MpiError("MPI_ERR_ARG", `there is no process set ${a.n}`);
      a.pset_name.setWithLength(name, a.pset_len);
    },
  ),
  routine(
    "Session_get_pset_info",
    { session: K.SESSION, pset_name: K.STRING, info: K.INFO_OUT },
    (a) => a.info.set(infos.add(a.session.psetInfo(a.pset_name.get()))),
  ),
  routine(
    "Group_from_session_pset",
    { session: K.SESSION, pset_name: K.STRING, newgroup: K.GROUP_OUT },
    (a) => a.newgroup.set(addGroup(a.session.groupFromPset(a.pset_name.get()))),
  ),
  routine(
    "Comm_create_from_group",
    {
      group: K.GROUP,
      stringtag: K.STRING,
      info: K.HINTS,
      errhandler: ERRHANDLER,
      newcomm: K.COMM_OUT,
    },
    (a) => {
      const handler = handlerForNew("Comm", a.errhandler);
      a.newcomm.set(addComm(commFromGroup(a.group, a.stringtag.get(), { info: a.info }), handler));
    },
  ),
  routine(
    "Intercomm_create_from_groups",
    {
      local_group: K.GROUP,
      local_leader: K.INT,
      remote_group: K.handle("Group"),
      remote_leader: K.INT,
      stringtag: K.STRING,
      info: K.HINTS,
      errhandler: ERRHANDLER,
      newintercomm: K.COMM_OUT,
    },
    (a) => {
      const handler = handlerForNew("Comm", a.errhandler);
      const remote = groups.entries.get(a.remote_group) ?? null;
      const tag = a.stringtag.get();
      const made = intercommFromGroups(
        a.local_group,
        a.local_leader,
        remote,
        a.remote_leader,
        tag,
        { info: a.info },
      );
      a.newintercomm.set(addComm(made, handler));
    },
  ),
];
