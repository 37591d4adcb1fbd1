// Passes an MPI call to the engine, which runs in Node. One thread at a time may do so.
#pragma once

#include "link.h"

extern Link gLink;
// What MPI_UNWEIGHTED points to.
inline int gUnweighted;

// The arguments of a call, as values of a frame.
struct Arguments {
  const int64_t* values = nullptr;
  size_t count = 0;
};

// Holds the lock that a thread needs for the fast path and for Node. It may be taken again in a
// callback. It has no destructor, because an error handler may throw or jump past it.
class Turn {
 public:
  Turn();

  // Whether the fast path may be tried. It has room for one call only.
  bool AllowsDirect() const { return gLink.path && gLink.calls == 0 && outermost_; }

  // Ends the turn, and returns MPI_SUCCESS.
  int End() const;

  // Lets Node serve a call, ends the turn, and returns the call's code.
  int Serve(int routine, Language language, Arguments arguments) const;

 private:
  bool outermost_;
};

// An argument as a value of a frame.
inline int64_t Value(int64_t number) { return number; }
template <typename Target>
int64_t Value(Target* pointer) {
  return reinterpret_cast<int64_t>(pointer);
}

// Lets Node serve a call from C.
template <typename... Types>
int Serve(const Turn& turn, int routine, Types... arguments) {
  const int64_t values[] = {Value(arguments)..., 0};
  return turn.Serve(routine, Language::kC, {values, sizeof...(arguments)});
}
