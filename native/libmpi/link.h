// What the C library and Node share in one process. comm/libmpi/link.ts has the same layout.
//
// The two sides have different C libraries, so they share only plain data and function pointers.
// docs/contributing/c-library.md explains the design.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

// What a frame holds.
enum class Message : int64_t {
  // To Node: an MPI call. The values are the routine's number, its language and its arguments.
  kCall,
  // To Node: the result of a kCallback or a kSleep.
  kAnswer,
  // To Node: the process is exiting, with this status.
  kExit,
  // To the program: the call is over, with this code. A function to call first may follow.
  kReturn,
  // To the program: whether other threads may call MPI meanwhile, a function and its arguments.
  kCallback,
  // To the program: whether other threads may call MPI meanwhile, a futex word, its expected value
  // and milliseconds.
  kSleep,
};

enum class Language : int64_t { kC, kFortran };

constexpr size_t kFrameValues = 20;

// A suspended side of a coroutine.
struct Side {
  void* stack;
  uint64_t threadPointer;
};

// A coroutine that runs JavaScript. It has the stack and the thread-local storage of one of Node's
// threads, but runs on whichever thread of the program is calling MPI.
struct Coroutine {
  Message message;
  int64_t values[kFrameValues];
  Side program;
  Side node;
  // Set to make it give up V8's lock instead of reading its frame.
  bool mustUnlock;
  // With `mustUnlock`: a new coroutine, for which it is to start a thread. It resets this on
  // failure.
  Coroutine* toStart;
  Coroutine* nextIdle;
};

// Calls a function of the program, and returns its `int` result if it has one.
inline int CallWith(int64_t function, const int64_t* values) {
  using Function = int (*)(int64_t...);
  return reinterpret_cast<Function>(function)(values[0], values[1], values[2], values[3], values[4],
                                              values[5], values[6], values[7]);
}

// The source, tag and size of a message.
struct Receipt {
  int32_t source;
  int32_t tag;
  int32_t bytes;
};

// All the arguments that decide a collective's schedule and whether it is valid.
struct CollectiveKey {
  int32_t routine;
  int32_t sendCount;
  int32_t sendType;
  int32_t receiveCount;
  int32_t receiveType;
  int32_t op;
  int32_t root;
  int32_t inPlace;
};

// The request of a send that is complete from the start. comm/libmpi/requests.ts knows it too.
constexpr int32_t kSent = 0x6c000001;

enum class Effort { kLook, kPoll, kWait };
enum class Progress { kComplete, kPending, kUnusual };

// The fast path's calls for C, which run no JavaScript. See native/fast-direct.cc. `comm` is a
// handle, and -1 is any source or any tag. After false, 0 or kUnusual, the call must go to Node.
struct DirectCalls {
  bool (*knows)(void* path, int32_t comm, int32_t peer);
  bool (*locate)(void* path, int32_t comm, int32_t& rank, int32_t& size);
  // Returns the handle of a large send, or kSent.
  int32_t (*send)(void* path, int32_t comm, const void* data, size_t bytes, int32_t dest,
                  int32_t tag);
  // Makes the call that goes to Node next wait for a large send as well.
  void (*leave)(void* path, int32_t request);
  bool (*receive)(void* path, int32_t comm, void* data, size_t bytes, int32_t source, int32_t tag,
                  Receipt& receipt);
  // Returns the request's handle.
  int32_t (*post)(void* path, int32_t comm, void* data, size_t bytes, int32_t source, int32_t tag);
  Progress (*advance)(void* path, int32_t request, Effort effort);
  // Waits until one more transfer is complete.
  bool (*awaitAny)(void* path);
  // Frees a complete request. Returns false if it has been freed already.
  bool (*collect)(void* path, int32_t request, Receipt& receipt);
  // After false, the fast path learns the schedule from Node's run of it, until `endLearning`.
  bool (*run)(void* path, int32_t comm, const CollectiveKey& key, const void* send, void* receive);
  void (*endLearning)(void* path);
};

struct Link {
  // Written by Node.
  int32_t initialized;
  int32_t finalized;
  int32_t worldRank;
  int32_t worldSize;
  // How many threads of the program have a call in progress, and how many wait to go on with one.
  int32_t calls;
  std::atomic<int32_t> waiting;
  // The sizes of Fortran's INTEGER and REAL.
  int32_t integerBytes;
  int32_t realBytes;

  // Functions for callbacks.
  int (*trace)(void** returnAddresses, int most);
  void (*flush)();
  int (*countThreads)();
  int (*threadId)();
  // MPI_UNWEIGHTED.
  int* unweighted;

  // Suspends the running side in `from`, and resumes `to`.
  void (*switchSides)(Side* from, Side* to);
  // The first coroutine. If Node has loaded the library, only its frame is used.
  Coroutine* first;
  // Whether V8 lets several coroutines take turns.
  bool interleaves;
  // Set if Node has loaded the library. It serves the call in the frame, or returns false.
  bool (*serveInHost)();
  const DirectCalls* direct;
  void* path;
};
static_assert(offsetof(Link, interleaves) == 88 && offsetof(Link, path) == 112);
