// Moves bytes between a loan and a file, stop by stop. files.ts describes the list of stops.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <vector>

// Like lockFile in files.ts, with fcntl's name for the action.
int TryLock(int file, short type, int64_t start, int64_t bytes);

struct FileJob {
  size_t loan;
  std::vector<double> stops;
  bool writing;
  bool lockStops;
  bool lockWhole;
  int64_t lockStart;
  int64_t lockBytes;

  // The bytes moved, or a negated error number. It gives up soon after `stopping` is set.
  int64_t Run(int file, const std::atomic<bool>& stopping) const;
};
