// Lets code that a C program has called directly use Node's C library, whose errno and malloc need
// the thread-local storage of one of Node's threads. See docs/contributing/c-library.md.
#pragma once

#include <cstdint>

#if defined(__linux__) && defined(__x86_64__)
#include <asm/prctl.h>
#include <signal.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <unistd.h>

class NodeStorage {
 public:
  // Runs `work` with the storage of the thread that made this object, which must be idle. The
  // program's signal handlers need its own storage, so they wait. It is never inlined, because the
  // stack protector's value is part of the storage.
  template <typename Work>
  [[gnu::noinline]] void Run(Work work) const {
    const uint64_t all = ~uint64_t{0}, own = ThreadPointer();
    uint64_t mask;
    syscall(SYS_rt_sigprocmask, SIG_SETMASK, &all, &mask, sizeof mask);
    SetThreadPointer(threadPointer_);
    work();
    SetThreadPointer(own);
    syscall(SYS_rt_sigprocmask, SIG_SETMASK, &mask, nullptr, sizeof mask);
  }

 private:
  static uint64_t ThreadPointer() {
    uint64_t pointer;
    asm volatile("mov %%fs:0, %0" : "=r"(pointer));
    return pointer;
  }

  [[gnu::always_inline]] void SetThreadPointer(uint64_t pointer) const {
    if (hasInstruction_) {
      asm volatile("wrfsbase %0" : : "r"(pointer) : "memory");
    } else {
      syscall(SYS_arch_prctl, ARCH_SET_FS, pointer);
    }
  }

  static constexpr unsigned long kFsgsbaseBit = 2;
  const bool hasInstruction_ = getauxval(AT_HWCAP2) & kFsgsbaseBit;
  const uint64_t threadPointer_ = ThreadPointer();
};

#else

// The C library exists only for Linux on x64.
struct NodeStorage {
  template <typename Work>
  void Run(Work work) const {
    work();
  }
};

#endif
