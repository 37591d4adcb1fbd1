// A foreign-function interface may unload a library in a garbage collection. The library's exit
// handlers would then call MPI at a moment when V8 cannot run JavaScript.
#pragma once

#include <dlfcn.h>
#include <limits.h>
#include <link.h>

#include <cstdio>

// Keeps every library that depends on this one loaded until the process ends. It costs little if
// nothing has been loaded since its last call. The caller has the lock.
inline void KeepDependentsLoaded() {
  static unsigned long long loadsSeen;
  // Each path is copied out, since dlopen must not be called with the list of libraries locked.
  struct Search {
    int toSkip;
    unsigned long long loads;
    char path[PATH_MAX];
  };
  static Search search;
  const auto copy = [](dl_phdr_info* library, size_t, void*) -> int {
    search.loads = library->dlpi_adds;
    if (search.loads == loadsSeen) return -1;
    if (search.toSkip-- > 0) return 0;
    snprintf(search.path, sizeof search.path, "%s", library->dlpi_name);
    return 1;
  };
  // The first is the executable.
  for (int index = 1; search.toSkip = index, dl_iterate_phdr(copy, nullptr) > 0; index++) {
    void* const library = dlopen(search.path, RTLD_LAZY | RTLD_NOLOAD);
    if (library && !dlsym(library, "actor_mpi_link")) dlclose(library);
  }
  loadsSeen = search.loads;
}
