// Memory that every thread of the process can view by number. Pages cost nothing until touched,
// and a mapping lives until it is released and its last view is collected.
#include <sys/mman.h>

#include <cerrno>
#include <cstring>
#include <memory>
#include <mutex>
#include <string>
#include <unordered_map>

#include "arguments.h"
#include "mechanisms.h"

namespace {

struct Mapping {
  uint8_t* address;
  size_t bytes;
  ~Mapping() { munmap(address, bytes); }
};

struct Registry {
  std::mutex mutex;
  std::unordered_map<size_t, std::shared_ptr<Mapping>> mappings;
  size_t last = 0;
};

// Never destroyed: other threads may still run while the process exits.
Registry& registry = *new Registry;

Napi::Value Create(const Napi::CallbackInfo& info) {
  const size_t bytes = SizeArgument(info, 0);
  void* address = mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (address == MAP_FAILED) {
    throw Napi::Error::New(
        info.Env(), "cannot map " + std::to_string(bytes) + " bytes: " + std::strerror(errno));
  }
  // Huge pages would turn a few touched words into megabytes.
  madvise(address, bytes, MADV_NOHUGEPAGE);
  const std::lock_guard lock(registry.mutex);
  registry.mappings[++registry.last].reset(new Mapping{static_cast<uint8_t*>(address), bytes});
  return Napi::Number::New(info.Env(), registry.last);
}

// The mapping named by the first argument, if it holds the range in the next two.
std::shared_ptr<Mapping> Find(const Napi::CallbackInfo& info) {
  const size_t id = SizeArgument(info, 0);
  const size_t end = SizeArgument(info, 1) + SizeArgument(info, 2);
  const std::lock_guard lock(registry.mutex);
  const auto found = registry.mappings.find(id);
  if (found == registry.mappings.end() || end > found->second->bytes) return nullptr;
  return found->second;
}

Napi::Value View(const Napi::CallbackInfo& info) {
  const auto mapping = Find(info);
  if (!mapping) return info.Env().Undefined();
  return Napi::ArrayBuffer::New(info.Env(), mapping->address + SizeArgument(info, 1),
                                SizeArgument(info, 2), [mapping](Napi::Env, void*) {});
}

void Clear(const Napi::CallbackInfo& info) {
  const auto mapping = Find(info);
  if (!mapping) return;
  uint8_t* start = mapping->address + SizeArgument(info, 1);
  const size_t bytes = SizeArgument(info, 2);
  if (madvise(start, bytes, MADV_DONTNEED) != 0) std::memset(start, 0, bytes);
}

void Release(const Napi::CallbackInfo& info) {
  const size_t id = SizeArgument(info, 0);
  const std::lock_guard lock(registry.mutex);
  registry.mappings.erase(id);
}

}  // namespace

void ExportMappings(Napi::Env env, Napi::Object exports) {
  exports["createMapping"] = Napi::Function::New<Create>(env);
  exports["viewMapping"] = Napi::Function::New<View>(env);
  exports["clearMapping"] = Napi::Function::New<Clear>(env);
  exports["releaseMapping"] = Napi::Function::New<Release>(env);
}
