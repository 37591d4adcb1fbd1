// The functions and variables of the C interface that need no engine.
#include <mpi.h>

#include <cstdlib>
#include <ctime>

#include "engine.h"

namespace {

int gWeightsEmpty;

// The alignment that the hint mpi_minimum_memory_alignment asks for. It is at least a cache line's.
int AlignmentOf(MPI_Info info, size_t* alignment) {
  char value[32] = "";
  int length = sizeof value, found;
  const int code =
      info == MPI_INFO_NULL
          ? MPI_SUCCESS
          : PMPI_Info_get_string(info, "mpi_minimum_memory_alignment", &length, value, &found);
  const size_t wanted = strtoul(value, nullptr, 10);
  *alignment = wanted > 64 && (wanted & (wanted - 1)) == 0 ? wanted : 64;
  return code;
}

}  // namespace

#pragma GCC visibility push(default)
extern "C" {

int* const MPI_UNWEIGHTED = &gUnweighted;
int* const MPI_WEIGHTS_EMPTY = &gWeightsEmpty;
MPI_T_pvar_handle const MPI_T_PVAR_ALL_HANDLES = reinterpret_cast<MPI_T_pvar_handle>(-1);

// A Fortran library sets these two to its common blocks.
MPI_Fint* MPI_F_STATUS_IGNORE;
MPI_Fint* MPI_F_STATUSES_IGNORE;

// MPICH's Fortran libraries import these.
MPI_F08_status MPIR_F08_MPI_STATUS_IGNORE_OBJ;
MPI_F08_status MPIR_F08_MPI_STATUSES_IGNORE_OBJ[1];
MPI_F08_status* MPI_F08_STATUS_IGNORE = &MPIR_F08_MPI_STATUS_IGNORE_OBJ;
MPI_F08_status* MPI_F08_STATUSES_IGNORE = MPIR_F08_MPI_STATUSES_IGNORE_OBJ;
int MPIR_F08_MPI_IN_PLACE;
int MPIR_F08_MPI_BOTTOM;
int MPIR_fortran_true = 1;
int MPIR_fortran_false = 0;

// MPI_DUP_FN and its relatives.
int MPIR_Dup_fn(MPI_Comm, int, void*, void* value, void* copy, int* flag) {
  *static_cast<void**>(copy) = value;
  *flag = 1;
  return MPI_SUCCESS;
}

// Lets the engine pass an error of the function `name` to the error handler, and returns its code.
int PMPII_Raise(const char* name, int errorClass, const char* problem);

#define CHECK_POINTER(name, pointer) \
  if (!pointer) return PMPII_Raise(name, MPI_ERR_ARG, #pointer " is a null pointer")

// Defines a function under its profiling name, and its usual name as a weak alias.
#define LOCAL(Result, name, parameters)                           \
  Result name parameters __attribute__((weak, alias("P" #name))); \
  Result P##name parameters

// The same clock as that of `wtime` in a TypeScript rank.
LOCAL(double, MPI_Wtime, ()) {
  timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec * 1e-9;
}

LOCAL(double, MPI_Wtick, ()) { return 1e-9; }

LOCAL(int, MPI_Initialized, (int* flag)) {
  CHECK_POINTER("MPI_Initialized", flag);
  return *flag = gLink.initialized, MPI_SUCCESS;
}

LOCAL(int, MPI_Finalized, (int* flag)) {
  CHECK_POINTER("MPI_Finalized", flag);
  return *flag = gLink.finalized, MPI_SUCCESS;
}

LOCAL(int, MPI_Get_version, (int* version, int* subversion)) {
  CHECK_POINTER("MPI_Get_version", version);
  CHECK_POINTER("MPI_Get_version", subversion);
  *version = MPI_VERSION;
  *subversion = MPI_SUBVERSION;
  return MPI_SUCCESS;
}

LOCAL(int, MPI_Get_address, (const void* location, MPI_Aint* address)) {
  CHECK_POINTER("MPI_Get_address", address);
  return *address = reinterpret_cast<MPI_Aint>(location), MPI_SUCCESS;
}

LOCAL(int, MPI_Address, (void* location, MPI_Aint* address)) {
  return PMPI_Get_address(location, address);
}

LOCAL(MPI_Aint, MPI_Aint_add, (MPI_Aint base, MPI_Aint disp)) { return base + disp; }

LOCAL(MPI_Aint, MPI_Aint_diff, (MPI_Aint addr1, MPI_Aint addr2)) { return addr1 - addr2; }

LOCAL(int, MPI_Alloc_mem, (MPI_Aint size, MPI_Info info, void* baseptr)) {
  CHECK_POINTER("MPI_Alloc_mem", baseptr);
  if (size < 0) return PMPII_Raise("MPI_Alloc_mem", MPI_ERR_ARG, "the size is negative");
  size_t alignment;
  if (const int code = AlignmentOf(info, &alignment)) return code;
  if (posix_memalign(static_cast<void**>(baseptr), alignment, size ?: 1) == 0) return MPI_SUCCESS;
  return PMPII_Raise("MPI_Alloc_mem", MPI_ERR_NO_MEM, "the process cannot get that much memory");
}

LOCAL(int, MPI_Free_mem, (void* base)) { return free(base), MPI_SUCCESS; }

LOCAL(int, MPIX_Query_cuda_support, ()) { return 0; }
LOCAL(int, MPIX_Query_hip_support, ()) { return 0; }
LOCAL(int, MPIX_Query_ze_support, ()) { return 0; }
LOCAL(int, MPIX_GPU_query_support, (int, int* supported)) { return *supported = 0, MPI_SUCCESS; }

// A handle is the same number in C and in Fortran.
#define CONVERSIONS(Name, Handle)                                                       \
  LOCAL(MPI_Fint, MPI_##Name##_c2f, (Handle handle)) { return (intptr_t)handle; }       \
  LOCAL(int, MPI_##Name##_toint, (Handle handle)) { return (intptr_t)handle; }          \
  LOCAL(Handle, MPI_##Name##_f2c, (MPI_Fint value)) { return (Handle)(intptr_t)value; } \
  LOCAL(Handle, MPI_##Name##_fromint, (int value)) { return (Handle)(intptr_t)value; }

CONVERSIONS(Comm, MPI_Comm)
CONVERSIONS(Errhandler, MPI_Errhandler)
CONVERSIONS(File, MPI_File)
CONVERSIONS(Group, MPI_Group)
CONVERSIONS(Info, MPI_Info)
CONVERSIONS(Message, MPI_Message)
CONVERSIONS(Op, MPI_Op)
CONVERSIONS(Request, MPI_Request)
CONVERSIONS(Session, MPI_Session)
CONVERSIONS(Type, MPI_Datatype)
CONVERSIONS(Win, MPI_Win)

// For the Fortran library, which is a file of its own so that MPICH's can take its place.
int actor_mpi_call_from_fortran(int routine, const int64_t* values, size_t count) {
  return Turn().Serve(routine, Language::kFortran, {values, count});
}

// The sizes of INTEGER and of REAL, which fortran.cc changes.
int32_t* actor_mpi_fortran_sizes() { return &gLink.integerBytes; }
}
#pragma GCC visibility pop
