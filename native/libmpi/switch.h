// Switches a thread between the program's side and Node's.
#pragma once

#include "link.h"

// Saves the callee-saved registers, the floating-point state, the stack and the thread pointer in
// `from`, and loads those of `to`. It calls no function of either C library.
extern "C" void SwitchSides(Side* from, Side* to);

// Asks the kernel how the thread pointer can be set. Call it before the first switch.
void PrepareSwitching();

// Returns a side that, when resumed, calls `function` on the stack that ends at `stackEnd`. With a
// `threadPointer` of 0, the thread keeps the one that it has.
Side SideThatCalls(void (*function)(), void* stackEnd, uint64_t threadPointer);
