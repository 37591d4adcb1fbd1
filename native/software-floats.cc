#include "software-floats.h"

#include <cfloat>
#include <cstring>
#include <iterator>
#include <limits>

namespace {

enum Operation { kSum, kProduct, kMinimum, kMaximum, kComplexProduct, kOperations };

template <typename To, typename From>
To BitCast(From value) {
  To result;
  std::memcpy(&result, &value, sizeof result);
  return result;
}

// Drops the lowest `places` bits, and rounds to the nearest integer, with ties to even.
uint32_t ShiftRounding(uint32_t bits, int places) {
  return (bits + (1u << (places - 1)) - 1 + ((bits >> places) & 1)) >> places;
}

// Each format says how to load a number into a type that the compiler can compute with, and how to
// store a result.
//
// The two short formats compute in float. A float has more than twice their digits, so a sum or a
// product that is rounded to float and then to the format equals one that is rounded once.
struct Half {
  using Number = float;
  static constexpr size_t kBytes = 2;
  // The difference between the exponent biases of float and half, in a float's exponent field.
  static constexpr uint32_t kRebias = (127 - 15) << 23;

  static float Load(const uint8_t* address) {
    uint16_t half;
    std::memcpy(&half, address, kBytes);
    const uint32_t magnitude = half & 0x7fff;
    uint32_t bits = (magnitude << 13) + kRebias;
    if (magnitude >= 0x7c00) bits |= 0x7f800000;
    if (magnitude < 0x400) bits = BitCast<uint32_t>(magnitude * 0x1p-24f);
    return BitCast<float>(bits | static_cast<uint32_t>(half & 0x8000) << 16);
  }

  static void Store(uint8_t* address, float value) {
    const uint32_t bits = BitCast<uint32_t>(value);
    const float magnitude = BitCast<float>(bits & 0x7fffffff);
    uint16_t half;
    if (magnitude != magnitude) {
      half = 0x7e00;
    } else if (magnitude >= 0x1p16f) {
      half = 0x7c00;
    } else if (magnitude >= 0x1p-14f) {
      half = ShiftRounding((bits & 0x7fffffff) - kRebias, 13);
    } else {
      // Floats just above 0.5 are as far apart as subnormal halves, so the addition rounds.
      half = BitCast<uint32_t>(magnitude + 0.5f) - BitCast<uint32_t>(0.5f);
    }
    half |= (bits >> 16) & 0x8000;
    std::memcpy(address, &half, kBytes);
  }
};

struct Bfloat {
  using Number = float;
  static constexpr size_t kBytes = 2;

  static float Load(const uint8_t* address) {
    uint16_t upper;
    std::memcpy(&upper, address, kBytes);
    return BitCast<float>(static_cast<uint32_t>(upper) << 16);
  }

  static void Store(uint8_t* address, float value) {
    const uint16_t upper = ShiftRounding(BitCast<uint32_t>(value), 16);
    std::memcpy(address, &upper, kBytes);
  }
};

// A type of the compiler's own, whose value is in its first `kUsedBytes`. The padding is stored as
// zeros, so that equal results have equal bytes.
template <typename T, size_t kUsedBytes = sizeof(T)>
struct Builtin {
  using Number = T;
  static constexpr size_t kBytes = sizeof(T);

  static T Load(const uint8_t* address) {
    T value;
    std::memcpy(&value, address, kBytes);
    return value;
  }

  static void Store(uint8_t* address, T value) {
    std::memcpy(address, &value, kUsedBytes);
    std::memset(address + kUsedBytes, 0, kBytes - kUsedBytes);
  }
};

using LongDouble = Builtin<long double, LDBL_MANT_DIG == 64 ? 10 : sizeof(long double)>;

// Replaces any NaN by one fixed NaN, as the other kernels do.
template <typename T>
T Canonical(T value) {
  return value == value ? value : static_cast<T>(std::numeric_limits<float>::quiet_NaN());
}

// A NaN wins a minimum or a maximum, and -0 is less than 0.
template <Operation kOperation, typename T>
T Combine(T a, T b) {
  if (kOperation == kProduct) return a * b;
  if (kOperation == kSum || a != a || b != b) return a + b;
  const bool less = a == 0 && b == 0 ? 1 / a < 1 / b : a < b;
  return less == (kOperation == kMinimum) ? a : b;
}

template <typename Format, Operation kOperation>
void Reduce(const void* left, const void* right, void* target, size_t bytes) {
  for (size_t at = 0; at + Format::kBytes <= bytes; at += Format::kBytes) {
    const auto a = Format::Load(static_cast<const uint8_t*>(left) + at);
    const auto b = Format::Load(static_cast<const uint8_t*>(right) + at);
    Format::Store(static_cast<uint8_t*>(target) + at, Canonical(Combine<kOperation>(a, b)));
  }
}

template <typename Format>
void MultiplyComplex(const void* left, const void* right, void* target, size_t bytes) {
  constexpr size_t kPart = Format::kBytes;
  for (size_t at = 0; at + 2 * kPart <= bytes; at += 2 * kPart) {
    const auto a = Format::Load(static_cast<const uint8_t*>(left) + at);
    const auto b = Format::Load(static_cast<const uint8_t*>(left) + at + kPart);
    const auto c = Format::Load(static_cast<const uint8_t*>(right) + at);
    const auto d = Format::Load(static_cast<const uint8_t*>(right) + at + kPart);
    Format::Store(static_cast<uint8_t*>(target) + at, Canonical(a * c - b * d));
    Format::Store(static_cast<uint8_t*>(target) + at + kPart, Canonical(a * d + b * c));
  }
}

template <typename Format>
constexpr Kernel kRow[kOperations] = {Reduce<Format, kSum>, Reduce<Format, kProduct>,
                                      Reduce<Format, kMinimum>, Reduce<Format, kMaximum>,
                                      MultiplyComplex<Format>};

#if LDBL_MANT_DIG == 113
constexpr const Kernel* kQuadRow = kRow<LongDouble>;
#elif defined(__SIZEOF_FLOAT128__)
constexpr const Kernel* kQuadRow = kRow<Builtin<__float128> >;
#else
constexpr Kernel kQuadRow[kOperations] = {};
#endif

constexpr const Kernel* kRows[] = {kRow<Half>, kRow<Bfloat>, kQuadRow, kRow<LongDouble>};

}  // namespace

Kernel SoftwareFloatKernel(size_t id) {
  return id / kOperations < std::size(kRows) ? kRows[id / kOperations][id % kOperations] : nullptr;
}
