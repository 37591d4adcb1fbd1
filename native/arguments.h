// Checked access to what JavaScript passes in. Nothing here trusts an offset or a length.
#pragma once

#include <napi.h>

#include <atomic>
#include <cstddef>
#include <cstdint>

// A whole number from 0 to 2^53.
inline size_t SizeArgument(const Napi::CallbackInfo& info, size_t index) {
  double value;
  if (napi_get_value_double(info.Env(), info[index], &value) != napi_ok ||
      !(value >= 0 && value <= 9007199254740992.0)) {
    throw Napi::RangeError::New(info.Env(), "expected a size or an offset");
  }
  return static_cast<size_t>(value);
}

inline size_t ElementBytes(napi_typedarray_type type) {
  switch (type) {
    case napi_int16_array:
    case napi_uint16_array:
      return 2;
    case napi_int32_array:
    case napi_uint32_array:
    case napi_float32_array:
      return 4;
    case napi_float64_array:
    case napi_bigint64_array:
    case napi_biguint64_array:
      return 8;
    default:
      return 1;
  }
}

// The address of `bytes` bytes of the typed array at `index`, from the byte offset at `index + 1`.
// It is valid until this call returns to JavaScript.
inline uint8_t* BytesArgument(const Napi::CallbackInfo& info, size_t index, size_t bytes) {
  const size_t start = SizeArgument(info, index + 1);
  napi_typedarray_type type;
  size_t length;
  void* data;
  if (napi_get_typedarray_info(info.Env(), info[index], &type, &length, &data, nullptr, nullptr) !=
      napi_ok) {
    throw Napi::TypeError::New(info.Env(), "expected a typed array");
  }
  if (start + bytes > length * ElementBytes(type)) {
    throw Napi::RangeError::New(info.Env(), "the range lies outside the array");
  }
  return static_cast<uint8_t*>(data) + start;
}

using Word = std::atomic<int32_t>;

// A 32-bit word of shared memory, given like the bytes of BytesArgument.
inline Word* WordArgument(const Napi::CallbackInfo& info, size_t index) {
  return reinterpret_cast<Word*>(BytesArgument(info, index, sizeof(Word)));
}

inline int32_t IntegerArgument(const Napi::CallbackInfo& info, size_t index) {
  return info[index].As<Napi::Number>().Int32Value();
}
