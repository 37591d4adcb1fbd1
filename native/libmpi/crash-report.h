// Prints the stack of a program that a signal is about to kill, as native/backtrace.cc does in
// Node.
#pragma once

#include <execinfo.h>
#include <signal.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>

#include "engine.h"

struct FatalSignal {
  int number;
  const char* name;
};
constexpr FatalSignal kFatalSignals[] = {{SIGSEGV, "SIGSEGV"},
                                         {SIGBUS, "SIGBUS"},
                                         {SIGILL, "SIGILL"},
                                         {SIGSYS, "SIGSYS"},
                                         {SIGFPE, "SIGFPE"}};

inline void ReportCrash(int number) {
  const FatalSignal* fatal = kFatalSignals;
  while (fatal->number != number) fatal++;
  char rank[32] = "";
  if (gLink.initialized) snprintf(rank, sizeof rank, "rank %d of ", gLink.worldRank);
  char line[128];
  const int length =
      snprintf(line, sizeof line, "actor-mpi: %s in %sprocess %d\n", fatal->name, rank, getpid());
  constexpr int kFrames = 64;
  void* frames[kFrames];
  if (write(STDERR_FILENO, line, length) == length)
    backtrace_symbols_fd(frames + 1, backtrace(frames, kFrames) - 1, STDERR_FILENO);
  // The signal stays blocked until this returns, so a core file shows the place of the fault.
  signal(number, SIG_DFL);
  raise(number);
}

// Handles the fatal signals that the program does not.
inline void ReportCrashes() {
  if (getenv("MPI_NOBACKTRACE")) return;
  // The first call loads the unwinder, which a signal handler must not do.
  void* frame;
  backtrace(&frame, 1);
  for (const FatalSignal& fatal : kFatalSignals) {
    struct sigaction action;
    if (sigaction(fatal.number, nullptr, &action) != 0 || action.sa_handler != SIG_DFL) continue;
    action.sa_handler = ReportCrash;
    action.sa_flags = SA_ONSTACK;
    sigaction(fatal.number, &action, nullptr);
  }
}
