// A loan lets other threads reach pinned bytes of a typed array by number, so that a large message
// is copied once.
#pragma once

#include <atomic>
#include <cstring>

#include "kernels.h"
#include "pin.h"

// A loan's number is its generation times this, plus its index.
constexpr size_t kMostLoans = size_t{1} << 22;

// What a borrower does with the lent bytes: a copy, or `target = left op right`.
struct Work {
  Kernel kernel;
  const uint8_t* left;
  const uint8_t* right;
  uint8_t* target;
  size_t bytes;

  void Run(size_t start, size_t length) const {
    if (kernel) {
      kernel(left + start, right + start, target + start, length);
    } else {
      std::memmove(target + start, left + start, length);
    }
  }
};

struct alignas(128) Loan {
  // The generation in the high half, and the threads using the bytes in the low half. Reclaiming
  // moves to the next generation, which makes every copy of the number useless.
  std::atomic<uint64_t> state{uint64_t{1} << 32};
  uint8_t* address = nullptr;
  size_t bytes = 0;
  Pin pin;
  int identity = 0;

  alignas(64) std::atomic<int64_t> unclaimed{0};
  std::atomic<size_t> helped{0};
  std::atomic<bool> opened{false};
  size_t chunk;
  Work work;
};

// Holds a loan open for the life of this object. False if it was reclaimed.
class Borrowed {
 public:
  explicit Borrowed(size_t id);
  Borrowed(const Borrowed&) = delete;
  ~Borrowed() {
    if (loan_) loan_->state--;
  }
  explicit operator bool() const { return loan_; }
  bool Holds(size_t bytes) const { return loan_ && bytes <= loan_->bytes; }
  Loan* operator->() const { return loan_; }
  Loan& operator*() const { return *loan_; }

 private:
  Loan* loan_ = nullptr;
};
