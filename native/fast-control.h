// The memory through which TypeScript and the fast path pass arguments, results and pending
// transfers. It mirrors actors/fast-path/control.ts, which explains the fields.
#pragma once

#include "ring-format.h"

enum class Outcome : int32_t { kDone, kWaiting, kAdvanced, kUnusual, kNewPeer };

constexpr size_t kRequestSlots = 256;
constexpr size_t kCallSlots = 256;
constexpr size_t kMostSteps = 1024;
constexpr size_t kMostRoutes = 64;
constexpr size_t kScratchBytes = 65536;
constexpr size_t kMostHeld = 64;
constexpr size_t kHeldPayloadBytes = 65536;

struct alignas(64) Slot {
  enum State : int32_t { kFree, kPosted, kLent, kComplete };

  double context;
  double start;
  double id;
  double loan;
  State state;
  int32_t source;
  int32_t tag;
  int32_t bytes;
  int32_t route;
  int32_t destination;
  double arrayBytes;

  void Set(State newState, int32_t newSource, int32_t newTag, size_t newBytes) {
    state = newState;
    source = newSource;
    tag = newTag;
    bytes = newBytes;
  }

  bool Matches(const Cell& cell) const {
    return state == kPosted && context == cell.context && (source == cell.source || source < 0) &&
           (tag == cell.tag || tag < 0);
  }
};

struct alignas(64) Step {
  // As in collectives/pipeline/steps.ts.
  enum Action : int32_t { kSend, kReceive, kCombine, kReduce, kCopy };
  // A byte offset in one of a collective's three buffers.
  struct Place {
    uint32_t buffer;
    uint32_t offset;
  };

  double context;
  Action action;
  uint32_t peer;
  int32_t rank;
  int32_t bytes;
  int32_t incomingFirst;
  int32_t endsRound;
  Place source;
  Place target;
  Place landing;
};

// An unexpected message that the fast path holds.
struct Held {
  Cell cell;
  // The endpoint that sent it, or -1 once a receive has taken it.
  int32_t peer;
  uint32_t payloadAt;
};

struct Control {
  Outcome outcome;
  int32_t newPeer;
  int32_t suspended;
  int32_t patience;
  int32_t yields;
  int32_t yieldingWaits;
  int32_t copiesLoans;
  int32_t sharedBytesOfThread;
  int32_t sharedBytesOfProcess;
  uint32_t requests;
  uint32_t held;
  uint32_t heldBytes;
  uint32_t steps;
  int32_t kernel;
  uint32_t roundStart;
  uint32_t started;
  int32_t paused;
  uint32_t directRequests;
  uint32_t firstDirectSlot;
  int32_t firstDirectHandle;
  int32_t unfinishedSend;
  int32_t spinningTime;
  int32_t yieldingTime;

  alignas(256) Slot slots[kRequestSlots + kCallSlots];
  Step schedule[kMostSteps];
  Held heldMessages[kMostHeld];
  uint8_t heldPayloads[kHeldPayloadBytes];
  uint8_t scratch[kScratchBytes];
};
static_assert(sizeof(Slot) == 64 && sizeof(Step) == 64 && sizeof(Held) == 72);
