// Makes an ArrayBuffer that V8 does not count as memory in use.
//
// V8 counts the whole length of an external buffer, and answers a gigabyte with a full garbage
// collection, even if the buffer is only reserved addresses. It does not count a buffer that has
// its empty deleter, which Node-API cannot give. So the V8 functions are looked up by name, as in
// pin.h.
#pragma once

#include "pin.h"

// Returns an empty value if a function is missing. The caller must keep the memory alive for as
// long as the buffer, which must never be transferred.
inline Napi::Object UncountedView(Napi::Env env, void* address, size_t bytes) {
  // V8 returns a unique_ptr. A struct with a destructor is returned in the same way.
  struct Owned {
    void* store;
    ~Owned() {}
  };
  using NewStore = Owned (*)(void*, size_t, void* deleter, void*);
  using NewBuffer = napi_value (*)(void* isolate, Pin);
  static const auto newStore = reinterpret_cast<NewStore>(
      dlsym(RTLD_DEFAULT, "_ZN2v811ArrayBuffer15NewBackingStoreEPvmPFvS1_mS1_ES1_"));
  static const auto newBuffer = reinterpret_cast<NewBuffer>(dlsym(
      RTLD_DEFAULT, "_ZN2v811ArrayBuffer3NewEPNS_7IsolateESt10shared_ptrINS_12BackingStoreEE"));
  static const auto destroy =
      reinterpret_cast<void (*)(void*)>(dlsym(RTLD_DEFAULT, "_ZN2v812BackingStoreD1Ev"));
  static const auto isolate =
      reinterpret_cast<void* (*)()>(dlsym(RTLD_DEFAULT, "_ZN2v87Isolate10GetCurrentEv"));
  static void* const emptyDeleter =
      dlsym(RTLD_DEFAULT, "_ZN2v812BackingStore12EmptyDeleterEPvmS1_");
  if (!newStore || !newBuffer || !destroy || !isolate || !emptyDeleter) return {};

  const Pin store(newStore(address, bytes, emptyDeleter, nullptr).store, [](void* owned) {
    destroy(owned);
    ::operator delete(owned);
  });
  return {env, newBuffer(isolate(), store)};
}
