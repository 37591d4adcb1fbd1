// Turns the arguments of a Fortran call into those of C. The generated entry points use these.
#pragma once

#include <mpi.h>

#include <cstddef>
#include <cstdint>

#pragma GCC visibility push(default)
extern "C" {
int actor_mpi_call_from_fortran(int routine, const int64_t* values, size_t count);
int32_t* actor_mpi_fortran_sizes();

// The common blocks of mpif.h, whose addresses stand for MPI_IN_PLACE and the like. They are absent
// from a program that does not include it.
[[gnu::weak]] extern char mpipriv1_[], mpipriv2_[], mpiprivc_[], mpifcmb5_[], mpifcmb9_[],
    mpifcmba_[];
}
#pragma GCC visibility pop

inline const int32_t* const gSizes = actor_mpi_fortran_sizes();

// Whether INTEGER and REAL have the sizes that C's functions assume.
inline bool HasUsualSizes() { return gSizes[0] == 4 && gSizes[1] == 4; }

inline int64_t Wide(const void* at) { return *static_cast<const int64_t*>(at); }

inline int64_t Integer(const void* at) {
  return gSizes[0] == 8 ? Wide(at) : *static_cast<const int32_t*>(at);
}

inline void SetInteger(void* at, int value) {
  if (gSizes[0] == 8) {
    *static_cast<int64_t*>(at) = value;
  } else {
    *static_cast<int32_t*>(at) = value;
  }
}

// Whether `at` is the variable that lies `integers` integers into a common block. Those may have 8
// bytes even if the arguments have 4, as with gfortran's -fdefault-integer-8.
inline bool Is(const void* at, const char* block, size_t integers = 0) {
  return block && (at == block + 4 * integers || at == block + 8 * integers);
}

inline void* Buffer(void* at) {
  if (Is(at, mpifcmba_)) return MPI_BUFFER_AUTOMATIC;
  return Is(at, mpipriv1_) ? MPI_BOTTOM : Is(at, mpipriv1_, 1) ? MPI_IN_PLACE : at;
}

inline MPI_Status* Status(void* at) {
  const bool isIgnored = Is(at, mpipriv1_, 2) || Is(at, mpipriv2_);
  return isIgnored ? MPI_STATUS_IGNORE : static_cast<MPI_Status*>(at);
}

inline void* ErrorCodes(void* at) { return Is(at, mpipriv2_, MPI_F_STATUS_SIZE) ? nullptr : at; }

inline void* Weights(void* at) {
  return Is(at, mpifcmb5_) ? MPI_UNWEIGHTED : Is(at, mpifcmb9_) ? MPI_WEIGHTS_EMPTY : at;
}

// MPI_ARGVS_NULL and MPI_ARGV_NULL are one character each.
inline void* Words(void* at) {
  return mpiprivc_ && (at == mpiprivc_ || at == mpiprivc_ + 1) ? nullptr : at;
}

extern "C" [[gnu::visibility("default")]] void mpi_conversion_fn_null_();

inline void* Conversion(void* at) {
  return at == reinterpret_cast<void*>(mpi_conversion_fn_null_) ? nullptr : at;
}

// Converts to any type of pointer, for an argument that C and Fortran pass alike.
struct Pointer {
  void* at;
  template <typename Target>
  operator Target*() const {
    return static_cast<Target*>(at);
  }
};

template <typename... Types>
void Serve(void* error, int routine, Types... arguments) {
  const int64_t values[] = {(int64_t)arguments..., 0};
  const int code = actor_mpi_call_from_fortran(routine, values, sizeof...(arguments));
  if (error) SetInteger(error, code);
}

// Defines a procedure under gfortran's name and its profiling name. g77 added a second underscore.
#define FORTRAN(Result, name, parameters)                                                         \
  extern "C" {                                                                                    \
  [[gnu::visibility("default")]] Result p##name##_ parameters;                                    \
  [[gnu::visibility("default"), gnu::weak, gnu::alias("p" #name "_")]] Result name##_ parameters, \
      name##__ parameters, p##name##__ parameters;                                                \
  }                                                                                               \
  Result p##name##_ parameters
