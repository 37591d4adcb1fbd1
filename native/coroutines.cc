// Node's side of the link with the C library: see libmpi/link.h.
//
// When several threads of the program are in MPI calls, each has a coroutine with a JavaScript
// stack of its own. V8 allows that for threads that take turns with its Locker. Node-API has no
// call for it, so the V8 functions are looked up by name, as in pin.h.
#include <dlfcn.h>
#include <pthread.h>

#include "fast-path.h"
#include "mechanisms.h"

namespace {

template <typename Function>
Function* Find(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_DEFAULT, name));
}

// Room for a Locker, an Unlocker or a HandleScope.
struct Scope {
  void* words[8] = {};
};

struct V8 {
  using Begin = void(Scope*, void* isolate);
  void* (*currentIsolate)() = Find<void*()>("_ZN2v87Isolate10GetCurrentEv");
  void (*enter)(void*) = Find<void(void*)>("_ZN2v87Isolate5EnterEv");
  void (*exit)(void*) = Find<void(void*)>("_ZN2v87Isolate4ExitEv");
  Begin* lock = Find<Begin>("_ZN2v86Locker10InitializeEPNS_7IsolateE");
  Begin* unlock = Find<Begin>("_ZN2v88Unlocker10InitializeEPNS_7IsolateE");
  void (*relock)(Scope*) = Find<void(Scope*)>("_ZN2v88UnlockerD1Ev");
  Begin* openHandleScope = Find<Begin>("_ZN2v811HandleScopeC1EPNS_7IsolateE");

  bool IsComplete() const {
    return currentIsolate && enter && exit && lock && unlock && relock && openHandleScope;
  }
};

// A process has one link, and one isolate that serves it.
struct Server {
  Link* link;
  napi_env env;
  napi_ref serve;
  pthread_t thread;
  V8 v8;
  void* isolate = v8.IsComplete() ? v8.currentIsolate() : nullptr;
};
std::atomic<Server*> server;

Napi::Number NumberOf(Napi::Env env, const void* address) {
  return Napi::Number::New(env, reinterpret_cast<uintptr_t>(address));
}

Server* NewServer(const Napi::CallbackInfo& info, Link* link) {
  napi_ref serve;
  napi_create_reference(info.Env(), info[1], 1, &serve);
  return new Server{link, info.Env(), serve, pthread_self(), {}};
}

bool CallServe(const Coroutine* coroutine) {
  const napi_env env = server.load()->env;
  napi_value serve, argument;
  return napi_get_reference_value(env, server.load()->serve, &serve) == napi_ok &&
         napi_create_double(env, reinterpret_cast<uintptr_t>(coroutine), &argument) == napi_ok &&
         napi_call_function(env, serve, serve, 1, &argument, nullptr) == napi_ok;
}

// The handle scope is V8's own, since Node-API insists that its scopes nest across all threads.
void* RunCoroutine(void* coroutine) {
  const Server& own = *server;
  Scope locker, handles;
  own.v8.lock(&locker, own.isolate);
  own.v8.enter(own.isolate);
  own.v8.openHandleScope(&handles, own.isolate);
  CallServe(static_cast<Coroutine*>(coroutine));
  Napi::Error::Fatal("actor-mpi", "a coroutine has stopped serving its C program");
}

bool StartThread(Coroutine* coroutine) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, 4 << 20);
  pthread_t thread;
  return pthread_create(&thread, &attributes, RunCoroutine, coroutine) == 0;
}

void YieldToProgram(const Napi::CallbackInfo& info) {
  const Server& own = *server;
  auto& coroutine = *reinterpret_cast<Coroutine*>(SizeArgument(info, 0));
  own.link->switchSides(&coroutine.node, &coroutine.program);
  if (!coroutine.mustUnlock) return;
  coroutine.mustUnlock = false;
  Scope unlocker;
  own.v8.unlock(&unlocker, own.isolate);
  if (coroutine.toStart && !StartThread(coroutine.toStart)) coroutine.toStart = nullptr;
  own.link->switchSides(&coroutine.node, &coroutine.program);
  own.v8.relock(&unlocker);
  // Entering tells V8's garbage collector where this stack starts.
  own.v8.enter(own.isolate);
  own.v8.exit(own.isolate);
}

Napi::Value ServeProgram(const Napi::CallbackInfo& info) {
  Server* const own = server = NewServer(info, reinterpret_cast<Link*>(SizeArgument(info, 0)));
  own->link->interleaves = own->isolate;
  own->link->direct = &FastPath::kDirectCalls;
  FastPath::program = own->link;
  return NumberOf(info.Env(), own->link->first);
}

bool ServeInHost() {
  const Server* const own = server;
  if (!own || !pthread_equal(own->thread, pthread_self())) return false;
  const Napi::HandleScope scope(own->env);
  // This fails only while the worker is being terminated.
  if (!CallServe(own->link->first)) {
    constexpr int64_t kInternalError = 16;
    own->link->first->values[0] = kInternalError;
    own->link->first->values[1] = 0;
  }
  return true;
}

Napi::Value LoadLibrary(const Napi::CallbackInfo& info) {
  Napi::Env env = info.Env();
  void* const library =
      dlopen(info[0].As<Napi::String>().Utf8Value().c_str(), RTLD_NOW | RTLD_GLOBAL);
  if (!library) throw Napi::Error::New(env, dlerror());
  Link* const link = reinterpret_cast<Link* (*)()>(dlsym(library, "actor_mpi_link"))();
  Server* none = nullptr;
  if (!server.compare_exchange_strong(none, NewServer(info, link))) return {};
  link->serveInHost = ServeInHost;
  // A later thread may get this one's id.
  env.AddCleanupHook([] { server.load()->thread = {}; });
  return NumberOf(env, link);
}

Napi::Value CallProgram(const Napi::CallbackInfo& info) {
  const int64_t* const frame = server.load()->link->first->values;
  int64_t values[10];
  std::copy_n(frame, std::size(values), values);
  return Napi::Number::New(info.Env(), CallWith(values[1], values + 2));
}

}  // namespace

void ExportCoroutines(Napi::Env env, Napi::Object exports) {
  exports["serveProgram"] = Napi::Function::New<ServeProgram>(env);
  exports["yieldToProgram"] = Napi::Function::New<YieldToProgram>(env);
  exports["loadCLibrary"] = Napi::Function::New<LoadLibrary>(env);
  exports["callProgram"] = Napi::Function::New<CallProgram>(env);
}
