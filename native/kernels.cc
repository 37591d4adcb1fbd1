#include "kernels.h"

#include <array>
#include <cstring>
#include <limits>
#include <type_traits>
#include <vector>

#include "arguments.h"
#include "software-floats.h"
#include "strided.h"

// Forced inlining makes the compiler generate each loop again for every instruction set.
#define ALWAYS_INLINE inline __attribute__((always_inline))

// Clang warns of each loop that it cannot vectorize, but not every type has vector instructions.
#if defined(__clang__)
#pragma clang diagnostic ignored "-Wpass-failed"
#endif

namespace {

// In the order of Operator in datatypes/kernels.ts.
enum Operator {
  kSum,
  kProduct,
  kMinimum,
  kMaximum,
  kLogicalAnd,
  kLogicalOr,
  kLogicalXor,
  kBitwiseAnd,
  kBitwiseOr,
  kBitwiseXor,
  kOperators,
};

constexpr size_t kKinds = 12;

template <typename T>
ALWAYS_INLINE T Load(const void* address) {
  T value;
  std::memcpy(&value, address, sizeof value);
  return value;
}

// Written with masks, since a branch on a float comparison keeps a loop from being vectorized.
template <Operator kOperator, typename T>
ALWAYS_INLINE T CombineFloats(T a, T b) {
  constexpr T kNan = std::numeric_limits<T>::quiet_NaN();
  if constexpr (kOperator == kSum || kOperator == kProduct) {
    const T result = kOperator == kSum ? a + b : a * b;
    return result == result ? result : kNan;
  } else {
    using Bits = std::conditional_t<sizeof(T) == 8, uint64_t, uint32_t>;
    // `one` and `other` differ only for zeros of opposite sign. Combining their bits makes -0 the
    // lesser.
    const T one = (kOperator == kMinimum ? a < b : a > b) ? a : b;
    const T other = (kOperator == kMinimum ? b < a : b > a) ? b : a;
    const Bits bits = kOperator == kMinimum ? Load<Bits>(&one) | Load<Bits>(&other)
                                            : Load<Bits>(&one) & Load<Bits>(&other);
    const Bits unordered = __builtin_isunordered(a, b) ? ~Bits{0} : 0;
    const Bits result = (bits & ~unordered) | (Load<Bits>(&kNan) & unordered);
    return Load<T>(&result);
  }
}

template <Operator kOperator, typename T>
ALWAYS_INLINE T CombineIntegers(T a, T b) {
  // Unsigned arithmetic wraps around, where signed overflow would be undefined.
  using Wrapping = std::conditional_t<sizeof(T) == 8, uint64_t, uint32_t>;
  if constexpr (kOperator == kSum) return static_cast<Wrapping>(a) + static_cast<Wrapping>(b);
  if constexpr (kOperator == kProduct) return static_cast<Wrapping>(a) * static_cast<Wrapping>(b);
  if constexpr (kOperator == kMinimum) return a < b ? a : b;
  if constexpr (kOperator == kMaximum) return a > b ? a : b;
  if constexpr (kOperator == kLogicalAnd) return (a != 0) & (b != 0);
  if constexpr (kOperator == kLogicalOr) return (a != 0) | (b != 0);
  if constexpr (kOperator == kLogicalXor) return (a != 0) ^ (b != 0);
  if constexpr (kOperator == kBitwiseAnd) return a & b;
  if constexpr (kOperator == kBitwiseOr) return a | b;
  return a ^ b;
}

template <Operator kOperator, typename T>
ALWAYS_INLINE void Reduce(const void* left, const void* right, void* target, size_t bytes) {
  // Each element is read before it is written, so the loop can be vectorized even if the target is
  // an operand.
#if defined(__clang__)
#pragma clang loop vectorize(assume_safety)
#else
#pragma GCC ivdep
#endif
  for (size_t i = 0; i < bytes / sizeof(T); i++) {
    const T a = Load<T>(static_cast<const uint8_t*>(left) + i * sizeof(T));
    const T b = Load<T>(static_cast<const uint8_t*>(right) + i * sizeof(T));
    T result;
    if constexpr (std::is_floating_point_v<T>) {
      result = CombineFloats<kOperator>(a, b);
    } else {
      result = CombineIntegers<kOperator>(a, b);
    }
    std::memcpy(static_cast<uint8_t*>(target) + i * sizeof(T), &result, sizeof(T));
  }
}

template <Operator kOperator, typename T>
struct Baseline {
  static void Run(const void* left, const void* right, void* target, size_t bytes) {
    Reduce<kOperator, T>(left, right, target, bytes);
  }
};

#if defined(__x86_64__)
template <Operator kOperator, typename T>
struct Avx2 {
  __attribute__((target("avx2"))) static void Run(const void* left, const void* right, void* target,
                                                  size_t bytes) {
    Reduce<kOperator, T>(left, right, target, bytes);
  }
};

template <Operator kOperator, typename T>
struct Avx512 {
  __attribute__((target("avx512f,avx512bw,avx512dq,avx512vl"))) static void Run(const void* left,
                                                                                const void* right,
                                                                                void* target,
                                                                                size_t bytes) {
    Reduce<kOperator, T>(left, right, target, bytes);
  }
};
#endif

using Row = std::array<Kernel, kKinds>;

// In the order of ArrayKind in datatypes/arrays.ts.
template <template <Operator, typename> class Set, Operator kOperator>
Row MakeRow() {
  Kernel float32 = nullptr;
  Kernel float64 = nullptr;
  if constexpr (kOperator <= kMaximum) {
    float32 = Set<kOperator, float>::Run;
    float64 = Set<kOperator, double>::Run;
  }
  return {nullptr,
          Set<kOperator, int8_t>::Run,
          Set<kOperator, uint8_t>::Run,
          nullptr,
          Set<kOperator, int16_t>::Run,
          Set<kOperator, uint16_t>::Run,
          Set<kOperator, int32_t>::Run,
          Set<kOperator, uint32_t>::Run,
          float32,
          float64,
          Set<kOperator, int64_t>::Run,
          Set<kOperator, uint64_t>::Run};
}

struct InstructionSet {
  const char* name;
  std::array<Row, kOperators> rows;
};

template <template <Operator, typename> class Set>
InstructionSet MakeSet(const char* name) {
  return {name,
          {MakeRow<Set, kSum>(), MakeRow<Set, kProduct>(), MakeRow<Set, kMinimum>(),
           MakeRow<Set, kMaximum>(), MakeRow<Set, kLogicalAnd>(), MakeRow<Set, kLogicalOr>(),
           MakeRow<Set, kLogicalXor>(), MakeRow<Set, kBitwiseAnd>(), MakeRow<Set, kBitwiseOr>(),
           MakeRow<Set, kBitwiseXor>()}};
}

// The instruction sets that this CPU supports, best first. The list is never destroyed, because
// ranks may still run during exit().
const std::vector<InstructionSet>& InstructionSets() {
  static const auto* const sets = [] {
    auto* found = new std::vector<InstructionSet>;
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl")) {
      found->push_back(MakeSet<Avx512>("avx512"));
    }
    if (__builtin_cpu_supports("avx2")) found->push_back(MakeSet<Avx2>("avx2"));
#endif
    found->push_back(MakeSet<Baseline>("baseline"));
    return found;
  }();
  return *sets;
}

Kernel KernelIn(size_t set, size_t id) {
  const auto& sets = InstructionSets();
  if (set >= sets.size()) return nullptr;
  if (id >= kOperators * kKinds) return SoftwareFloatKernel(id - kOperators * kKinds);
  return sets[set].rows[id / kKinds][id % kKinds];
}

// reduce(id, left, leftAt, right, rightAt, target, targetAt, bytes, instructionSet = 0)
void ReduceArrays(const Napi::CallbackInfo& info) {
  const size_t set = info.Length() > 8 ? SizeArgument(info, 8) : 0;
  const Kernel kernel = KernelIn(set, SizeArgument(info, 0));
  if (!kernel) throw Napi::RangeError::New(info.Env(), "no such kernel");
  const size_t bytes = SizeArgument(info, 7);
  kernel(BytesArgument(info, 1, bytes), BytesArgument(info, 3, bytes),
         BytesArgument(info, 5, bytes), bytes);
}

}  // namespace

Kernel KernelAt(uint32_t id) { return KernelIn(0, id); }

void ExportKernels(Napi::Env env, Napi::Object exports) {
  Napi::Array names = Napi::Array::New(env);
  for (const InstructionSet& set : InstructionSets()) names.Set(names.Length(), set.name);
  exports.Set("instructionSets", names);
  exports.Set("reduce", Napi::Function::New<ReduceArrays>(env));
  exports.Set("copyStrided", Napi::Function::New<CopyStrided>(env));
}
