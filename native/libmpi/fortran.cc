// The Fortran procedures that need no engine.
#include "fortran.h"

// These say that the program has other default sizes. With -i8, -r8 or -r16, the wrapper's mpif.h
// declares one as a common block, and its linker option defines it. Either is enough.
#pragma GCC visibility push(default)
extern "C" {
[[gnu::weak]] extern char mpisizei8_[], mpisizer8_[], mpisizer16_[];
}
#pragma GCC visibility pop

namespace {

[[gnu::constructor]] void SetSizes() {
  int32_t* const sizes = actor_mpi_fortran_sizes();
  if (mpisizei8_) sizes[0] = 8;
  if (mpisizer8_) sizes[1] = 8;
  if (mpisizer16_) sizes[1] = 16;
}

// For a C library that is passed a Fortran status.
[[gnu::constructor]] void ShareSentinels() {
  if (mpipriv1_) MPI_F_STATUS_IGNORE = reinterpret_cast<MPI_Fint*>(mpipriv1_) + 2;
  MPI_F_STATUSES_IGNORE = reinterpret_cast<MPI_Fint*>(mpipriv2_);
}

void SetFlag(int (*read)(int*), void* flag, void* error) {
  int value;
  SetInteger(error, read(&value));
  SetInteger(flag, value);
}

}  // namespace

FORTRAN(double, mpi_wtime, ()) { return PMPI_Wtime(); }

FORTRAN(double, mpi_wtick, ()) { return PMPI_Wtick(); }

FORTRAN(void, mpi_initialized, (void* flag, void* error)) {
  SetFlag(PMPI_Initialized, flag, error);
}

FORTRAN(void, mpi_finalized, (void* flag, void* error)) { SetFlag(PMPI_Finalized, flag, error); }

FORTRAN(void, mpi_get_version, (void* version, void* subversion, void* error)) {
  SetInteger(version, MPI_VERSION);
  SetInteger(subversion, MPI_SUBVERSION);
  SetInteger(error, MPI_SUCCESS);
}

FORTRAN(void, mpi_get_address, (void* location, MPI_Aint* address, void* error)) {
  SetInteger(error, PMPI_Get_address(Buffer(location), address));
}

// An INTEGER of 4 bytes holds only the low half. Differences of such addresses are still right.
FORTRAN(void, mpi_address, (void* location, void* address, void* error)) {
  const MPI_Aint whole = reinterpret_cast<MPI_Aint>(Buffer(location));
  if (gSizes[0] == 8) {
    *static_cast<MPI_Aint*>(address) = whole;
  } else {
    *static_cast<int32_t*>(address) = whole;
  }
  SetInteger(error, MPI_SUCCESS);
}

FORTRAN(MPI_Aint, mpi_aint_add, (MPI_Aint * base, MPI_Aint* disp)) { return *base + *disp; }

FORTRAN(MPI_Aint, mpi_aint_diff, (MPI_Aint * one, MPI_Aint* other)) { return *one - *other; }

FORTRAN(void, mpi_alloc_mem, (MPI_Aint * size, void* info, void* base, void* error)) {
  SetInteger(error, PMPI_Alloc_mem(*size, Integer(info), base));
}

FORTRAN(void, mpi_free_mem, (void* base, void* error)) { SetInteger(error, PMPI_Free_mem(base)); }

// Only keeps the compiler from moving accesses to the buffer past the call.
FORTRAN(void, mpi_f_sync_reg, (void*)) {}

// The predefined callbacks. Like every callback, they get integers of 4 bytes.
#define CALLBACKS(prefix, Value)                                                     \
  FORTRAN(void, prefix##_null_copy_fn,                                               \
          (int*, int*, Value*, Value*, Value*, int* flag, int* error)) {             \
    *flag = 0;                                                                       \
    *error = MPI_SUCCESS;                                                            \
  }                                                                                  \
  FORTRAN(void, prefix##_dup_fn,                                                     \
          (int*, int*, Value*, Value* value, Value* copy, int* flag, int* error)) {  \
    *copy = *value;                                                                  \
    *flag = 1;                                                                       \
    *error = MPI_SUCCESS;                                                            \
  }                                                                                  \
  FORTRAN(void, prefix##_null_delete_fn, (int*, int*, Value*, Value*, int* error)) { \
    *error = MPI_SUCCESS;                                                            \
  }

CALLBACKS(mpi, int)
CALLBACKS(mpi_comm, MPI_Aint)
CALLBACKS(mpi_type, MPI_Aint)
CALLBACKS(mpi_win, MPI_Aint)

FORTRAN(void, mpi_conversion_fn_null, ()) {}
