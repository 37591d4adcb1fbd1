// Preloaded into the Node that runs inside a C program, to keep it from changing what belongs to
// the whole process: the program break, the signal handlers and the signal masks.
#include <dlfcn.h>
#include <pthread.h>
#include <signal.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>

#include "system-call.h"

extern "C" void* __curbrk;

namespace {

long gProcess;
const char* gNode;
struct sigaction gChildAction;

// The library is linked with `-z initfirst`, so this runs before anything allocates memory.
[[gnu::constructor]] void Start(int, char** arguments) {
  gProcess = SystemCall(SYS_getpid);
  gNode = arguments[0];
  // Every sbrk now fails, and malloc maps its memory instead.
  __curbrk = reinterpret_cast<void*>(-1);
}

// A child that Node has forked must reset its signals for real, before it runs another program.
bool IsChild() { return SystemCall(SYS_getpid) != gProcess; }

// libuv looks for ended children only when its handler of SIGCHLD has run, so this runs it often.
void* PollChildren(void*) {
  for (;;) {
    usleep(10000);
    const auto handler = __atomic_load_n(&gChildAction.sa_handler, __ATOMIC_ACQUIRE);
    if (handler != SIG_DFL && handler != SIG_IGN) handler(SIGCHLD);
  }
}

}  // namespace

#pragma GCC visibility push(default)
extern "C" {

int __sigaction(int, const struct sigaction*, struct sigaction*);

int sigaction(int number, const struct sigaction* action, struct sigaction* old) {
  if (IsChild()) return __sigaction(number, action, old);
  if (old) memset(old, 0, sizeof *old);
  if (number != SIGCHLD || !action) return 0;
  __atomic_store_n(&gChildAction.sa_handler, action->sa_handler, __ATOMIC_RELEASE);
  static bool polls;
  pthread_t thread;
  if (action->sa_handler != SIG_DFL && !__atomic_exchange_n(&polls, true, __ATOMIC_RELAXED))
    pthread_create(&thread, nullptr, PollChildren, nullptr);
  return 0;
}

// Node's threads start with every signal blocked, and stay so.
int pthread_sigmask(int how, const sigset_t* set, sigset_t* old) {
  if (IsChild()) return sigprocmask(how, set, old) == 0 ? 0 : errno;
  if (old) sigemptyset(old);
  return 0;
}

// If the program ignores SIGCHLD or waits for any child, libuv would wait for its own for ever.
pid_t waitpid(pid_t child, int* status, int options) {
  const pid_t ended = syscall(SYS_wait4, child, status, options, nullptr);
  if (ended >= 0 || errno != ECHILD || child <= 0) return ended;
  if (status) *status = 0;
  return child;
}

// V8 would guard its code with a protection key, to which only its own threads have access.
int pkey_alloc(unsigned, unsigned) {
  errno = ENOSPC;
  return -1;
}

// This is how Node finds `process.execPath`.
ssize_t readlink(const char* path, char* into, size_t room) {
  if (strcmp(path, "/proc/self/exe") != 0) return syscall(SYS_readlink, path, into, room);
  const size_t length = strnlen(gNode, room);
  memcpy(into, gNode, length);
  return length;
}
}
#pragma GCC visibility pop
