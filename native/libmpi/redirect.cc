// Makes the dynamic loader take this package's library wherever a program asks for MPICH's. mpirun
// names this file in LD_AUDIT, which unlike LD_LIBRARY_PATH overrides a program's own search path,
// and unlike LD_PRELOAD leaves other programs alone. It uses no C library, so it costs little.
#include <cstddef>
#include <cstdint>

#include "system-call.h"

namespace {

constexpr size_t kLongestPath = 4096;
// The Fortran library calls the C library's routines by number, so both must be of one package.
constexpr char kFortranName[] = "libactormpifort.so.1";
char gLibrary[kLongestPath];
char gFortranLibrary[kLongestPath + sizeof kFortranName];

// Returns what follows `prefix` in `text`, or nullptr if `text` does not start with it.
const char* After(const char* text, const char* prefix) {
  while (*prefix) {
    if (*text++ != *prefix++) return nullptr;
  }
  return text;
}

const char* BaseName(const char* path) {
  const char* name = path;
  for (; *path; path++) {
    if (*path == '/') name = path + 1;
  }
  return name;
}

// Returns what follows ".so" in the name of an MPI library, or nullptr for any other file.
const char* VersionOf(const char* path) {
  return After(BaseName(path), "libmpi.so") ?: After(BaseName(path), "libmpich.so");
}

// Whether a path names version 12 of such a library, perhaps through a symbolic link.
bool HasMpichAbi(const char* path) {
  const char* version = VersionOf(path);
  char target[kLongestPath];
  if (version && !*version) {
    const long length = SystemCall(SYS_readlink, Address(path), Address(target), sizeof target - 1);
    target[length < 0 ? 0 : length] = 0;
    version = VersionOf(target);
  }
  const char* const rest = version ? After(version, ".12") : nullptr;
  return rest && (*rest == 0 || *rest == '.');
}

// Only a process that can join a job is redirected, and so not one that a rank has started.
[[gnu::constructor]] void Start(int, char**, char** variables) {
  const char* library = nullptr;
  bool mayJoin = false;
  for (; *variables; variables++) {
    library = After(*variables, "MPI_REDIRECT=") ?: library;
    mayJoin |= After(*variables, "MPI_JOIN=") != nullptr;
  }
  if (!mayJoin || !library || *library != '/') return;
  for (size_t at = 0; library[at] && at < kLongestPath - 1; at++)
    gLibrary[at] = gFortranLibrary[at] = library[at];
  char* name = gFortranLibrary + (BaseName(gLibrary) - gLibrary);
  for (const char letter : kFortranName) *name++ = letter;
}

}  // namespace

#pragma GCC visibility push(default)
extern "C" {

unsigned la_version(unsigned version) { return version; }

const char* la_objsearch(const char* name, uintptr_t*, unsigned) {
  if (!*gLibrary) return name;
  const char* const rest = After(BaseName(name), kFortranName);
  if (rest && !*rest) return gFortranLibrary;
  return HasMpichAbi(name) ? gLibrary : name;
}
}
#pragma GCC visibility pop
