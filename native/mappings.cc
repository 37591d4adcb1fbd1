// Mappings: memory that every thread of the process can view, given its id. Pages cost nothing
// until they are touched. A mapping lasts until it is released and its last view is
// garbage-collected.
#include "mappings.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <memory>
#include <mutex>
#include <string>
#include <unordered_map>

#include "arguments.h"
#include "mechanisms.h"
#include "uncounted-view.h"

namespace {

struct Registry {
  std::mutex mutex;
  std::unordered_map<size_t, std::shared_ptr<Mapping>> mappings;
  // The mappings passed to LeaveToViews, which only their views keep alive.
  std::unordered_map<size_t, std::weak_ptr<Mapping>> viewed;
  size_t last = 0;
};

// Never destroyed: other threads may still run while the process exits.
Registry& registry = *new Registry;

Napi::Error Failure(Napi::Env env, size_t bytes) {
  return Napi::Error::New(
      env, "cannot map " + std::to_string(bytes) + " bytes: " + std::strerror(errno));
}

// Maps `bytes` bytes. From `gapAt` on, they come from `gapBytes` further on in the file.
Napi::Value Map(Napi::Env env, size_t bytes, int flags, int file, size_t gapAt = 0,
                size_t gapBytes = 0) {
  void* address = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, flags | MAP_NORESERVE, file, 0);
  if (address == MAP_FAILED) throw Failure(env, bytes);
  if (gapBytes > 0 &&
      mmap(static_cast<uint8_t*>(address) + gapAt, bytes - gapAt, PROT_READ | PROT_WRITE,
           flags | MAP_NORESERVE | MAP_FIXED, file, gapAt + gapBytes) == MAP_FAILED) {
    const Napi::Error failure = Failure(env, bytes);
    munmap(address, bytes);
    throw failure;
  }
  // Huge pages would turn a few touched words into megabytes.
  madvise(address, bytes, MADV_NOHUGEPAGE);
  const std::lock_guard lock(registry.mutex);
  registry.mappings[++registry.last].reset(
      new Mapping{static_cast<uint8_t*>(address), bytes, file >= 0});
  return Napi::Number::New(env, registry.last);
}

Napi::Value Create(const Napi::CallbackInfo& info) {
  return Map(info.Env(), SizeArgument(info, 0), MAP_PRIVATE | MAP_ANONYMOUS, -1);
}

// The file has no name in any file system, so it leaves nothing behind, however its processes end.
Napi::Value CreateMemoryFile(const Napi::CallbackInfo& info) {
  const size_t bytes = SizeArgument(info, 1);
  const int file =
      memfd_create(info[0].As<Napi::String>().Utf8Value().c_str(), MFD_CLOEXEC | MFD_ALLOW_SEALING);
  if (file >= 0 && fchmod(file, 0600) == 0 && ftruncate(file, bytes) == 0 &&
      fcntl(file, F_ADD_SEALS, F_SEAL_SHRINK) == 0) {
    return Napi::Number::New(info.Env(), file);
  }
  const Napi::Error failure = Failure(info.Env(), bytes);
  if (file >= 0) close(file);
  throw failure;
}

// This replaces fs.closeSync, which warns in a worker about a descriptor that Node did not open.
void CloseMemoryFile(const Napi::CallbackInfo& info) { close(IntegerArgument(info, 0)); }

Napi::Value MapFile(const Napi::CallbackInfo& info) {
  const int file = IntegerArgument(info, 0);
  const size_t bytes = SizeArgument(info, 1);
  struct stat status;
  // Touching a page past the file's end would kill the process.
  if (fstat(file, &status) != 0 || static_cast<size_t>(status.st_size) < bytes) {
    throw Napi::RangeError::New(info.Env(), "the file is shorter than the mapping");
  }
  const size_t gapAt = info.Length() > 2 ? SizeArgument(info, 2) : 0;
  const size_t gapBytes = info.Length() > 2 ? SizeArgument(info, 3) : 0;
  if (gapBytes > 0 && gapAt + gapBytes >= bytes)
    throw Napi::RangeError::New(info.Env(), "the gap lies outside the file");
  return Map(info.Env(), bytes - gapBytes, MAP_SHARED, file, gapAt, gapBytes);
}

Napi::Value SizeOf(const Napi::CallbackInfo& info) {
  const auto mapping = FindMapping(SizeArgument(info, 0), 0);
  return Napi::Number::New(info.Env(), mapping ? mapping->bytes : 0);
}

// A view's share in its mapping. The view's finalizer owns it, and runs some turns after a detach.
using Share = std::shared_ptr<Mapping>;

void CloseView(const Napi::CallbackInfo& info) {
  void* share;
  if (napi_remove_wrap(info.Env(), info[0], &share) != napi_ok) return;
  info[0].As<Napi::ArrayBuffer>().Detach();
  static_cast<Share*>(share)->reset();
}

// Returns the mapping whose id is the first argument, if it contains the range given by the next
// two.
std::shared_ptr<Mapping> Find(const Napi::CallbackInfo& info) {
  return FindMapping(SizeArgument(info, 0), SizeArgument(info, 1) + SizeArgument(info, 2));
}

Napi::Value View(const Napi::CallbackInfo& info) {
  const auto mapping = Find(info);
  if (!mapping) return info.Env().Undefined();
  const auto share = std::make_shared<Share>(mapping);
  const auto view = Napi::ArrayBuffer::New(info.Env(), mapping->address + SizeArgument(info, 1),
                                           SizeArgument(info, 2), [share](Napi::Env, void*) {});
  napi_wrap(info.Env(), view, share.get(), nullptr, nullptr, nullptr);
  return view;
}

Napi::Value ViewReserved(const Napi::CallbackInfo& info) {
  const auto mapping = FindMapping(SizeArgument(info, 0), 0);
  const Napi::Object view =
      mapping ? UncountedView(info.Env(), mapping->address, mapping->bytes) : Napi::Object();
  if (view.IsEmpty()) return info.Env().Undefined();
  view.AddFinalizer([mapping](Napi::Env, Mapping*) {}, mapping.get());
  return view;
}

void Clear(const Napi::CallbackInfo& info) {
  const auto mapping = Find(info);
  if (!mapping) return;
  uint8_t* start = mapping->address + SizeArgument(info, 1);
  const size_t bytes = SizeArgument(info, 2);
  // Whole pages are returned to the kernel. Only the partial pages at the two ends are written.
  const size_t page = getpagesize();
  const size_t head = std::min(bytes, -reinterpret_cast<uintptr_t>(start) % page);
  const size_t whole = (bytes - head) / page * page;
  if (madvise(start + head, whole, mapping->shared ? MADV_REMOVE : MADV_DONTNEED) != 0)
    std::memset(start + head, 0, whole);
  std::memset(start, 0, head);
  std::memset(start + head + whole, 0, bytes - head - whole);
}

// Replaces the mapping's pages with private zeros. Releasing is not enough to free the pages: views
// are finalized from the event loop, which does not run on a blocked thread.
void Discard(const Napi::CallbackInfo& info) {
  const auto mapping = FindMapping(SizeArgument(info, 0), 0);
  if (!mapping) return;
  mmap(mapping->address, mapping->bytes, PROT_READ | PROT_WRITE,
       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED, -1, 0);
}

void Release(const Napi::CallbackInfo& info) {
  const size_t id = SizeArgument(info, 0);
  const std::lock_guard lock(registry.mutex);
  registry.mappings.erase(id);
}

void LeaveToViews(const Napi::CallbackInfo& info) {
  const size_t id = SizeArgument(info, 0);
  const std::lock_guard lock(registry.mutex);
  for (auto entry = registry.viewed.begin(); entry != registry.viewed.end();) {
    entry = entry->second.expired() ? registry.viewed.erase(entry) : std::next(entry);
  }
  if (const auto held = registry.mappings.extract(id)) registry.viewed[id] = held.mapped();
}

}  // namespace

std::shared_ptr<Mapping> FindMapping(size_t id, size_t bytes) {
  const std::lock_guard lock(registry.mutex);
  std::shared_ptr<Mapping> mapping;
  if (const auto held = registry.mappings.find(id); held != registry.mappings.end()) {
    mapping = held->second;
  } else if (const auto viewed = registry.viewed.find(id); viewed != registry.viewed.end()) {
    mapping = viewed->second.lock();
  }
  return mapping && bytes <= mapping->bytes ? mapping : nullptr;
}

std::shared_ptr<Mapping> MappingAround(const uint8_t* address) {
  const auto holds = [address](const std::shared_ptr<Mapping>& mapping) {
    return mapping && mapping->address <= address && address < mapping->address + mapping->bytes;
  };
  const std::lock_guard lock(registry.mutex);
  for (const auto& [id, held] : registry.mappings) {
    if (holds(held)) return held;
  }
  for (const auto& [id, viewed] : registry.viewed) {
    if (auto mapping = viewed.lock(); holds(mapping)) return mapping;
  }
  return nullptr;
}

void ExportMappings(Napi::Env env, Napi::Object exports) {
  exports["createMapping"] = Napi::Function::New<Create>(env);
  exports["createMemoryFile"] = Napi::Function::New<CreateMemoryFile>(env);
  exports["closeMemoryFile"] = Napi::Function::New<CloseMemoryFile>(env);
  exports["mapFile"] = Napi::Function::New<MapFile>(env);
  exports["sizeOfMapping"] = Napi::Function::New<SizeOf>(env);
  exports["closeView"] = Napi::Function::New<CloseView>(env);
  exports["viewMapping"] = Napi::Function::New<View>(env);
  exports["viewReserved"] = Napi::Function::New<ViewReserved>(env);
  exports["clearMapping"] = Napi::Function::New<Clear>(env);
  exports["discardMapping"] = Napi::Function::New<Discard>(env);
  exports["releaseMapping"] = Napi::Function::New<Release>(env);
  exports["leaveMappingToViews"] = Napi::Function::New<LeaveToViews>(env);
}
