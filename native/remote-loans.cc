// Copies a loan of another process in one step, with process_vm_readv.
#include <sys/prctl.h>
#include <sys/uio.h>

#include <algorithm>
#include <cerrno>

#include "arguments.h"
#include "loans.h"
#include "mechanisms.h"

namespace {

enum RemoteRead { kDone, kReclaimed, kDenied };

// The kernel moves less than 2 GiB in a call.
constexpr size_t kLargestRead = size_t{1} << 30;

// The first fields of a Loan.
struct LoanHead {
  uint64_t state;
  uint8_t* address;
  size_t bytes;
};

RemoteRead Failure(ssize_t result) {
  return result >= 0 || errno == EFAULT || errno == ESRCH ? kReclaimed : kDenied;
}

// The lender cannot wait for a reader in another process. So the loan is read again after its
// bytes, and they count only if it was not reclaimed meanwhile.
RemoteRead Copy(pid_t pid, size_t place, size_t id, size_t position, uint8_t* target,
                size_t bytes) {
  LoanHead head;
  const iovec localHead{&head, sizeof head};
  const iovec remoteHead{reinterpret_cast<void*>(place), sizeof head};
  const auto isOpen = [&] { return head.state >> 32 == id / kMostLoans; };
  ssize_t result = process_vm_readv(pid, &localHead, 1, &remoteHead, 1, 0);
  if (result != sizeof head) return Failure(result);
  if (!isOpen() || position + bytes > head.bytes) return kReclaimed;
  for (size_t done = 0; done < bytes; done += kLargestRead) {
    const size_t piece = std::min(kLargestRead, bytes - done);
    const iovec local[] = {{target + done, piece}, localHead};
    const iovec remote[] = {{head.address + position + done, piece}, remoteHead};
    result = process_vm_readv(pid, local, 2, remote, 2, 0);
    if (result != static_cast<ssize_t>(piece + sizeof head)) return Failure(result);
    if (!isOpen()) return kReclaimed;
  }
  return kDone;
}

Napi::Value Read(const Napi::CallbackInfo& info) {
  const size_t bytes = SizeArgument(info, 6);
  return Napi::Number::New(
      info.Env(), Copy(IntegerArgument(info, 0), SizeArgument(info, 1), SizeArgument(info, 2),
                       SizeArgument(info, 3), BytesArgument(info, 4, bytes), bytes));
}

Napi::Value PlaceOf(const Napi::CallbackInfo& info) {
  const Borrowed loan(SizeArgument(info, 0));
  return Napi::Number::New(info.Env(), loan ? reinterpret_cast<uintptr_t>(&loan->state) : 0);
}

void AllowReadsBy(const Napi::CallbackInfo& info) {
  prctl(PR_SET_PTRACER, SizeArgument(info, 0), 0, 0, 0);
}

}  // namespace

void ExportRemoteLoans(Napi::Env env, Napi::Object exports) {
  exports["readRemoteLoan"] = Napi::Function::New<Read>(env);
  exports["placeOfLoan"] = Napi::Function::New<PlaceOf>(env);
  exports["allowReadsBy"] = Napi::Function::New<AllowReadsBy>(env);
}
