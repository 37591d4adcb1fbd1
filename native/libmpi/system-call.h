// A system call that needs no C library, and so no thread-local storage.
#pragma once

#include <sys/syscall.h>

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
