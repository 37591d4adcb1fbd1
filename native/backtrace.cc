// Prints the native stack of a thread that a signal is about to kill.
#include <pthread.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdint>
#include <cstring>
#include <mutex>

#if __has_include(<execinfo.h>)
#include <execinfo.h>
#define HAS_BACKTRACE
#endif

#include "arguments.h"
#include "mechanisms.h"

namespace {

struct Fatal {
  int number;
  const char* name;
  struct sigaction previous;
};

Fatal fatals[] = {{SIGSEGV, "SIGSEGV", {}},
                  {SIGBUS, "SIGBUS", {}},
                  {SIGILL, "SIGILL", {}},
                  {SIGSYS, "SIGSYS", {}}};

// The key of each thread's rank plus 1. It is not a thread_local, because in a loaded library the
// first read of one may allocate, which a signal handler must not do.
pthread_key_t rank_key;

char* Append(char* end, const char* text) { return stpcpy(end, text); }

char* Append(char* end, uintptr_t number) {
  if (number >= 10) end = Append(end, number / 10);
  *end = static_cast<char>('0' + number % 10);
  return end + 1;
}

void Print(const Fatal& fatal) {
  char line[128];
  char* end = Append(Append(Append(line, "actor-mpi: "), fatal.name), " in ");
  const auto rank = reinterpret_cast<uintptr_t>(pthread_getspecific(rank_key));
  if (rank != 0) end = Append(Append(Append(end, "rank "), rank - 1), " of ");
  end = Append(Append(Append(end, "process "), static_cast<uintptr_t>(getpid())), "\n");
  if (write(STDERR_FILENO, line, end - line) < 0) return;
#ifdef HAS_BACKTRACE
  constexpr int kFrames = 64;
  void* frames[kFrames];
  backtrace_symbols_fd(frames, backtrace(frames, kFrames), STDERR_FILENO);
#endif
}

// Node's handler of SIGSEGV resumes after a WebAssembly trap. For any other fault it restores the
// default action and raises the signal, which stays blocked until this handler returns. So the
// earlier handler always goes first, and the signal is fatal only if it left the default action.
void Handle(int number, siginfo_t* information, void* context) {
  const int saved_errno = errno;
  const Fatal* fatal = fatals;
  while (fatal->number != number) fatal++;
  const struct sigaction& previous = fatal->previous;
  if (previous.sa_handler == SIG_DFL) {
    sigaction(number, &previous, nullptr);
    raise(number);
  } else if (previous.sa_flags & SA_SIGINFO) {
    previous.sa_sigaction(number, information, context);
  } else {
    previous.sa_handler(number);
  }
  struct sigaction current;
  if (sigaction(number, nullptr, &current) == 0 && current.sa_handler == SIG_DFL) Print(*fatal);
  errno = saved_errno;
}

void Install() {
  pthread_key_create(&rank_key, nullptr);
#ifdef HAS_BACKTRACE
  // The first call loads the unwinder, which a signal handler must not do.
  void* frame;
  backtrace(&frame, 1);
#endif
  for (Fatal& fatal : fatals) {
    sigaction(fatal.number, nullptr, &fatal.previous);
    if (fatal.previous.sa_handler == SIG_IGN) continue;
    struct sigaction action = {};
    action.sa_sigaction = Handle;
    action.sa_mask = fatal.previous.sa_mask;
    action.sa_flags = SA_SIGINFO | SA_ONSTACK | (fatal.previous.sa_flags & SA_RESTART);
    sigaction(fatal.number, &action, nullptr);
  }
}

Napi::Value TraceFatalSignals(const Napi::CallbackInfo& info) {
  static std::once_flag installed;
  const uintptr_t rank = IntegerArgument(info, 0);
  std::call_once(installed, Install);
  pthread_setspecific(rank_key, reinterpret_cast<void*>(rank + 1));
  return info.Env().Undefined();
}

}  // namespace

void ExportBacktrace(Napi::Env env, Napi::Object exports) {
  exports["traceFatalSignals"] = Napi::Function::New(env, TraceFatalSignals);
}
