// More rows of the porting table: the functions that MPI 3.1, 4.0 and 4.1 added or that only
// Fortran's interface needs. porting-table.js describes the format, and merges these rows in.

/** A function with no meaning in JavaScript, and what to do instead. */
export const instead = (advice) => ({ advice });

/** Rows that share one form. */
const alike = (names, form) => Object.fromEntries(names.split(" ").map((name) => [name, form]));

const NO_ADDRESSES = instead("There are no addresses. Byte offsets are plain numbers.");
const NO_HANDLES = instead("Only C and Fortran need it: an object here has no second form.");
const NO_EVENTS = instead("The library defines no events. An interceptor sees every call.");
const HANDLES = "Comm Errhandler File Group Info Message Op Request Session Type Win".split(" ");

/** By section, then by C function. */
export const LATER = {
  "Point-to-point": {
    MPI_Isendrecv: "`comm.isendrecv(send, dest, recv, source, { sendTag, recvTag })`",
    MPI_Isendrecv_replace: "`comm.isendrecvReplace(data, dest, source, { sendTag, recvTag })`",
    MPI_Buffer_flush: "`bufferFlush()`",
    MPI_Buffer_iflush: "`ibufferFlush()`",
    MPI_Comm_attach_buffer: "`comm.attachBuffer(buffer)`",
    MPI_Comm_detach_buffer: "`comm.detachBuffer()`",
    MPI_Comm_flush_buffer: "`comm.flushBuffer()`",
    MPI_Comm_iflush_buffer: "`comm.iflushBuffer()`",
    MPI_Request_get_status_all: "`peekAll(requests)`",
    MPI_Request_get_status_any: "`peekAny(requests)`",
    MPI_Request_get_status_some: "`peekSome(requests)`",
    MPI_Status_get_source: "`status.source`",
    MPI_Status_set_source: "`status.source = source`",
    MPI_Status_get_tag: "`status.tag`",
    MPI_Status_set_tag: "`status.tag = tag`",
    MPI_Status_get_error: "`status.error`",
    MPI_Status_set_error: "`status.error = error`",
  },
  "Partitioned messages": {
    MPI_Psend_init: "`comm.psendInit(data, partitions, dest, tag)`",
    MPI_Precv_init: "`comm.precvInit(data, partitions, source, tag)`",
    MPI_Pready: "`partitioned.pready(partition)`",
    MPI_Pready_range: "`partitioned.preadyRange(low, high)`",
    MPI_Pready_list: "`partitioned.preadyList(partitions)`",
    MPI_Parrived: "`partitioned.parrived(partition)`",
  },
  Datatypes: {
    ...alike("MPI_Aint_add MPI_Aint_diff", NO_ADDRESSES),
    MPI_Type_size_x: "`type.size`",
    MPI_Type_get_extent_x: "`type.lowerBound`, `type.extent`",
    MPI_Type_get_true_extent_x: "`type.trueLowerBound`, `type.trueExtent`",
    MPI_Get_elements_x: "`status.elements(type)`",
    MPI_Type_get_value_index: "`matchPair(value, index)`",
    MPI_Type_create_f90_integer: '`matchPrecision("integer", { range })`',
    MPI_Type_create_f90_real: '`matchPrecision("real", { precision, range })`',
    MPI_Type_create_f90_complex: '`matchPrecision("complex", { precision, range })`',
  },
  Collectives: {
    MPI_Barrier_init: "`comm.barrierInit()`",
    MPI_Bcast_init: "`comm.bcastInit(data, root)`",
    MPI_Gather_init: "`comm.gatherInit(send, recv, root)`",
    MPI_Gatherv_init: "`comm.gathervInit(send, varyingRecv, root)`",
    MPI_Scatter_init: "`comm.scatterInit(send, recv, root)`",
    MPI_Scatterv_init: "`comm.scattervInit(varyingSend, recv, root)`",
    MPI_Allgather_init: "`comm.allgatherInit(send, recv)`",
    MPI_Allgatherv_init: "`comm.allgathervInit(send, varyingRecv)`",
    MPI_Alltoall_init: "`comm.alltoallInit(send, recv)`",
    MPI_Alltoallv_init: "`comm.alltoallvInit(varyingSend, varyingRecv)`",
    MPI_Alltoallw_init: "`comm.alltoallwInit(sendByRank, recvByRank)`",
    MPI_Reduce_init: "`comm.reduceInit(send, recv, op, root)`",
    MPI_Allreduce_init: "`comm.allreduceInit(send, recv, op)`",
    MPI_Reduce_scatter_init: "`comm.reduceScatterInit(send, recv, counts, op)`",
    MPI_Reduce_scatter_block_init: "`comm.reduceScatterBlockInit(send, recv, op)`",
    MPI_Scan_init: "`comm.scanInit(send, recv, op)`",
    MPI_Exscan_init: "`comm.exscanInit(send, recv, op)`",
  },
  "Groups and communicators": {
    MPI_Comm_dup_with_info: "`comm.dup({ info })`",
    MPI_Comm_idup_with_info: "`comm.idup({ info })`",
    MPI_Comm_set_info: "`comm.setInfo(info)`",
    MPI_Comm_get_info: "`comm.info`",
    MPI_Comm_create_from_group: "`commFromGroup(group, tag, { info, errorHandler })`",
    MPI_Intercomm_create_from_groups:
      "`intercommFromGroups(localGroup, localLeader, remoteGroup, remoteLeader, tag)`",
  },
  Topologies: {
    MPI_Neighbor_allgather_init: "`cart.neighborAllgatherInit(send, recv)`",
    MPI_Neighbor_allgatherv_init: "`cart.neighborAllgathervInit(send, varyingRecv)`",
    MPI_Neighbor_alltoall_init: "`cart.neighborAlltoallInit(send, recv)`",
    MPI_Neighbor_alltoallv_init: "`cart.neighborAlltoallvInit(varyingSend, varyingRecv)`",
    MPI_Neighbor_alltoallw_init: "`cart.neighborAlltoallwInit(sendByNeighbor, recvByNeighbor)`",
  },
  Environment: {
    MPI_Get_library_version: "`getLibraryVersion()`",
    MPI_Get_hw_resource_info: "`hwResourceInfo()`",
    MPI_Remove_error_class: "`removeErrorClass(errorClass)`",
    MPI_Remove_error_code: "`removeErrorCode(code)`",
    MPI_Remove_error_string: "`removeErrorString(code)`",
  },
  Info: {
    MPI_Info_get_string: "`info.get(key)`",
    MPI_Info_create_env: "`envInfo(commandLine)`",
  },
  "One-sided": {
    MPI_Win_set_info: "`window.setInfo(info)`",
    MPI_Win_get_info: "`window.info`",
  },
  "External interfaces": {
    MPI_Status_set_elements_x: "`status.setElements(type, count)`",
  },
  "I/O": {
    MPI_File_iread_all: "`file.ireadAll(data)`",
    MPI_File_iread_at_all: "`file.ireadAtAll(offset, data)`",
    MPI_File_iwrite_all: "`file.iwriteAll(data)`",
    MPI_File_iwrite_at_all: "`file.iwriteAtAll(offset, data)`",
  },
  Sessions: {
    MPI_Session_init: "`sessionInit({ errorHandler })`",
    MPI_Session_finalize: "`session.finalize()`, or declare it with using",
    MPI_Session_get_info: "`session.info`",
    MPI_Session_get_num_psets: "`session.psets.length`",
    MPI_Session_get_nth_pset: "`session.psets[n]`",
    MPI_Session_get_pset_info: "`session.psetInfo(name)`",
    MPI_Group_from_session_pset: "`session.groupFromPset(name)`",
    MPI_Session_create_errhandler: instead(
      "A handler is a plain function of the error and the session.",
    ),
    MPI_Session_set_errhandler: "`session.errorHandler = handler`",
    MPI_Session_get_errhandler: "`session.errorHandler`",
    MPI_Session_call_errhandler: "`session.callErrorHandler(code)`",
    MPI_Session_attach_buffer: "`session.attachBuffer(buffer)`",
    MPI_Session_detach_buffer: "`session.detachBuffer()`",
    MPI_Session_flush_buffer: "`session.flushBuffer()`",
    MPI_Session_iflush_buffer: "`session.iflushBuffer()`",
  },
  "Fault tolerance": {
    MPIX_Comm_revoke: "`comm.revoke()`",
    MPIX_Comm_is_revoked: "`comm.isRevoked()`",
    MPIX_Comm_get_failed: "`comm.failedRanks()`",
    MPIX_Comm_ack_failed: "`comm.acknowledgeFailures()`",
    MPIX_Comm_agree: "`comm.agree(flag)`",
    MPIX_Comm_iagree: "`comm.iagree(flag)`",
    MPIX_Comm_shrink: "`comm.shrink()`",
    MPIX_Comm_ishrink: "`comm.ishrink()`",
  },
  "Tool information": {
    ...alike(
      "MPI_T_init_thread MPI_T_finalize",
      instead("Not needed: the variables work at any time."),
    ),
    MPI_T_cvar_get_num: "The length of `controlVariables()`",
    MPI_T_cvar_get_index: "Search `controlVariables()` for the name",
    MPI_T_cvar_get_info: "`control.name`, `control.description`, `control.scope`",
    MPI_T_cvar_handle_alloc: "`controlVariable(name)`",
    MPI_T_cvar_read: "`control.read()`",
    MPI_T_cvar_write: "`control.write(value)`",
    ...alike(
      "MPI_T_enum_get_info MPI_T_enum_get_item",
      instead("No variable is an enumeration: each is a boolean, a number or a string."),
    ),
    MPI_T_pvar_get_num: "The length of `performanceVariables()`",
    MPI_T_pvar_get_index: "Search `performanceVariables()` for the name",
    MPI_T_pvar_get_info: "`level.name`, `level.description`",
    MPI_T_pvar_handle_alloc: "`performanceVariable(name)`",
    MPI_T_pvar_read: "`level.read()`",
    ...alike(
      "MPI_T_cvar_handle_free MPI_T_pvar_handle_free",
      instead("Drop the variable, and the garbage collector frees it."),
    ),
    ...alike(
      "MPI_T_pvar_session_create MPI_T_pvar_session_free MPI_T_pvar_start MPI_T_pvar_stop MPI_T_pvar_write MPI_T_pvar_reset MPI_T_pvar_readreset",
      instead("Not needed: every performance variable is continuous and read-only."),
    ),
    MPI_T_category_get_num: "The length of `variableCategories()`",
    MPI_T_category_get_index: "Search `variableCategories()` for the name",
    MPI_T_category_get_info: "An entry of `variableCategories()`",
    MPI_T_category_get_cvars: "The control variables in an entry of `variableCategories()`",
    MPI_T_category_get_pvars: "The performance variables in an entry of `variableCategories()`",
    ...alike(
      "MPI_T_category_get_categories MPI_T_category_changed",
      instead("Categories are not nested, and never change."),
    ),
    ...alike(
      [
        "category_get_num_events category_get_events source_get_num source_get_info source_get_timestamp",
        "event_get_num event_get_info event_get_index event_handle_alloc event_handle_free",
        "event_handle_set_info event_handle_get_info event_register_callback event_callback_set_info",
        "event_callback_get_info event_set_dropped_handler event_read event_copy event_get_timestamp",
        "event_get_source",
      ]
        .join(" ")
        .replace(/\w+/g, "MPI_T_$&"),
      NO_EVENTS,
    ),
  },
  "Conversions between C and Fortran": {
    ...alike(HANDLES.map((handle) => `MPI_${handle}_c2f MPI_${handle}_f2c`).join(" "), NO_HANDLES),
    MPI_Comm_c2f: instead("`comm.nativeHandle` is the handle for both C and Fortran."),
    MPI_Comm_f2c: "`commFromNative(handle)`",
    ...alike(
      "MPI_Status_c2f MPI_Status_f2c MPI_Status_c2f08 MPI_Status_f082c MPI_Status_f2f08 MPI_Status_f082f",
      NO_HANDLES,
    ),
  },
};
