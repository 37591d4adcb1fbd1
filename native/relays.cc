// The registry of relays and their JavaScript methods, so that any thread of the process can call a
// relay.
#include <mutex>
#include <stdexcept>
#include <unordered_map>

#include "mechanisms.h"
#include "relay.h"

namespace {

struct Registry {
  std::mutex mutex;
  std::unordered_map<size_t, std::shared_ptr<Relay>> relays;
  size_t last = 0;
};

// Never destroyed: other threads may still run while the process exits.
Registry& registry = *new Registry;

size_t PeerArgument(const Napi::CallbackInfo& info, const Relay& relay) {
  const size_t peer = SizeArgument(info, 0);
  if (peer >= relay.Peers()) throw Napi::RangeError::New(info.Env(), "no such peer");
  return peer;
}

Napi::Value Open(const Napi::CallbackInfo& info) {
  using Call = const Napi::CallbackInfo&;
  const Napi::Env env = info.Env();
  const size_t id = SizeArgument(info, 0);
  const auto relay = FindRelay(id);
  if (!relay) return env.Undefined();
  Napi::Object object = Napi::Object::New(env);
  const auto method = [&](const char* name, auto body) {
    object[name] = Napi::Function::New(env, body);
  };

  method("poll", [relay](Call) { relay->Poll(); });
  method("serve", [relay](Call call) { relay->Serve(PeerArgument(call, *relay)); });
  method("beforeSleep", [relay](Call) { relay->BeforeSleep(); });
  method("finish", [relay](Call call) { return Napi::Boolean::New(call.Env(), relay->Finish()); });
  method("disconnect", [relay](Call call) {
    return Napi::Boolean::New(call.Env(), relay->Disconnect(PeerArgument(call, *relay)));
  });
  method("adopt", [relay](Call call) {
    const auto bytes = call[2].As<Napi::Uint8Array>();
    try {
      relay->Adopt(PeerArgument(call, *relay), IntegerArgument(call, 1), bytes.Data(),
                   bytes.ByteLength());
    } catch (const std::runtime_error& error) {
      throw Napi::Error::New(call.Env(), error.what());
    }
  });
  method("peerEnded",
         [relay](Call call) { relay->PeerEnded(PeerArgument(call, *relay), call[1].ToBoolean()); });
  method("nextProblem", [relay](Call call) -> Napi::Value {
    const auto problem = relay->NextProblem(SizeArgument(call, 0));
    if (!problem) return call.Env().Undefined();
    Napi::Object result = Napi::Object::New(call.Env());
    result["peer"] = static_cast<double>(problem->peer);
    result["reason"] = problem->reason;
    return result;
  });
  method("counts", [relay](Call call) {
    Napi::Object counts = Napi::Object::New(call.Env());
    for (const auto& [name, count] : relay->Counts()) counts[name] = static_cast<double>(count);
    return counts;
  });
  method("close", [relay, id](Call) {
    relay->Close();
    const std::lock_guard lock(registry.mutex);
    registry.relays.erase(id);
  });
  return object;
}

}  // namespace

RankMemory RankMemoryArguments(const Napi::CallbackInfo& info) {
  const RingShape shape(info[2]);
  const size_t peers = info[2].As<Napi::Object>().Get("peers").As<Napi::Number>().Uint32Value();
  RankMemory memory{shape, peers, FindMapping(SizeArgument(info, 0), shape.RingStart(peers)),
                    FindMapping(SizeArgument(info, 1), shape.RingStart(peers))};
  if (!memory.inbox || !memory.outbound)
    throw Napi::RangeError::New(info.Env(), "the mappings do not hold the rings");
  return memory;
}

std::shared_ptr<Relay> FindRelay(size_t id) {
  const std::lock_guard lock(registry.mutex);
  const auto found = registry.relays.find(id);
  return found == registry.relays.end() ? nullptr : found->second;
}

size_t RegisterRelay(std::shared_ptr<Relay> relay) {
  const std::lock_guard lock(registry.mutex);
  registry.relays[++registry.last] = std::move(relay);
  return registry.last;
}

void ExportRelays(Napi::Env env, Napi::Object exports) {
  exports["createSocketRelay"] = Napi::Function::New<CreateSocketRelay>(env);
  exports["openRelay"] = Napi::Function::New<Open>(env);
}
