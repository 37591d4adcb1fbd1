#include "remote-loans.h"

#include <sys/prctl.h>

#include <algorithm>
#include <chrono>

#include "arguments.h"
#include "futex.h"
#include "loans.h"
#include "mechanisms.h"

namespace {

// The kernel moves less than 2 GiB in one call.
constexpr size_t kLargestRead = size_t{1} << 30;
constexpr size_t kSmallestChunk = 64 << 10;
constexpr size_t kChunksWanted = 8;
constexpr size_t kLargestChunk = 1 << 20;

// The record with which two processes divide one copy. It is in memory that both map, and all zeros
// means that it is unused.
struct SharedCopy {
  // The values of `state`. A positive value is the id of the lender's thread that is helping.
  enum : int32_t { kUnused = 0, kOpen = -1, kClosed = -2 };

  bool ChangeState(int32_t from, int32_t to) { return state.compare_exchange_strong(from, to); }
  size_t Chunks() const { return (bytes + chunk - 1) / chunk; }

  Word state;
  pid_t lender;
  size_t loan;
  uint8_t* target;
  size_t bytes;
  size_t chunk;
  std::atomic<int64_t> unclaimed;
  // The number of chunks that the lender has finished writing, counted from the back.
  std::atomic<size_t> helped;
};
static_assert(sizeof(SharedCopy) <= 64);

// Closes the record to helpers. Returns only when the lender can no longer write.
void Close(SharedCopy& shared, RemoteLoan& loan) {
  for (unsigned spins = 0; !shared.ChangeState(SharedCopy::kOpen, SharedCopy::kClosed); spins++) {
    if (spins < 2000) continue;
    const int32_t helper = shared.state;
    if (helper != SharedCopy::kOpen && (helper <= 0 || loan.IsGone(helper))) return;
    sched_yield();
  }
}

RemoteRead Failure(ssize_t result) {
  return result >= 0 || errno == EFAULT || errno == ESRCH ? kReclaimed : kDenied;
}

}  // namespace

RemoteRead RemoteLoan::Read(size_t position, uint8_t* target, size_t bytes) {
  for (size_t done = 0; done < bytes; done += kLargestRead) {
    const size_t piece = std::min(kLargestRead, bytes - done);
    const iovec local[] = {{target + done, piece}, {&state_, sizeof state_}};
    const iovec remote[] = {{address_ + position + done, piece}, remoteState_};
    const ssize_t result = process_vm_readv(pid, local, 2, remote, 2, 0);
    if (result != static_cast<ssize_t>(piece + sizeof state_)) return Failure(result);
#if !defined(__x86_64__)
    // Other processors may have loaded the state before the last of the bytes, so read it again.
    std::atomic_thread_fence(std::memory_order_acquire);
    if (const ssize_t again = ReadState(pid); again != sizeof state_) return Failure(again);
#endif
    if (state_ >> 32 != id / kMostLoans) return kReclaimed;
  }
  return kDone;
}

RemoteRead CopyShared(uint8_t* record, RemoteLoan& loan, uint8_t* target, size_t bytes) {
  SharedCopy& shared = *reinterpret_cast<SharedCopy*>(record);
  // Copy alone if this process may not read the lender's memory, because it could not tell whether
  // a helper had died. Also copy alone if another thread is using the record.
  if (!loan.IsReadable() || !shared.ChangeState(SharedCopy::kUnused, SharedCopy::kClosed))
    return loan.Read(0, target, bytes);
  size_t chunk = kSmallestChunk;
  while (chunk < kLargestChunk && chunk * kChunksWanted < bytes) chunk *= 2;
  shared.lender = loan.pid;
  shared.loan = loan.id;
  shared.target = target;
  shared.bytes = bytes;
  shared.chunk = chunk;
  const size_t chunks = shared.Chunks();
  shared.unclaimed = chunks;
  shared.helped = 0;
  shared.state = SharedCopy::kOpen;

  RemoteRead result = kDone;
  size_t front = 0;
  while (result == kDone && front < bytes && shared.unclaimed-- > 0) {
    const size_t piece = std::min(chunk, bytes - front);
    result = loan.Read(front, target + front, piece);
    front += piece;
  }
  shared.unclaimed = 0;
  Close(shared, loan);
  // The lender may have claimed a chunk and failed to write it, so read whatever is still missing.
  const size_t back = std::min((chunks - shared.helped) * chunk, bytes);
  shared.state = SharedCopy::kUnused;
  return result == kDone && front < back ? loan.Read(front, target + front, back - front) : result;
}

void HelpWithRemoteLoan(pid_t borrower, size_t id, uint8_t* record) {
  SharedCopy& shared = *reinterpret_cast<SharedCopy*>(record);
  const Borrowed loan(id);
  if (!loan) return;
  const pid_t thread = syscall(SYS_gettid);
  // The borrower asks for help before it opens the record, so wait briefly for the record.
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::microseconds(15);
  while (shared.state != SharedCopy::kOpen || !shared.ChangeState(SharedCopy::kOpen, thread)) {
    if (std::chrono::steady_clock::now() > deadline) return;
  }
  const bool isOwn = shared.loan == id && shared.lender == getpid() && loan.Holds(shared.bytes);
  while (isOwn && shared.unclaimed-- > 0) {
    const size_t start = (shared.Chunks() - shared.helped - 1) * shared.chunk;
    const size_t piece = std::min(shared.chunk, shared.bytes - start);
    const iovec local{loan->address + start, piece};
    const iovec remote{shared.target + start, piece};
    if (process_vm_writev(borrower, &local, 1, &remote, 1, 0) != static_cast<ssize_t>(piece)) break;
    shared.helped++;
  }
  shared.ChangeState(thread, SharedCopy::kOpen);
}

namespace {

// Reads the first four arguments, which are those of RemoteLoan's constructor.
RemoteLoan LoanArguments(const Napi::CallbackInfo& info) {
  return {IntegerArgument(info, 0), SizeArgument(info, 1), SizeArgument(info, 2),
          SizeArgument(info, 3)};
}

void Help(const Napi::CallbackInfo& info) {
  HelpWithRemoteLoan(IntegerArgument(info, 0), SizeArgument(info, 1),
                     BytesArgument(info, 2, sizeof(SharedCopy)));
}

Napi::Value Read(const Napi::CallbackInfo& info) {
  const size_t bytes = SizeArgument(info, 7);
  uint8_t* target = BytesArgument(info, 5, bytes);
  return Napi::Number::New(info.Env(),
                           LoanArguments(info).Read(SizeArgument(info, 4), target, bytes));
}

Napi::Value Copy(const Napi::CallbackInfo& info) {
  const size_t bytes = SizeArgument(info, 6);
  uint8_t* target = BytesArgument(info, 4, bytes);
  RemoteLoan loan = LoanArguments(info);
  return Napi::Number::New(
      info.Env(), CopyShared(BytesArgument(info, 7, sizeof(SharedCopy)), loan, target, bytes));
}

Napi::Value StateAddressOf(const Napi::CallbackInfo& info) {
  const Borrowed loan(SizeArgument(info, 0));
  return Napi::Number::New(info.Env(), loan ? reinterpret_cast<uintptr_t>(&loan->state) : 0);
}

Napi::Value AddressOf(const Napi::CallbackInfo& info) {
  const Borrowed loan(SizeArgument(info, 0));
  return Napi::Number::New(info.Env(), loan ? reinterpret_cast<uintptr_t>(loan->address) : 0);
}

void AllowReadsBy(const Napi::CallbackInfo& info) {
  prctl(PR_SET_PTRACER, SizeArgument(info, 0), 0, 0, 0);
}

}  // namespace

void ExportRemoteLoans(Napi::Env env, Napi::Object exports) {
  exports["readRemoteLoan"] = Napi::Function::New<Read>(env);
  exports["copyRemoteLoan"] = Napi::Function::New<Copy>(env);
  exports["helpCopyRemoteLoan"] = Napi::Function::New<Help>(env);
  exports["stateAddressOfLoan"] = Napi::Function::New<StateAddressOf>(env);
  exports["addressOfLoan"] = Napi::Function::New<AddressOf>(env);
  exports["allowReadsBy"] = Napi::Function::New<AllowReadsBy>(env);
}
