// Copies bytes, for the rest of the addon and between typed arrays. Unlike TypedArray.set, that
// needs no temporary views.
#include "copy.h"

#include <cstring>

#include "arguments.h"
#include "mechanisms.h"

#if defined(__x86_64__)
#include <immintrin.h>

namespace {

// From about 2 KiB on, glibc copies with `rep movsb`. On AMD processors that instruction is up to
// five times slower when the target lies a few bytes past the source, modulo 4,096, as arrays that
// were allocated one after another often do. A copy that is larger than most caches is left to
// glibc, which then bypasses them.
constexpr size_t kLeastLooped = 2048;
constexpr size_t kMostLooped = 8 << 20;
constexpr size_t kBlock = 128;

__attribute__((target("avx2"))) inline void CopyBlock(uint8_t* to, const uint8_t* from) {
  const auto* source = reinterpret_cast<const __m256i*>(from);
  auto* target = reinterpret_cast<__m256i*>(to);
  const __m256i a = _mm256_loadu_si256(source);
  const __m256i b = _mm256_loadu_si256(source + 1);
  const __m256i c = _mm256_loadu_si256(source + 2);
  const __m256i d = _mm256_loadu_si256(source + 3);
  _mm256_storeu_si256(target, a);
  _mm256_storeu_si256(target + 1, b);
  _mm256_storeu_si256(target + 2, c);
  _mm256_storeu_si256(target + 3, d);
}

// The first and the last block overlap the others, so that those can be aligned in the target.
__attribute__((target("avx2"))) void CopyInBlocks(uint8_t* to, const uint8_t* from, size_t bytes) {
  CopyBlock(to, from);
  size_t at = kBlock - reinterpret_cast<uintptr_t>(to) % 64;
  for (; at + kBlock <= bytes; at += kBlock) CopyBlock(to + at, from + at);
  CopyBlock(to + bytes - kBlock, from + bytes - kBlock);
}

}  // namespace
#endif

void CopyBytes(uint8_t* to, const uint8_t* from, size_t bytes) {
#if defined(__x86_64__)
  const bool apart = to + bytes <= from || from + bytes <= to;
  if (bytes >= kLeastLooped && bytes <= kMostLooped && apart && __builtin_cpu_supports("avx2"))
    return CopyInBlocks(to, from, bytes);
#endif
  if (bytes > 0) std::memmove(to, from, bytes);
}

static void Copy(const Napi::CallbackInfo& info) {
  const size_t bytes = SizeArgument(info, 4);
  if (bytes > 0) CopyBytes(BytesArgument(info, 2, bytes), BytesArgument(info, 0, bytes), bytes);
}

void ExportCopy(Napi::Env env, Napi::Object exports) {
  exports["copy"] = Napi::Function::New<Copy>(env);
}
