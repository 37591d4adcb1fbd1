// A client of PMIx, through the system's library, which is loaded at run time. The types and
// constants below are those of the PMIx standard's binary interface, so the build needs no headers.
// Every call may wait for the launcher, so each runs in Node's thread pool and returns a promise.
#include <dlfcn.h>

#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <stdexcept>
#include <string>

#include "arguments.h"
#include "mechanisms.h"

namespace {

constexpr uint16_t kBoolType = 1;
constexpr uint16_t kStringType = 3;
constexpr uint16_t kUint32Type = 14;
constexpr uint8_t kGlobalScope = 3;
constexpr uint32_t kWholeJob = UINT32_MAX - 1;
constexpr int kEventHandled = -334;

struct Task {
  char job[256];
  uint32_t rank;
};

struct Value {
  uint16_t type;
  union {
    bool flag;
    char* text;
    uint32_t number;
    // Room for the members that are not used here.
    uint64_t rest[8];
  };
};

// Its size is not the library's, so only one at a time can be passed.
struct Directive {
  char key[512];
  uint32_t flags;
  Value value;
};

using EventDone = void (*)(int, Directive*, size_t, void*, void*, void*);
using EventHandler = void (*)(size_t, int, const Task*, Directive*, size_t, Directive*, size_t,
                              EventDone, void*);

struct Library {
  int (*init)(Task*, Directive*, size_t);
  int (*finalize)(const Directive*, size_t);
  int (*put)(uint8_t, const char*, Value*);
  int (*commit)();
  int (*fence)(const Task*, size_t, const Directive*, size_t);
  int (*get)(const Task*, const char*, const Directive*, size_t, Value**);
  int (*listen)(int*, size_t, Directive*, size_t, EventHandler, void (*)(int, size_t, void*),
                void*);
  const char* (*describe)(int);
} library;

Task own;
std::atomic<bool> lost;

template <typename Function>
void Resolve(void* handle, const char* name, Function& function) {
  function = reinterpret_cast<Function>(dlsym(handle, name));
  if (!function) throw std::runtime_error(dlerror());
}

void Load(const std::string& path) {
  // The library's plug-ins look for its symbols in the global scope.
  void* handle = dlopen(path.c_str(), RTLD_NOW | RTLD_GLOBAL);
  if (!handle) throw std::runtime_error(dlerror());
  Resolve(handle, "PMIx_Init", library.init);
  Resolve(handle, "PMIx_Finalize", library.finalize);
  Resolve(handle, "PMIx_Put", library.put);
  Resolve(handle, "PMIx_Commit", library.commit);
  Resolve(handle, "PMIx_Fence", library.fence);
  Resolve(handle, "PMIx_Get", library.get);
  Resolve(handle, "PMIx_Register_event_handler", library.listen);
  Resolve(handle, "PMIx_Error_string", library.describe);
}

void Check(int status, const char* call) {
  if (status != 0) throw std::runtime_error(std::string(call) + ": " + library.describe(status));
}

void OnLoss(size_t, int, const Task*, Directive*, size_t, Directive*, size_t, EventDone done,
            void* context) {
  lost = true;
  if (done) done(kEventHandled, nullptr, 0, nullptr, nullptr, context);
}

// Runs a function in the thread pool, and settles a promise with its text or its exception.
class Call : public Napi::AsyncWorker {
 public:
  static Napi::Value Start(Napi::Env env, std::function<std::string()> work) {
    auto* call = new Call(env, std::move(work));
    call->Queue();
    return call->outcome_.Promise();
  }

 private:
  Call(Napi::Env env, std::function<std::string()> work)
      : AsyncWorker(env), work_(std::move(work)), outcome_(env) {}

  void Execute() override { result_ = work_(); }
  void OnOK() override { outcome_.Resolve(Napi::String::New(Env(), result_)); }
  void OnError(const Napi::Error& error) override { outcome_.Reject(error.Value()); }

  std::function<std::string()> work_;
  Napi::Promise::Deferred outcome_;
  std::string result_;
};

// Like Call::Start, for a function that needs the library.
Napi::Value StartConnected(Napi::Env env, std::function<std::string()> work) {
  if (!library.describe) throw Napi::Error::New(env, "PMIx is not loaded");
  return Call::Start(env, std::move(work));
}

std::string TextArgument(const Napi::CallbackInfo& info, size_t index) {
  return info[index].As<Napi::String>();
}

Napi::Value Init(const Napi::CallbackInfo& info) {
  return Call::Start(info.Env(), [path = TextArgument(info, 0)] {
    Load(path);
    Check(library.init(&own, nullptr, 0), "PMIx_Init");
    // The code for a lost server is -61 from version 4 of the library, and -101 before that.
    static int losses[] = {-61, -101};
    library.listen(
        losses, 2, nullptr, 0, OnLoss, [](int, size_t, void*) {}, nullptr);
    return std::to_string(own.rank);
  });
}

Napi::Value Put(const Napi::CallbackInfo& info) {
  auto work = [key = TextArgument(info, 0), text = TextArgument(info, 1)]() mutable {
    Value value = {};
    value.type = kStringType;
    value.text = text.data();
    Check(library.put(kGlobalScope, key.c_str(), &value), "PMIx_Put");
    Check(library.commit(), "PMIx_Commit");
    return std::string();
  };
  return StartConnected(info.Env(), work);
}

Napi::Value Get(const Napi::CallbackInfo& info) {
  auto work = [rank = IntegerArgument(info, 0), key = TextArgument(info, 1)] {
    Task owner = own;
    owner.rank = rank < 0 ? kWholeJob : rank;
    Value* value = nullptr;
    Check(library.get(&owner, key.c_str(), nullptr, 0, &value), "PMIx_Get");
    const uint16_t type = value->type;
    std::string text;
    if (type == kUint32Type) text = std::to_string(value->number);
    if (type == kStringType && value->text) {
      text = value->text;
      std::free(value->text);
    }
    std::free(value);
    if (type == kUint32Type || type == kStringType) return text;
    throw std::runtime_error("PMIx_Get: " + key + " has the type " + std::to_string(type));
  };
  return StartConnected(info.Env(), work);
}

Napi::Value Fence(const Napi::CallbackInfo& info) {
  return StartConnected(info.Env(), [] {
    Task everyone = own;
    everyone.rank = kWholeJob;
    Directive collect = {};
    std::strcpy(collect.key, "pmix.collect");
    collect.value.type = kBoolType;
    collect.value.flag = true;
    Check(library.fence(&everyone, 1, &collect, 1), "PMIx_Fence");
    return std::string();
  });
}

Napi::Value Finalize(const Napi::CallbackInfo& info) {
  return StartConnected(info.Env(), [] {
    Check(library.finalize(nullptr, 0), "PMIx_Finalize");
    return std::string();
  });
}

Napi::Value IsLost(const Napi::CallbackInfo& info) { return Napi::Boolean::New(info.Env(), lost); }

}  // namespace

void ExportPmix(Napi::Env env, Napi::Object exports) {
  exports["pmixInit"] = Napi::Function::New(env, Init);
  exports["pmixPut"] = Napi::Function::New(env, Put);
  exports["pmixGet"] = Napi::Function::New(env, Get);
  exports["pmixFence"] = Napi::Function::New(env, Fence);
  exports["pmixFinalize"] = Napi::Function::New(env, Finalize);
  exports["pmixIsLost"] = Napi::Function::New(env, IsLost);
}
