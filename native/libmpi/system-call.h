// System calls that need no C library, and so no thread-local storage.
#pragma once

#include <linux/futex.h>
#include <signal.h>
#include <sys/syscall.h>

#include <climits>
#include <cstdint>

// Returns the result, or the negated errno.
inline long SystemCall(long number, long first = 0, long second = 0, long third = 0,
                       long fourth = 0) {
  register long r10 asm("r10") = fourth;
  asm volatile("syscall"
               : "+a"(number)
               : "D"(first), "S"(second), "d"(third), "r"(r10)
               : "rcx", "r11", "memory");
  return number;
}

inline long Address(const volatile void* pointer) { return reinterpret_cast<long>(pointer); }

inline void Wait(const void* word, int32_t expected, const timespec* timeout = nullptr) {
  SystemCall(SYS_futex, Address(word), FUTEX_WAIT, expected, Address(timeout));
}

inline void WakeAll(const void* word) { SystemCall(SYS_futex, Address(word), FUTEX_WAKE, INT_MAX); }

// Sets the thread's signal mask, and returns the one that it had.
inline uint64_t SetSignalMask(uint64_t mask) {
  uint64_t old;
  SystemCall(SYS_rt_sigprocmask, SIG_SETMASK, Address(&mask), Address(&old), sizeof mask);
  return old;
}
constexpr uint64_t kAllSignals = ~uint64_t{0};
