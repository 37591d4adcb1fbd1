// The fast path: carries out the common sends, receives and collectives of a rank that has one
// thread, each in one call from JavaScript. It uses the scheduler's rings, counts and envelopes, so
// a peer cannot tell the two apart. actors/fast-path/fast-path.ts describes how they take turns.
//
// No call blocks: each polls for a bounded time. No call reports an error either. It leaves
// whatever it cannot handle as it found it, and returns kUnusual.
#pragma once

#include <algorithm>
#include <chrono>
#include <memory>
#include <vector>

#include "fast-arguments.h"
#include "fast-control.h"
#include "libmpi/link.h"
#include "loans.h"
#include "node-storage.h"
#include "peer-link.h"

class FastPath {
 public:
  // Reads the arguments of createFastPath in fast-path.ts.
  FastPath(const Napi::CallbackInfo& info, Lender& lender);

  // fast-path.ts documents these.
  Napi::Value Send(const Napi::CallbackInfo& info);
  Napi::Value Lend(const Napi::CallbackInfo& info);
  Napi::Value Receive(const Napi::CallbackInfo& info);
  Napi::Value Post(const Napi::CallbackInfo& info);
  Napi::Value Wait(const Napi::CallbackInfo& info);
  Napi::Value Poll(const Napi::CallbackInfo& info);
  Napi::Value Run(const Napi::CallbackInfo& info);
  Napi::Value RunKnown(const Napi::CallbackInfo& info);
  Napi::Value Remember(const Napi::CallbackInfo& info);
  Napi::Value RememberDirect(const Napi::CallbackInfo& info);
  Napi::Value SetRoute(const Napi::CallbackInfo& info);
  Napi::Value Link(const Napi::CallbackInfo& info);
  Napi::Value Unlink(const Napi::CallbackInfo& info);
  Napi::Value PollRelay(const Napi::CallbackInfo& info);

  // The calls for C, in fast-direct.cc. Their `path` is the address of a pointer to this object.
  static const DirectCalls kDirectCalls;
  // The program that makes them.
  static inline const ::Link* program = nullptr;

  // Ends a call: records its outcome, and returns an object to JavaScript if it is done. `this` is
  // the only object that costs no call of Node-API.
  Napi::Value Report(const Napi::CallbackInfo& info, Outcome outcome) {
    control_.outcome = outcome;
    return outcome == Outcome::kDone ? info.This() : Napi::Value();
  }

 private:
  // What a collective's buffer argument was: an array of some class and length, or else IN_PLACE,
  // or else null, which is allowed only where the argument is ignored.
  struct Form {
    ClassTest isOfClass;
    size_t length;
    bool inPlace;

    bool operator==(const Form& other) const {
      return isOfClass == other.isOfClass && length == other.length && inPlace == other.inPlace;
    }
  };

  // A blocking collective that has passed its checks, and the steps that it was given.
  struct KnownCall {
    int32_t collective;
    int32_t operatorId;
    int32_t root;
    Form forms[2];
    Kernel kernel;
    std::vector<Step> steps;
  };

  // Like KnownCall, for a call from C.
  struct DirectCall {
    CollectiveKey key;
    size_t bytes[2];
    Kernel kernel;
    std::vector<Step> steps;
  };

  // A copy of a Route of actors/route.ts. An unused one has no endpoints.
  struct Route {
    int32_t rank = 0;
    double context = 0;
    std::vector<int32_t> endpoints;
    std::vector<double> contexts;
    std::vector<KnownCall> calls;
    // Its communicator's handle in C, or 0, and the size of the local group.
    int32_t handle = 0;
    int32_t groupSize = 0;
    std::vector<DirectCall> directCalls;
  };

  // The checked arguments of a send or a receive.
  struct Transfer {
    int32_t route;
    int32_t peer;
    int32_t tag;
    size_t start = 0;
    size_t arrayBytes;
    Bytes data;
  };

  // Where a message goes. With a kernel, `target` becomes the message combined with `operand`, and
  // `landing` takes a message that must be copied before it can be combined.
  struct Destination {
    uint8_t* target = nullptr;
    // A shorter message is an error.
    bool exact = false;
    Kernel kernel = nullptr;
    const uint8_t* operand = nullptr;
    uint8_t* landing = nullptr;
    bool incomingFirst = false;

    Work WorkOn(const uint8_t* incoming, size_t bytes) const {
      const bool first = !kernel || incomingFirst;
      return {kernel, first ? incoming : operand, first ? operand : incoming, target, bytes};
    }
  };

  // How many collectives of each kind of call are known for each route.
  static constexpr size_t kMostKnownCalls = 32;
  // As in actors/scheduler/idle.ts.
  static constexpr auto kTimeSlice = std::chrono::milliseconds(1);
  // How many cells one ring may deliver before the others get a turn.
  static constexpr int kBatch = 64;

  bool Usable() const {
    return !(control_.suspended | control_.paused) && inbox_.epoch == epoch_ && !inbox_.ended &&
           !inbox_.alarms && !store_.HasBacklog();
  }

  size_t Requests() const { return std::min<size_t>(control_.requests, kRequestSlots); }
  Slot& CallSlot(size_t index) { return control_.slots[kRequestSlots + index]; }
  PeerLink* LinkTo(size_t peer) { return peer < links_.size() ? links_[peer].get() : nullptr; }

  Outcome NewPeer(int32_t peer) {
    control_.newPeer = peer;
    return Outcome::kNewPeer;
  }

  bool ReadTransfer(const Napi::CallbackInfo& info, int32_t least, Transfer& transfer) const;

  // Sending, in fast-path.cc.
  Napi::Value AddRequest(const Napi::CallbackInfo& info, Outcome outcome, const Transfer& transfer,
                         int32_t destination);
  Outcome SendEagerly(size_t peer, double context, int32_t rank, int32_t tag, const Bytes& data);
  Outcome RequestToSend(size_t peer, double context, int32_t rank, int32_t tag, const Bytes& data,
                        Slot& slot);

  // Receiving, in fast-receive.cc.
  void Begin(const Napi::CallbackInfo& info);
  bool FindTarget(size_t slot, uint8_t*& target) const;
  Outcome TakeUnexpected(size_t slot);
  Outcome AwaitSlot(const Slot& slot);
  Outcome YieldFor(const Slot& slot);
  Outcome PollUntil(const Slot* awaited, int32_t patience);
  Outcome PollOnce(const Slot* awaited, uint32_t first);
  Outcome DrainRing(size_t peer, const Slot* awaited, bool mayHold);
  Outcome Dispatch(Cell& cell, const uint8_t* payload, size_t peer, bool mayHold);
  Outcome Hold(const Cell& cell, const uint8_t* payload, size_t peer);
  Outcome Deliver(Cell& cell, const uint8_t* payload, size_t peer, size_t slot);
  bool CopyLoan(const Cell& cell, size_t peer, const Destination& to, size_t bytes);
  Outcome AnswerSend(const Cell& cell, PeerLink& link);
  template <typename Condition>
  Slot* FindSlot(Condition condition);

  // Collectives, in fast-schedule.cc.
  Outcome RunSteps(const Step* steps, size_t count, const Bytes (&buffers)[3], Kernel kernel);
  Outcome RunRound(const Step* steps, size_t length, const Bytes (&buffers)[3], Kernel kernel);
  bool HasForm(Napi::Value argument, const Bytes& bytes, const Form& form) const;

  // Calls from C, in fast-direct.cc.
  class Direct;

  // Runs `work`, which uses Node's C library, and returns its result.
  template <typename Work>
  auto WithNodeStorage(Work work) {
    if (!lacksStorage_) return work();
    decltype(work()) result;
    lacksStorage_ = false;
    nodeStorage_.Run([&] { result = work(); });
    lacksStorage_ = true;
    return result;
  }

  Lender& lender_;
  const std::shared_ptr<Mapping> controlMapping_;
  const std::shared_ptr<Mapping> inboxMapping_;
  Control& control_;
  InboxHeader& inbox_;
  const StoreView store_;
  const RingShape shape_;
  const int32_t epoch_;
  // The list of the pending requests' arrays, by slot. JavaScript may transfer or shrink an array
  // at any time between two calls, so its address is looked up again when its message has arrived,
  // unless the caller has checked it.
  const Napi::ObjectReference arrays_;
  // Where each request's data was when it started.
  uint8_t* targets_[kRequestSlots] = {};
  // IN_PLACE, once a known call has had it.
  Napi::Reference<Napi::Symbol> inPlace_;
  Route routes_[kMostRoutes];
  std::vector<std::unique_ptr<PeerLink>> links_;
  std::vector<std::shared_ptr<Relay>> relays_;
  // The id of the latest large send. These ids are negative, unlike the scheduler's.
  double lastId_ = 0;
  // No request before this slot is pending.
  size_t oldestRequest_ = 0;
  // Counts the polls, so that each ring is polled first in turn.
  uint32_t turn_ = 0;

  // The current call, the requests whose arrays it has checked, and how many of the call
  // slots it uses.
  const Napi::CallbackInfo* call_ = nullptr;
  int32_t firstChecked_ = 0;
  int32_t endOfChecked_ = 0;
  size_t callSlots_ = 0;
  Destination destinations_[kCallSlots];

  // Whether the current call comes straight from C, and whether it has the program's thread-local
  // storage at present.
  bool direct_ = false;
  bool lacksStorage_ = false;
  const NodeStorage nodeStorage_{};
  // How many of C's yielding waits in a row have shown that the core is shared, and how many more
  // go to TypeScript without yielding first.
  int signsOfSharing_ = 0;
  int waitsWithoutYield_ = 0;
  // How many of C's tests in a row have found their request pending.
  uint32_t fruitlessTests_ = 0;
  // Becomes complete whenever a transfer does, so that C can wait for any of several.
  Slot anyTransfer_{};
  // The id of the route that C used last.
  size_t directRoute_ = 0;
  // A collective from C that has gone on to TypeScript: because it is unknown, or else after a part
  // of it has run.
  enum class Handover { kNone, kUnknown, kStarted } handover_ = Handover::kNone;
  CollectiveKey handedOver_;
};

// Reads and checks the arguments of a send or a receive. `least` is the least rank and tag. A whole
// array that is empty may have been transferred, which only the scheduler can tell.
[[gnu::always_inline]] inline bool FastPath::ReadTransfer(const Napi::CallbackInfo& info,
                                                          int32_t least, Transfer& transfer) const {
  Bytes& data = transfer.data = BytesOf(info.Env(), info[1]);
  transfer.arrayBytes = data.length;
  if (info.Length() > 4) transfer.start = SizeArgument(info, 4);
  const bool fits =
      info.Length() > 4 ? data.Narrow(transfer.start, SizeArgument(info, 5)) : data.length > 0;
  if (!fits || data.length > INT32_MAX || !ReadInteger(info, 0, 0, transfer.route) ||
      static_cast<size_t>(transfer.route) >= kMostRoutes ||
      !ReadInteger(info, 2, least, transfer.peer) || !ReadInteger(info, 3, least, transfer.tag)) {
    return false;
  }
  const int32_t size = routes_[transfer.route].endpoints.size();
  return size > 0 && transfer.peer < size && Usable();
}
