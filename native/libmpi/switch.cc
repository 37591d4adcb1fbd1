#include "switch.h"

#include <sys/auxv.h>

extern "C" {
// Whether the instruction wrfsbase may be used, as from Linux 5.9. Otherwise it takes a system
// call.
bool gWritesThreadPointer;
}

// The status flags are switched too, or a Fortran program would report Node's inexact results.
asm(R"(
  .text
  .globl SwitchSides
  .hidden SwitchSides
  .type SwitchSides, @function
SwitchSides:
  push %rbx
  push %rbp
  push %r12
  push %r13
  push %r14
  push %r15
  sub $8, %rsp
  stmxcsr (%rsp)
  fnstcw 4(%rsp)
  mov (%rsp), %ebx
  movzwl 4(%rsp), %ebp
  mov %rsp, (%rdi)
  mov %fs:0, %rax
  mov %rax, 8(%rdi)

  mov (%rsi), %rsp
  mov 8(%rsi), %rsi
  test %rsi, %rsi
  jz 2f
  cmpb $0, gWritesThreadPointer(%rip)
  je 1f
  wrfsbase %rsi
  jmp 2f
1:
  mov $158, %eax      # arch_prctl
  mov $0x1002, %edi   # ARCH_SET_FS
  syscall
2:
  cmp (%rsp), %ebx
  je 3f
  ldmxcsr (%rsp)
3:
  cmp 4(%rsp), %bp
  je 4f
  fnclex
  fldcw 4(%rsp)
4:
  add $8, %rsp
  pop %r15
  pop %r14
  pop %r13
  pop %r12
  pop %rbp
  pop %rbx
  ret
  .size SwitchSides, .-SwitchSides
)");

void PrepareSwitching() {
  constexpr unsigned long kFsgsbaseBit = 2;
  gWritesThreadPointer = getauxval(AT_HWCAP2) & kFsgsbaseBit;
}

Side SideThatCalls(void (*function)(), void* stackEnd, uint64_t threadPointer) {
  constexpr uint64_t kDefaultFloatingPointState = uint64_t{0x037f} << 32 | 0x1f80;
  // As SwitchSides leaves it: that state, six registers and the address to return to. The function
  // then finds the stack aligned as after a call.
  uint64_t* const frame = static_cast<uint64_t*>(stackEnd) - 9;
  frame[0] = kDefaultFloatingPointState;
  frame[7] = reinterpret_cast<uint64_t>(function);
  frame[8] = 0;
  return {frame, threadPointer};
}
