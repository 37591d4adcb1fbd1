// A loan is a pinned range of a typed array that other threads can access by its id, so that a
// large message is copied only once. The array's thread is the lender, and a thread that accesses
// the range is a borrower.
#pragma once

#include <atomic>
#include <vector>

#include "copy.h"
#include "kernels.h"
#include "pin.h"

// The size of the table of loans. A loan's id is its generation times this, plus its index.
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
      CopyBytes(target + start, left + start, length);
    }
  }
};

struct alignas(128) Loan {
  // The high half is the generation, and the low half counts the threads that are using the bytes.
  // Reclaiming the loan advances the generation, which invalidates its id.
  std::atomic<uint64_t> state{uint64_t{1} << 32};
  uint8_t* address = nullptr;
  size_t bytes = 0;
  Pin pin;
  int identity = 0;

  // How borrower and lender divide `work`: the chunks that neither has taken, the chunks that the
  // lender has done, and whether `chunk` and `work` have been published.
  alignas(64) std::atomic<int64_t> unclaimed{0};
  std::atomic<size_t> helped{0};
  std::atomic<bool> opened{false};
  size_t chunk;
  Work work;
};

// The loans of one thread. All of them are reclaimed when the thread ends, however it ends.
class Lender {
 public:
  explicit Lender(napi_env env);

  // Lends `bytes` bytes at `address`, which lie in `array`. Returns the loan's id, or 0 if the
  // array cannot be pinned.
  size_t Lend(Napi::TypedArray array, uint8_t* address, size_t bytes);
  // Lends memory of a C program, which must keep it until the loan has ended.
  size_t LendUnpinned(uint8_t* address, size_t bytes);
  // Ends a loan, after waiting for any copy in progress. A stale id is ignored.
  void Reclaim(size_t id);

 private:
  size_t Open(Pin pin, int identity, uint8_t* address, size_t bytes);
  bool AddPage();
  void ReclaimAt(size_t index);
  static void Close(void* lender);

  napi_env env_;
  std::vector<size_t> pages_;
  std::vector<size_t> free_;
};

// The loan with this id, which the calling thread has made and not reclaimed.
Loan& OwnLoan(size_t id);

// Does the work in chunks, of which the lender may take some by calling HelpWithLoan. Returns only
// when no thread is still writing. Call it at most once for each loan.
void RunShared(Loan& loan, const Work& work);

// Lets the lender do part of the work that a borrower is doing, or is about to do, in RunShared.
void HelpWithLoan(size_t id);

// Uses a loan: reclaiming it waits until this object is destroyed. Converts to false if the loan
// was already reclaimed.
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
