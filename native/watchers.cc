// Turns a futex wake-up into an event-loop callback, with one small thread that sleeps on the word.
// Also tells whether the event loop has anything else to wait for.
#include <uv.h>

#include <memory>
#include <thread>

#include "futex.h"
#include "mappings.h"
#include "mechanisms.h"

namespace {

class Watcher {
 public:
  explicit Watcher(const Napi::CallbackInfo& info)
      : env_(info.Env()),
        owner_(Napi::Persistent(info[0].As<Napi::Object>())),
        word_(WordArgument(info, 0)),
        mapping_(MappingAround(reinterpret_cast<const uint8_t*>(word_))),
        callback_(
            Napi::ThreadSafeFunction::New(env_, info[2].As<Napi::Function>(), "doorbell", 0, 1)),
        thread_([this] { Run(); }) {
    callback_.Unref(env_);
    // This cleanup hook is added last, so it runs first: the thread ends before the callback or the
    // word is freed.
    napi_add_env_cleanup_hook(env_, CloseAtExit, this);
  }

  ~Watcher() { Close(); }

  void Watch(int32_t seen) {
    seen_ = seen;
    requests_++;
    FutexWakeAll(&requests_);
  }

  void Close() {
    if (closed_.exchange(true)) return;
    napi_remove_env_cleanup_hook(env_, CloseAtExit, this);
    Ring(&requests_);
    Ring(word_);
    thread_.join();
    callback_.Release();
    owner_.Reset();
    mapping_.reset();
  }

 private:
  static void CloseAtExit(void* watcher) { static_cast<Watcher*>(watcher)->Close(); }

  void Run() {
    for (int32_t served = 0;;) {
      while (requests_ == served) FutexWait(&requests_, served);
      served = requests_;
      const int32_t seen = seen_;
      while (!closed_ && *word_ == seen) FutexWait(word_, seen);
      if (closed_) return;
      callback_.NonBlockingCall();
    }
  }

  Napi::Env env_;
  Napi::ObjectReference owner_;
  Word* word_;
  // Keeps the word mapped until the cleanup hook. Holding the view does not, while the process
  // exits.
  std::shared_ptr<Mapping> mapping_;
  Word seen_{0};
  Word requests_{0};
  std::atomic<bool> closed_{false};
  Napi::ThreadSafeFunction callback_;
  std::thread thread_;
};

Napi::Value CreateWatcher(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  const auto watcher = std::make_shared<Watcher>(info);
  Napi::Object result = Napi::Object::New(env);
  result["watch"] = Napi::Function::New(
      env, [watcher](const Napi::CallbackInfo& call) { watcher->Watch(IntegerArgument(call, 0)); });
  result["close"] =
      Napi::Function::New(env, [watcher](const Napi::CallbackInfo&) { watcher->Close(); });
  return result;
}

Napi::Value IsLoopAlive(const Napi::CallbackInfo& info) {
  uv_loop_t* loop;
  const bool known = napi_get_uv_event_loop(info.Env(), &loop) == napi_ok;
  return Napi::Boolean::New(info.Env(), !known || uv_loop_alive(loop));
}

}  // namespace

void ExportWatchers(Napi::Env env, Napi::Object exports) {
  exports["createWatcher"] = Napi::Function::New<CreateWatcher>(env);
  exports["isLoopAlive"] = Napi::Function::New<IsLoopAlive>(env);
}
