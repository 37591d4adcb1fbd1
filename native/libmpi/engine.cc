// The program's side of the coroutines: starts Node, and lends it the calling thread.
//
// A signal handler must never run on Node's side, where the thread pointer leads to the storage of
// another C library. So signals are blocked there, and Node returns to this side to sleep.
#include "engine.h"

#include <dlfcn.h>
#include <execinfo.h>
#include <fcntl.h>
#include <mpi.h>
#include <pthread.h>
#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "crash-report.h"
#include "fortran-units.h"
#include "keep-loaded.h"
#include "lock.h"
#include "node-loader.h"
#include "own-stack.h"
#include "switch.h"
#include "system-call.h"

namespace {

// This thread's call: its coroutine.
thread_local Coroutine* tCoroutine;
// Whether this thread is the TypeScript rank that has loaded the library.
thread_local bool tIsHost;
EngineLock gLock;

// All of these are guarded by the lock.
pid_t gProcess;
bool gIsForked;
Coroutine* gIdle;
// The coroutine that has V8's lock. It keeps that until another one needs it.
Coroutine* gLockHolder;
std::atomic<int32_t> gHasStarted;
LoadedNode gNode;

// The thread on which a coroutine has started goes here at its first switch, and has no more to do.
[[gnu::optimize("no-stack-protector")]] void Rest() {
  gHasStarted = 1;
  WakeAll(&gHasStarted);
  for (;;) SystemCall(SYS_pause);
}

Coroutine* NewCoroutine() {
  // The stack must have room for the signal by which glibc tells every thread of a setuid.
  constexpr size_t kRestBytes = 64 << 10;
  auto* const coroutine = static_cast<Coroutine*>(calloc(1, sizeof(Coroutine)));
  auto* const stack = static_cast<char*>(malloc(kRestBytes));
  if (!coroutine || !stack) Fail("out of memory");
  coroutine->program = SideThatCalls(Rest, stack + kRestBytes, 0);
  gHasStarted = 0;
  return coroutine;
}

void AwaitStart(Coroutine* coroutine) {
  while (!gHasStarted) Wait(&gHasStarted, 0);
  gLockHolder = coroutine;
}

// What Node's start-up changes in the process, although the preloaded library restrains it.
struct ProcessState {
  static constexpr int kDescriptors = 256;
  // The two signals that glibc keeps for itself.
  static constexpr int kFirstReserved = 32;

  int descriptorFlags[kDescriptors];
  int statusFlags[3];
  rlimit openFiles;
  uint64_t actions[2][4];

  ProcessState() {
    for (int each = 0; each < kDescriptors; each++) descriptorFlags[each] = fcntl(each, F_GETFD);
    for (int each = 0; each < 3; each++) statusFlags[each] = fcntl(each, F_GETFL);
    getrlimit(RLIMIT_NOFILE, &openFiles);
    for (int each = 0; each < 2; each++)
      SystemCall(SYS_rt_sigaction, kFirstReserved + each, 0, Address(actions[each]), 8);
  }

  void Restore() const {
    for (int each = 0; each < kDescriptors; each++) {
      if (descriptorFlags[each] == 0) fcntl(each, F_SETFD, 0);
    }
    for (int each = 0; each < 3; each++) {
      if (statusFlags[each] >= 0) fcntl(each, F_SETFL, statusFlags[each]);
    }
    setrlimit(RLIMIT_NOFILE, &openFiles);
    for (int each = 0; each < 2; each++)
      SystemCall(SYS_rt_sigaction, kFirstReserved + each, Address(actions[each]), 0, 8);
  }
};

// glibc's count of the program's threads. When that falls to 0, it ends the process.
int* ThreadCount() {
  static auto* const count = static_cast<int*>(dlsym(RTLD_DEFAULT, "__nptl_nthreads"));
  return count;
}

void* StartNodeHere(void*) {
  asm("mov %%fs:0, %0" : "=r"(gLink.first->program.threadPointer));
  RunNode(gNode);
}

void StartNode() {
  PrepareSwitching();
  gNode = LoadNode(&gLink);
  gLink.first = gIdle = NewCoroutine();
  // As under MPICH, so that a rank which is killed has lost none of its output.
  fflush(stdout);
  setvbuf(stdout, nullptr, _IONBF, 0);
  // The thread inherits this mask, which cannot block the reserved signals.
  sigset_t all, old;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &old);
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_t thread;
  // This thread lets glibc install its handlers of the reserved signals, before they are saved.
  int error = pthread_create(
      &thread, &attributes, [](void*) -> void* { return nullptr; }, nullptr);
  if (error == 0) pthread_join(thread, nullptr);
  const ProcessState state;
  if (error == 0) error = pthread_create(&thread, &attributes, StartNodeHere, nullptr);
  pthread_sigmask(SIG_SETMASK, &old, nullptr);
  if (error != 0) Fail("cannot start a thread for Node: %s", strerror(error));
  AwaitStart(gLink.first);
  state.Restore();
  // That thread never ends, and must not keep the process alive if `main` calls pthread_exit.
  if (ThreadCount()) __atomic_fetch_sub(ThreadCount(), 1, __ATOMIC_RELAXED);
  ReportCrashes();
  gProcess = getpid();
  pthread_atfork(nullptr, nullptr, [] {
    gIsForked = true;
    // A closed fast path still lets the child ask for its parent's rank.
    static void* closed = nullptr;
    if (gLink.path) gLink.path = &closed;
    gLock.AfterFork();
  });
}

// Makes the holder of V8's lock give it up, and start a thread for `toStart` if that is given.
void UnlockV8(Coroutine* toStart) {
  gLockHolder->mustUnlock = true;
  gLockHolder->toStart = toStart;
  SwitchSides(&gLockHolder->program, &gLockHolder->node);
  if (gLockHolder->toStart != toStart) Fail("cannot start a thread for another concurrent call");
}

Coroutine* TakeCoroutine() {
  if (Coroutine* const idle = gIdle) return gIdle = idle->nextIdle, idle;
  Coroutine* const coroutine = NewCoroutine();
  UnlockV8(coroutine);
  AwaitStart(coroutine);
  return coroutine;
}

void Resume(Coroutine& coroutine) {
  if (gLockHolder != &coroutine) UnlockV8(nullptr);
  gLockHolder = &coroutine;
  SwitchSides(&coroutine.program, &coroutine.node);
}

// Carries out a kCallback or a kSleep. `values` is a copy, since a callback may call MPI.
int CarryOut(Message message, const int64_t* values) {
  const bool releases = values[0] != 0 && gLink.interleaves;
  int result = 0;
  if (releases) gLock.Unlock();
  if (message == Message::kCallback) {
    result = CallWith(values[1], values + 2);
  } else if (values[3] > 0) {
    const auto* const word = reinterpret_cast<const void*>(values[1]);
    const timespec timeout{values[3] / 1000, values[3] % 1000 * 1000000};
    if (!releases) gLock.sleepsOn = word;
    if (releases || !gLink.interleaves || gLink.waiting == 0) Wait(word, values[2], &timeout);
    if (!releases) gLock.sleepsOn = nullptr;
  }
  if (releases) gLock.Lock();
  return result;
}

// What a kReturn holds.
struct Ending {
  int64_t code;
  int64_t handler;
  int64_t arguments[8];
};

void Fill(Coroutine& coroutine, Message message, std::initializer_list<int64_t> head,
          Arguments arguments) {
  coroutine.message = message;
  std::copy_n(arguments.values, arguments.count,
              std::copy(head.begin(), head.end(), coroutine.values));
}

Ending EndingOf(const Coroutine& coroutine) {
  Ending ending;
  memcpy(&ending, coroutine.values, sizeof ending);
  return ending;
}

// Sends a message to Node, and does what Node asks until it returns. The caller has the lock.
Ending Exchange(Message message, std::initializer_list<int64_t> head, Arguments arguments) {
  if (gLink.serveInHost) {
    KeepDependentsLoaded();
    Fill(*gLink.first, message, head, arguments);
    if (OwnStack::Call(gLink.serveInHost)) return EndingOf(*gLink.first);
    // A library that cleans up as it is unloaded comes too late, but has done nothing wrong.
    if (tIsHost || gLink.finalized) return {MPI_ERR_OTHER, 0, {}};
    Fail("a library that a TypeScript rank has loaded may call MPI only on that rank's thread");
  }
  if (gIsForked) Fail("a process that a rank has forked cannot call MPI");
  if (!gLink.first) StartNode();
  uint64_t mask = SetSignalMask(kAllSignals);
  const bool isNested = tCoroutine;
  Coroutine& coroutine = *(isNested ? tCoroutine : tCoroutine = TakeCoroutine());
  gLink.calls += !isNested;
  Fill(coroutine, message, head, arguments);
  for (Resume(coroutine); coroutine.message != Message::kReturn; Resume(coroutine)) {
    int64_t values[10];
    const Message request = coroutine.message;
    memcpy(values, coroutine.values, sizeof values);
    SetSignalMask(mask);
    const int result = CarryOut(request, values);
    mask = SetSignalMask(kAllSignals);
    Fill(coroutine, Message::kAnswer, {result}, {});
  }
  const Ending ending = EndingOf(coroutine);
  if (!isNested) {
    gLink.calls--;
    coroutine.nextIdle = gIdle;
    gIdle = &coroutine;
    tCoroutine = nullptr;
  }
  SetSignalMask(mask);
  return ending;
}

// Lets the rank end as a Node process would. If a signal handler or a callback calls exit, the
// engine is in the middle of a call, and the launcher learns only the exit status.
void AtExit(int status, void*) {
  if (gProcess != getpid() || tCoroutine || gLock.IsHeld()) return;
  fflush(nullptr);
  const Turn turn;
  Exchange(Message::kExit, {status & 0xff}, {});
  turn.End();
}

// Registered before main, it runs after the program's own handlers, which may still call MPI.
[[gnu::constructor]] void RegisterAtExit() { on_exit(AtExit, nullptr); }

// The number of the program's threads, or INT_MAX if glibc does not tell.
int CountThreads() {
  return ThreadCount() ? __atomic_load_n(ThreadCount(), __ATOMIC_RELAXED) : INT_MAX;
}

void Flush() {
  fflush(nullptr);
  FlushFortranUnits();
}

int ThreadId() { return SystemCall(SYS_gettid); }

}  // namespace

Link gLink = {0,
              0,
              0,
              0,
              0,
              {0},
              4,
              4,
              backtrace,
              Flush,
              CountThreads,
              ThreadId,
              &gUnweighted,
              SwitchSides,
              nullptr,
              false,
              nullptr,
              nullptr,
              nullptr};

// The addon calls this when Node has loaded the library.
extern "C" [[gnu::visibility("default")]] Link* actor_mpi_link() {
  // A library's exit handlers ask MPI_Finalized whether they may still call MPI. They run after the
  // destructors of the rank's thread.
  struct Finalizer {
    ~Finalizer() { gLink.finalized = 1; }
  };
  static Coroutine frame;
  if (__atomic_exchange_n(&gLink.first, &frame, __ATOMIC_SEQ_CST)) return &gLink;
  static thread_local Finalizer finalizer;
  tIsHost = true;
  return &gLink;
}

Turn::Turn() : outermost_(!gLock.IsHeld()) {
  if (outermost_) gLock.Lock();
}

int Turn::End() const {
  if (outermost_) gLock.Unlock();
  return MPI_SUCCESS;
}

int Turn::Serve(int routine, Language language, Arguments arguments) const {
  const Ending ending =
      Exchange(Message::kCall, {routine, static_cast<int64_t>(language)}, arguments);
  if (gLink.path) gLink.direct->endLearning(gLink.path);
  End();
  // The error handler runs last, so that it may throw a C++ exception or call longjmp.
  if (ending.handler) CallWith(ending.handler, ending.arguments);
  return ending.code;
}
