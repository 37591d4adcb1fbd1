// What Node cannot do with a process's descriptors and its group: make real pipes, copy a wrapper's
// descriptor, flush C's streams, and lead a process group within the same session. Node's pipes are
// sockets, which a program cannot open as /dev/stdout.
#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <string>

#include "arguments.h"
#include "mechanisms.h"

// These calls came with Linux 5.6, so older headers lack their numbers. The numbers are the same on
// x86-64 and arm64.
constexpr long kPidfdOpen = 434;
constexpr long kPidfdGetfd = 438;

static Napi::Value CreatePipe(const Napi::CallbackInfo& info) {
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) != 0) {
    throw Napi::Error::New(info.Env(), std::string("cannot make a pipe: ") + std::strerror(errno));
  }
  Napi::Object pipe = Napi::Object::New(info.Env());
  pipe["reading"] = ends[0];
  pipe["writing"] = ends[1];
  return pipe;
}

static Napi::Value CopyDescriptor(const Napi::CallbackInfo& info) {
  const int descriptor = IntegerArgument(info, 1);
  const long owner = syscall(kPidfdOpen, IntegerArgument(info, 0), 0);
  if (owner < 0) return Napi::Number::New(info.Env(), -1);
  const long copy = syscall(kPidfdGetfd, owner, descriptor, 0);
  close(owner);
  return Napi::Number::New(info.Env(), copy);
}

static void FlushNativeOutput(const Napi::CallbackInfo&) {
  std::fflush(stdout);
  std::fflush(stderr);
}

static void LeadProcessGroup(const Napi::CallbackInfo&) { setpgid(0, 0); }

void ExportPipes(Napi::Env env, Napi::Object exports) {
  exports["createPipe"] = Napi::Function::New(env, CreatePipe);
  exports["copyDescriptor"] = Napi::Function::New(env, CopyDescriptor);
  exports["flushNativeOutput"] = Napi::Function::New(env, FlushNativeOutput);
  exports["leadProcessGroup"] = Napi::Function::New(env, LeadProcessGroup);
}
