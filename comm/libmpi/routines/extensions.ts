/**
 * The functions that MPICH exports and this library lacks. A program that imports one must still load,
 * so each exists, and fails with its name.
 */
import { MpiError } from "../../../datatypes/errors.js";
import { routine, UNDECLARED } from "../routine.js";

const WITH_LARGE_FORMS = `Allreduce_enqueue Irecv_enqueue Isend_enqueue Recv_enqueue Send_enqueue
  Stream_irecv Stream_isend Stream_recv Stream_send`.split(/\s+/);

const OTHERS = `Async_get_state Async_spawn Async_start Comm_get_stream Comm_test_threadcomm
  Grequest_class_allocate Grequest_class_create Grequest_start Info_set_hex Request_is_complete
  Start_progress_thread Stop_progress_thread Stream_comm_create Stream_comm_create_multiplex
  Stream_create Stream_free Stream_progress Threadcomm_finish Threadcomm_free Threadcomm_init
  Threadcomm_start Type_iov Type_iov_len Wait_enqueue Waitall_enqueue`.split(/\s+/);

const OF_MPI_5 = `get_fortran_booleans get_fortran_info get_info get_version set_fortran_booleans
  set_fortran_info`.split(/\s+/);

function refuse(): never {
  throw new MpiError("MPI_ERR_UNSUPPORTED_OPERATION", "this library does not have that function");
}

export const EXTENSIONS = [
  ...[...WITH_LARGE_FORMS.flatMap((name) => [name, `${name}_c`]), ...OTHERS].map(
    (name) => `X_${name}`,
  ),
  ...OF_MPI_5.map((name) => `Abi_${name}`),
].map((name) => routine(name, {}, refuse, UNDECLARED));
