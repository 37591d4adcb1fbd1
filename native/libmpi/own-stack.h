// Some foreign-function interfaces for Node, such as koffi, run a library on a stack of their own.
// V8 runs only on the thread's stack, so an MPI call from such a library must return to that.
#pragma once

#include <pthread.h>
#include <unwind.h>

#include "node-loader.h"
#include "switch.h"

class OwnStack {
 public:
  // Calls `function` on the calling thread's own stack.
  static bool Call(bool (*function)()) {
    static thread_local OwnStack stack;
    if (stack.Holds(reinterpret_cast<uintptr_t>(__builtin_frame_address(0)))) return function();
    static thread_local Visit* visit;
    Visit own{function, false, {}, {}};
    visit = &own;
    own.there = SideThatCalls(
        [] {
          Visit& own = *visit;
          own.result = own.function();
          SwitchSides(&own.there, &own.back);
        },
        stack.FindUnusedPart(), 0);
    SwitchSides(&own.back, &own.there);
    return own.result;
  }

 private:
  struct Visit {
    bool (*function)();
    bool result;
    Side there;
    Side back;
  };

  OwnStack() {
    pthread_attr_t attributes;
    if (pthread_getattr_np(pthread_self(), &attributes) != 0) return;
    pthread_attr_getstack(&attributes, &start_, &bytes_);
    pthread_attr_destroy(&attributes);
    PrepareSwitching();
  }

  bool Holds(uintptr_t address) const {
    return address - reinterpret_cast<uintptr_t>(start_) < bytes_;
  }

  // Follows the chain of callers to the function that has left this stack.
  void* FindUnusedPart() {
    // Room for what that function has saved below its caller's frame.
    constexpr uintptr_t kMarginBytes = 4096;
    const auto look = [](_Unwind_Context* frame, void* argument) {
      auto& stack = *static_cast<OwnStack*>(argument);
      stack.lowestFrame_ = _Unwind_GetCFA(frame);
      return stack.Holds(stack.lowestFrame_) ? _URC_END_OF_STACK : _URC_NO_REASON;
    };
    _Unwind_Backtrace(look, this);
    if (!Holds(lowestFrame_))
      Fail("a library has called MPI from a stack that does not lead back to its thread's own");
    return reinterpret_cast<void*>((lowestFrame_ - kMarginBytes) & -16);
  }

  void* start_ = nullptr;
  size_t bytes_ = SIZE_MAX;
  uintptr_t lowestFrame_ = 0;
};
