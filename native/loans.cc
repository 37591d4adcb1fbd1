// Creates, reclaims and copies loans. The borrower copies chunks from the front, and the lender may
// help from the back. With that order, each part stays in the same core's cache from one message to
// the next.
#include "loans.h"

#include <algorithm>
#include <chrono>
#include <mutex>

#include "futex.h"
#include "mechanisms.h"

namespace {

constexpr size_t kLoansPerPage = 256;
constexpr uint64_t kGenerations = uint64_t{1} << 30;
constexpr size_t kSmallestChunk = 16 << 10;
constexpr size_t kChunksWanted = 16;
constexpr size_t kLargestChunk = 256 << 10;

// The table of loans. Pages are never freed, so even a stale id refers to a valid Loan object.
std::atomic<Loan*> pages[kMostLoans / kLoansPerPage];

// Hands out the table's pages. `spare` lists those that ended threads have returned.
struct Pool {
  std::mutex mutex;
  std::vector<size_t> spare;
  size_t made = 0;
};
Pool& pool = *new Pool;

Loan& LoanAt(size_t index) { return pages[index / kLoansPerPage].load()[index % kLoansPerPage]; }

size_t ChunksOf(const Loan& loan) { return (loan.work.bytes + loan.chunk - 1) / loan.chunk; }

void RunChunk(const Loan& loan, size_t index) {
  const size_t start = index * loan.chunk;
  loan.work.Run(start, std::min(loan.chunk, loan.work.bytes - start));
}

void Help(const Napi::CallbackInfo& info) { HelpWithLoan(SizeArgument(info, 0)); }

Napi::Value Read(const Napi::CallbackInfo& info) {
  const size_t position = SizeArgument(info, 1);
  const size_t bytes = SizeArgument(info, 4);
  uint8_t* target = BytesArgument(info, 2, bytes);
  const Borrowed loan(SizeArgument(info, 0));
  const bool held = loan.Holds(position + bytes);
  if (held) CopyBytes(target, loan->address + position, bytes);
  return Napi::Boolean::New(info.Env(), held);
}

Napi::Value CopyLoan(const Napi::CallbackInfo& info) {
  const size_t bytes = SizeArgument(info, 3);
  uint8_t* target = BytesArgument(info, 1, bytes);
  const Borrowed loan(SizeArgument(info, 0));
  const bool held = loan.Holds(bytes);
  if (held) RunShared(*loan, {nullptr, loan->address, nullptr, target, bytes});
  return Napi::Boolean::New(info.Env(), held);
}

Napi::Value ReduceLoan(const Napi::CallbackInfo& info) {
  const size_t bytes = SizeArgument(info, 3);
  uint8_t* target = BytesArgument(info, 1, bytes);
  const uint8_t* operand = BytesArgument(info, 4, bytes);
  const Kernel kernel = KernelAt(IntegerArgument(info, 6));
  if (!kernel) throw Napi::RangeError::New(info.Env(), "no such kernel");
  const bool lentFirst = info[7].ToBoolean();
  const Borrowed loan(SizeArgument(info, 0));
  const bool held = loan.Holds(bytes);
  if (held) {
    const uint8_t* lent = loan->address;
    RunShared(*loan,
              {kernel, lentFirst ? lent : operand, lentFirst ? operand : lent, target, bytes});
  }
  return Napi::Boolean::New(info.Env(), held);
}

Napi::Value CopyLoanToLoan(const Napi::CallbackInfo& info) {
  const size_t bytes = SizeArgument(info, 2);
  const Borrowed from(SizeArgument(info, 0));
  const Borrowed to(SizeArgument(info, 1));
  const bool held = from.Holds(bytes) && to.Holds(bytes);
  if (held) RunShared(*from, {nullptr, from->address, nullptr, to->address, bytes});
  return Napi::Boolean::New(info.Env(), held);
}

Napi::Value Lend(const Napi::CallbackInfo& info) {
  const size_t bytes = SizeArgument(info, 2);
  uint8_t* address = BytesArgument(info, 0, bytes);
  auto* lender = static_cast<Lender*>(info.Data());
  return Napi::Number::New(info.Env(),
                           lender->Lend(info[0].As<Napi::TypedArray>(), address, bytes));
}

void Reclaim(const Napi::CallbackInfo& info) {
  static_cast<Lender*>(info.Data())->Reclaim(SizeArgument(info, 0));
}

}  // namespace

Lender::Lender(napi_env env) : env_(env) { napi_add_env_cleanup_hook(env_, Close, this); }

size_t Lender::Lend(Napi::TypedArray array, uint8_t* address, size_t bytes) {
  Pin pin = PinMemoryOf(array);
  if (!pin) return 0;
  // Registers the cleanup hook again, so that it is the newest and runs first. The lent array may
  // be another addon's external buffer, whose own hook frees the memory.
  napi_remove_env_cleanup_hook(env_, Close, this);
  napi_add_env_cleanup_hook(env_, Close, this);
  return Open(std::move(pin), IdentityOf(array), address, bytes);
}

// The pin owns nothing. It only marks the loan as open.
size_t Lender::LendUnpinned(uint8_t* address, size_t bytes) {
  return Open(Pin(Pin(), address), 0, address, bytes);
}

size_t Lender::Open(Pin pin, int identity, uint8_t* address, size_t bytes) {
  if (free_.empty() && !AddPage()) return 0;
  const size_t index = free_.back();
  free_.pop_back();
  Loan& loan = LoanAt(index);
  loan.pin = std::move(pin);
  loan.identity = identity;
  loan.address = address;
  loan.bytes = bytes;
  loan.opened.store(false, std::memory_order_release);
  return (loan.state.load() >> 32) * kMostLoans + index;
}

void Lender::Reclaim(size_t id) {
  if (Borrowed(id)) ReclaimAt(id % kMostLoans);
}

void Lender::ReclaimAt(size_t index) {
  Loan& loan = LoanAt(index);
  if (!loan.pin) return;
  uint64_t state = loan.state;
  const uint64_t next = ((state >> 32) % (kGenerations - 1) + 1) << 32;
  while (!loan.state.compare_exchange_weak(state, next | static_cast<uint32_t>(state))) {
  }
  SpinUntil([&] { return loan.state == next; });
  loan.pin = nullptr;
  loan.bytes = 0;
  free_.push_back(index);
}

bool Lender::AddPage() {
  const std::lock_guard lock(pool.mutex);
  if (pool.spare.empty()) {
    if (pool.made == kMostLoans / kLoansPerPage) return false;
    pages[pool.made] = new Loan[kLoansPerPage];
    pool.spare.push_back(pool.made++);
  }
  pages_.push_back(pool.spare.back());
  pool.spare.pop_back();
  for (size_t i = 0; i < kLoansPerPage; i++) free_.push_back(pages_.back() * kLoansPerPage + i);
  return true;
}

void Lender::Close(void* pointer) {
  const std::unique_ptr<Lender> lender(static_cast<Lender*>(pointer));
  for (const size_t page : lender->pages_) {
    for (size_t i = 0; i < kLoansPerPage; i++) lender->ReclaimAt(page * kLoansPerPage + i);
  }
  const std::lock_guard lock(pool.mutex);
  pool.spare.insert(pool.spare.end(), lender->pages_.begin(), lender->pages_.end());
}

Loan& OwnLoan(size_t id) { return LoanAt(id % kMostLoans); }

void RunShared(Loan& loan, const Work& work) {
  loan.work = work;
  loan.chunk = kSmallestChunk;
  while (loan.chunk < kLargestChunk && loan.chunk * kChunksWanted < work.bytes) loan.chunk *= 2;
  const size_t chunks = ChunksOf(loan);
  loan.helped.store(0, std::memory_order_relaxed);
  loan.unclaimed.store(chunks, std::memory_order_relaxed);
  loan.opened.store(true, std::memory_order_release);
  size_t done = 0;
  while (loan.unclaimed-- > 0) RunChunk(loan, done++);
  SpinUntil([&] { return done + loan.helped == chunks; });
}

void HelpWithLoan(size_t id) {
  const Borrowed loan(id);
  if (!loan) return;
  // The borrower asks for help just before it publishes the work, so wait briefly for the work.
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::microseconds(5);
  while (!loan->opened) {
    if (std::chrono::steady_clock::now() > deadline) return;
  }
  size_t done = 0;
  while (loan->unclaimed-- > 0) RunChunk(*loan, ChunksOf(*loan) - ++done);
  loan->helped += done;
}

Borrowed::Borrowed(size_t id) {
  const size_t index = id % kMostLoans;
  if (id == 0 || !pages[index / kLoansPerPage].load()) return;
  Loan& loan = LoanAt(index);
  // Starting from the expected state, without a load, makes the usual case a single cache miss.
  uint64_t state = id / kMostLoans << 32;
  while (!loan.state.compare_exchange_weak(state, state + 1)) {
    if (state >> 32 != id / kMostLoans) return;
  }
  loan_ = &loan;
}

void ExportLoans(Napi::Env env, Napi::Object exports, Lender* lender) {
  exports["lend"] = Napi::Function::New<Lend>(env, nullptr, lender);
  exports["reclaimLoan"] = Napi::Function::New<Reclaim>(env, nullptr, lender);
  exports["readLoan"] = Napi::Function::New<Read>(env);
  exports["copyLoan"] = Napi::Function::New<CopyLoan>(env);
  exports["reduceLoan"] = Napi::Function::New<ReduceLoan>(env);
  exports["copyLoanToLoan"] = Napi::Function::New<CopyLoanToLoan>(env);
  exports["helpCopyLoan"] = Napi::Function::New<Help>(env);
}
