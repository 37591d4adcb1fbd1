// Single-copy transfer from a loan of another process. The borrower reads chunks from the front
// with process_vm_readv, and the lender may help from the back with process_vm_writev.
#pragma once

#include <sys/uio.h>

#include <cerrno>
#include <cstddef>
#include <cstdint>

enum RemoteRead { kDone, kReclaimed, kDenied };

// A loan of another process. Its lender cannot wait for readers here before it reclaims the loan.
// So each read fetches the loan's state after the bytes, and succeeds only if the loan is still
// valid.
class RemoteLoan {
 public:
  // `state` and `address` locate the loan's state and its bytes in the lender's process.
  RemoteLoan(pid_t lender, size_t loan, uintptr_t state, uintptr_t address)
      : pid(lender),
        id(loan),
        remoteState_{reinterpret_cast<void*>(state), sizeof state_},
        address_(reinterpret_cast<uint8_t*>(address)) {}

  bool IsReadable() { return ReadState(pid) == sizeof state_; }
  RemoteRead Read(size_t position, uint8_t* target, size_t bytes);
  // Whether a thread of the lender has died, in which case it cannot be in the middle of a write.
  bool IsGone(pid_t thread) { return ReadState(thread) < 0 && errno == ESRCH; }

  const pid_t pid;
  const size_t id;

 private:
  ssize_t ReadState(pid_t thread) {
    const iovec local{&state_, sizeof state_};
    return process_vm_readv(thread, &local, 1, &remoteState_, 1, 0);
  }

  uint64_t state_ = 0;
  const iovec remoteState_;
  uint8_t* const address_;
};

// Copies a loan, and lets its lender help. The two divide the work through `record`, which is 64
// bytes of memory that both map.
RemoteRead CopyShared(uint8_t* record, RemoteLoan& loan, uint8_t* target, size_t bytes);

// The lender's side of CopyShared.
void HelpWithRemoteLoan(pid_t borrower, size_t id, uint8_t* record);
