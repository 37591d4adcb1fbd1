// Reads integers and typed arrays for the fast path, where a call must cost little and must never
// throw.
#pragma once

#include <atomic>
#include <cstdlib>
#include <string>

#include "pin.h"

// Each call of Node-API adds several percent to a small message, so a small integer is read
// straight from its handle. That needs V8's usual format, in which a handle points at a word with
// the integer in its upper half and zeros in its lower. This is true once CheckIntegerFormat has
// seen that format.
inline std::atomic<bool> readsHandles{false};

inline void CheckIntegerFormat(Napi::Env env) {
  constexpr int32_t kSample = 0x12345678;
  const napi_value handle = Napi::Number::New(env, kSample);
  // In another format the handle may be the integer itself, and no address.
  const uint32_t low = reinterpret_cast<uintptr_t>(handle);
  const bool isAddress = low != 0 && low != uint32_t{kSample} << 1;
  readsHandles = sizeof handle == 8 && isAddress &&
                 *reinterpret_cast<const int64_t*>(handle) == int64_t{kSample} << 32;
}

// Reads an argument that must be an integer of at least `least`. Returns false if it is not.
inline bool ReadInteger(const Napi::CallbackInfo& info, size_t index, int32_t least,
                        int32_t& result) {
  const napi_value handle = info[index];
  if (readsHandles.load(std::memory_order_relaxed)) {
    const int64_t word = *reinterpret_cast<const int64_t*>(handle);
    if (static_cast<uint32_t>(word) == 0) return (result = word >> 32) >= least;
  }
  double value;
  if (napi_get_value_double(info.Env(), handle, &value) != napi_ok ||
      !(value >= least && value <= INT32_MAX)) {
    return false;
  }
  result = static_cast<int32_t>(value);
  return result == value;
}

// A typed array of the current call, whose address is valid until that call returns.
struct Bytes {
  napi_value array = nullptr;
  uint8_t* address = nullptr;
  size_t length = 0;

  // Narrows the range. Returns false if it does not hold `bytes` bytes from `start`.
  bool Narrow(size_t start, size_t bytes) {
    if (!array || start + bytes > length) return false;
    address += start;
    length = bytes;
    return true;
  }
};

// Node-API takes longer to tell an array's class than a small message takes to send, so V8's own
// tests are looked up by name, as in pin.h. A napi_value can be passed as their `this`.
using ClassTest = bool (*)(napi_value);

inline ClassTest FindClassTest(const std::string& name) {
  const std::string symbol = "_ZNK2v85Value" + std::to_string(name.size() + 2) + "Is" + name + "Ev";
  return reinterpret_cast<ClassTest>(dlsym(RTLD_DEFAULT, symbol.c_str()));
}

// The library takes no Float16Array. V8 has such arrays from version 13. Version 12 has their test
// too, but aborts the process if it is called.
inline const ClassTest kIsFloat16Array = [] {
  const auto version =
      reinterpret_cast<const char* (*)()>(dlsym(RTLD_DEFAULT, "_ZN2v82V810GetVersionEv"));
  return version && std::atoi(version()) >= 13 ? FindClassTest("Float16Array") : nullptr;
}();

// Returns the test for the class of a typed array, or nullptr if there is none.
inline ClassTest ClassTestOf(napi_value array) {
  static const ClassTest tests[] = {
      FindClassTest("Float64Array"),  FindClassTest("Float32Array"), FindClassTest("Int32Array"),
      FindClassTest("Uint32Array"),   FindClassTest("Int16Array"),   FindClassTest("Uint16Array"),
      FindClassTest("Int8Array"),     FindClassTest("Uint8Array"),   FindClassTest("BigInt64Array"),
      FindClassTest("BigUint64Array")};
  for (const ClassTest test : tests) {
    if (test && test(array)) return test;
  }
  return nullptr;
}

// Returns the bytes of a typed array. For any other value, the result has no array.
inline Bytes BytesOf(napi_env env, napi_value value) {
  bool isArray;
  void* address;
  size_t length;
  if (napi_is_typedarray(env, value, &isArray) != napi_ok || !isArray ||
      (kIsFloat16Array && kIsFloat16Array(value)) ||
      napi_get_buffer_info(env, value, &address, &length) != napi_ok) {
    return {};
  }
  return {value, static_cast<uint8_t*>(address), length};
}
