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

// The address of `bytes` bytes of the typed array at `index`, from the byte offset at `index + 1`.
// It is valid until this call returns to JavaScript.
inline uint8_t* BytesArgument(const Napi::CallbackInfo& info, size_t index, size_t bytes) {
  const size_t start = SizeArgument(info, index + 1);
  bool isView;
  size_t length;
  void* data;
  // To Node-API every view is a buffer, and this pair costs half of napi_get_typedarray_info.
  if (napi_is_buffer(info.Env(), info[index], &isView) != napi_ok || !isView ||
      napi_get_buffer_info(info.Env(), info[index], &data, &length) != napi_ok) {
    throw Napi::TypeError::New(info.Env(), "expected a typed array");
  }
  if (start + bytes > length) {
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
