// Starts an ordinary Node executable inside this process, with a C library of its own.
#pragma once

#include "link.h"

// Prints a message, and ends the process.
[[noreturn, gnu::format(printf, 1, 2)]] void Fail(const char* format, ...);

// Maps a second copy of the dynamic loader, and gives it a start-up stack as the kernel would. The
// result runs Node with the script that serves `link`, once a new thread passes it to `RunNode`.
struct LoadedNode {
  void* stack;
  void* entry;
};
LoadedNode LoadNode(const Link* link);

[[noreturn]] void RunNode(const LoadedNode& node);
