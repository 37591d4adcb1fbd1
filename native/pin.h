// Pins a typed array: keeps its memory allocated, whatever JavaScript does to the array.
//
// A Node-API reference prevents garbage collection but not a transfer, after which the new owner
// can free the memory. Only a shared pointer to V8's backing store protects against both. Node-API
// has no call for that, so the V8 functions are looked up by name. If one is missing, nothing is
// pinned, and callers copy through a ring instead.
#pragma once

#include <dlfcn.h>
#include <napi.h>

#include <atomic>
#include <memory>

using Pin = std::shared_ptr<void>;

// Whether some arrays are views of a C program's memory. The program may free that memory while a
// pin exists, so a pin then protects it only for the length of a transfer.
inline std::atomic<bool> viewsProgramMemory{false};

// Returns an empty Pin if the memory cannot be pinned. That includes a resizable buffer, which
// unmaps its tail when it shrinks.
inline Pin PinMemoryOf(Napi::TypedArray array) {
  // A napi_value can be passed as the `this` of V8's member functions.
  using GetBackingStore = Pin (*)(napi_value);
  using IsResizable = bool (*)(const void*);
  static const auto ofBuffer = reinterpret_cast<GetBackingStore>(
      dlsym(RTLD_DEFAULT, "_ZN2v811ArrayBuffer15GetBackingStoreEv"));
  static const auto ofShared = reinterpret_cast<GetBackingStore>(
      dlsym(RTLD_DEFAULT, "_ZN2v817SharedArrayBuffer15GetBackingStoreEv"));
  static const auto isResizable = reinterpret_cast<IsResizable>(
      dlsym(RTLD_DEFAULT, "_ZNK2v812BackingStore27IsResizableByUserJavaScriptEv"));
  // This name exists only if V8's std::shared_ptr is libstdc++'s, like ours.
  static const bool sameLibrary = dlsym(
      RTLD_DEFAULT, "_ZN2v811ArrayBuffer3NewEPNS_7IsolateESt10shared_ptrINS_12BackingStoreEE");
  if (!ofBuffer || !ofShared || !isResizable || !sameLibrary) return nullptr;

  const Napi::Value buffer = array.ArrayBuffer();
  if (!buffer.IsArrayBuffer()) return ofShared(buffer);  // Shared memory never shrinks.
  Pin pin = ofBuffer(buffer);
  return pin && !isResizable(pin.get()) ? pin : nullptr;
}

// Returns a hash that distinguishes the array's ArrayBuffer from those made by transferring it,
// which all have the same Pin.
inline int IdentityOf(Napi::TypedArray array) {
  static const auto identityHash = reinterpret_cast<int (*)(napi_value)>(
      dlsym(RTLD_DEFAULT, "_ZN2v86Object15GetIdentityHashEv"));
  const Napi::Value buffer = array.ArrayBuffer();
  return identityHash && buffer.IsArrayBuffer() ? identityHash(buffer) : 0;
}
