// Sleeping, waking and yielding, and a notice in shared memory when a thread is gone.
#include "futex.h"

#include <sys/resource.h>

#include "mechanisms.h"

namespace {

void Wait(const Napi::CallbackInfo& info) {
  const size_t milliseconds = SizeArgument(info, 3);
  const timespec timeout{static_cast<time_t>(milliseconds / 1000),
                         static_cast<long>(milliseconds % 1000 * 1000000)};
  FutexWait(WordArgument(info, 0), IntegerArgument(info, 2), &timeout);
}

void Wake(const Napi::CallbackInfo& info) { FutexWakeAll(WordArgument(info, 0)); }

void Yield(const Napi::CallbackInfo&) { sched_yield(); }

Napi::Value CountSwitches(const Napi::CallbackInfo& info) {
  rusage usage{};
  getrusage(RUSAGE_THREAD, &usage);
  return Napi::Number::New(info.Env(), usage.ru_nvcsw + usage.ru_nivcsw);
}

// The kernel moves a thread at once when its core leaves its mask, and has no cause to move it
// back.
void LeaveCore(const Napi::CallbackInfo&) {
  cpu_set_t allowed;
  const int core = sched_getcpu();
  if (core < 0 || sched_getaffinity(0, sizeof allowed, &allowed) != 0 || CPU_COUNT(&allowed) < 2)
    return;
  cpu_set_t others = allowed;
  CPU_CLR(core, &others);
  if (sched_setaffinity(0, sizeof others, &others) == 0)
    sched_setaffinity(0, sizeof allowed, &allowed);
}

struct ExitNotice {
  Napi::ObjectReference wordOwner;
  Napi::ObjectReference bellOwner;
  Word* word;
  int32_t value;
  Word* bell;
};

// Cleanup hooks run newest first, so this one runs while both arrays are still mapped.
void NegateAtExit(const Napi::CallbackInfo& info) {
  auto* notice = new ExitNotice{Napi::Persistent(info[0].As<Napi::Object>()),
                                Napi::Persistent(info[3].As<Napi::Object>()), WordArgument(info, 0),
                                IntegerArgument(info, 2), WordArgument(info, 3)};
  info.Env().AddCleanupHook([notice] {
    if (notice->word->compare_exchange_strong(notice->value, -notice->value)) Ring(notice->bell);
    delete notice;
  });
}

}  // namespace

void ExportFutex(Napi::Env env, Napi::Object exports) {
  exports["futexWait"] = Napi::Function::New<Wait>(env);
  exports["futexWake"] = Napi::Function::New<Wake>(env);
  exports["yieldCore"] = Napi::Function::New<Yield>(env);
  exports["countSwitches"] = Napi::Function::New<CountSwitches>(env);
  exports["leaveCore"] = Napi::Function::New<LeaveCore>(env);
  exports["negateAtExit"] = Napi::Function::New<NegateAtExit>(env);
}
