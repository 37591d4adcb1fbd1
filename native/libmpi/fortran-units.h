// Writes what gfortran's run-time library holds in its buffers. An abort ends the process without
// its exit handlers, and a Fortran program's last words often go to a log file.
#pragma once

#include <dlfcn.h>
#include <pthread.h>

#include <ctime>

inline void FlushFortranUnits() {
  void* const runtime = dlopen("libgfortran.so.5", RTLD_LAZY | RTLD_NOLOAD);
  void* const flush = runtime ? dlsym(runtime, "_gfortran_flush_i4") : nullptr;
  // The flush waits for every I/O statement to end, and the caller may be inside one. So it runs on
  // a thread of its own, for a limited time.
  const auto run = [](void* function) -> void* {
    reinterpret_cast<void (*)(int* unit)>(function)(nullptr);
    return nullptr;
  };
  pthread_t thread;
  if (!flush || pthread_create(&thread, nullptr, run, flush) != 0) return;
  timespec deadline;
  clock_gettime(CLOCK_REALTIME, &deadline);
  deadline.tv_sec += 1;
  if (pthread_timedjoin_np(thread, nullptr, &deadline) != 0) pthread_detach(thread);
}
