// The fast path: carries out the common sends, receives and collectives of a rank that has one
// thread, each in one call from JavaScript. It uses the scheduler's rings, counts and envelopes, so
// a peer cannot tell the two apart. actors/fast-path/fast-path.ts describes how they take turns.
//
// No call blocks: each polls a bounded number of times. No call reports an error either. It leaves
// whatever it cannot handle as it found it, and returns kUnusual.
#pragma once

#include <algorithm>
#include <cstdlib>
#include <memory>
#include <vector>

#include "fast-control.h"
#include "loans.h"
#include "peer-link.h"

// A typed array of the current call, whose address is valid until that call returns.
struct Bytes {
  napi_value array = nullptr;
  uint8_t* address = nullptr;
  size_t length = 0;

  // Narrows the range. Returns false if it does not hold `bytes` bytes from `start`.
  bool Narrow(size_t start, size_t bytes) {
    if (!array || start + bytes > length) return false;
    address += start;
    length = bytes;
    return true;
  }
};

// The arrays of the pending requests, by slot. JavaScript may transfer or shrink an array at any
// time between two calls, so its address is looked up only when its message has arrived.
class RequestArrays {
 public:
  // The call's first argument is the list of the arrays. It may repeat them as arguments from
  // `repeatedFrom` on, which are several times faster to read.
  explicit RequestArrays(const Napi::CallbackInfo& info, size_t repeatedFrom = SIZE_MAX / 2)
      : info_(info), repeatedFrom_(repeatedFrom) {}

  Bytes operator[](size_t slot) const;

 private:
  const Napi::CallbackInfo& info_;
  const size_t repeatedFrom_;
};

// The library takes no Float16Array, which Node-API has no cheap way to recognize. V8 has such
// arrays from version 13. Version 12 has this function too, but aborts the process if it is called.
inline const auto kIsFloat16Array = [] {
  const auto version =
      reinterpret_cast<const char* (*)()>(dlsym(RTLD_DEFAULT, "_ZN2v82V810GetVersionEv"));
  const bool hasArrays = version && std::atoi(version()) >= 13;
  return reinterpret_cast<bool (*)(napi_value)>(
      hasArrays ? dlsym(RTLD_DEFAULT, "_ZNK2v85Value14IsFloat16ArrayEv") : nullptr);
}();

// Returns the bytes of a typed array. For any other value, the result has no array.
inline Bytes BytesOf(napi_env env, napi_value value) {
  bool isArray;
  void* address;
  size_t length;
  if (napi_is_typedarray(env, value, &isArray) != napi_ok || !isArray ||
      (kIsFloat16Array && kIsFloat16Array(value)) ||
      napi_get_buffer_info(env, value, &address, &length) != napi_ok) {
    return {};
  }
  return {value, static_cast<uint8_t*>(address), length};
}

class FastPath {
 public:
  // Reads the arguments of createFastPath in fast-path.ts.
  FastPath(const Napi::CallbackInfo& info, Lender& lender);

  // fast-path.ts documents these.
  Outcome Send(const Napi::CallbackInfo& info);
  Outcome Lend(const Napi::CallbackInfo& info);
  Outcome Receive(const Napi::CallbackInfo& info);
  Outcome Wait(const Napi::CallbackInfo& info);
  Outcome Poll(const Napi::CallbackInfo& info);
  Outcome Run(const Napi::CallbackInfo& info);
  void Link(const Napi::CallbackInfo& info);
  void Unlink(size_t first);
  void PollRelay(size_t relay);

  void Report(Outcome outcome) { control_.outcome = outcome; }

 private:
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

  // How many cells one ring may deliver before the others get a turn.
  static constexpr int kBatch = 64;

  bool Usable() const {
    return !control_.suspended && inbox_.epoch == epoch_ && !inbox_.ended && !inbox_.alarms &&
           !store_.HasBacklog();
  }

  size_t Requests() const { return std::min<size_t>(control_.requests, kRequestSlots); }
  Slot& CallSlot(size_t index) { return control_.slots[kRequestSlots + index]; }
  PeerLink* LinkTo(size_t peer) { return peer < links_.size() ? links_[peer].get() : nullptr; }

  Outcome NewPeer(int32_t peer) {
    control_.newPeer = peer;
    return Outcome::kNewPeer;
  }

  // Sending, in fast-path.cc.
  bool ReadArguments(Bytes& data, int32_t leastTag) const;
  Outcome SendEagerly(size_t peer, double context, int32_t rank, int32_t tag, const Bytes& data);
  Outcome RequestToSend(size_t peer, double context, int32_t rank, int32_t tag, napi_env env,
                        const Bytes& data, Slot& slot);

  // Receiving, in fast-receive.cc.
  Outcome Begin(const RequestArrays& arrays);
  Outcome Post(size_t slot);
  Outcome TakeHeld(size_t slot);
  Outcome PollUntil(const Slot* awaited, int polls);
  Outcome DrainRing(size_t peer, const Slot* awaited, bool mayHold);
  Outcome Dispatch(Cell& cell, const uint8_t* payload, size_t peer, bool mayHold);
  Outcome Hold(const Cell& cell, const uint8_t* payload, size_t peer);
  Outcome Deliver(Cell& cell, const uint8_t* payload, size_t peer, size_t slot);
  bool CopyLoan(const Cell& cell, size_t peer, const Destination& to, size_t bytes);
  Outcome AnswerSend(const Cell& cell, PeerLink& link);
  template <typename Condition>
  Slot* FindSlot(Condition condition);

  // Collectives, in fast-schedule.cc.
  Outcome RunRound(napi_env env, const Bytes (&buffers)[3], Kernel kernel, size_t length);

  Lender& lender_;
  const std::shared_ptr<Mapping> controlMapping_;
  const std::shared_ptr<Mapping> inboxMapping_;
  Control& control_;
  InboxHeader& inbox_;
  const StoreView store_;
  const RingShape shape_;
  const int32_t epoch_;
  std::vector<std::unique_ptr<PeerLink>> links_;
  std::vector<std::shared_ptr<Relay>> relays_;
  // The id of the latest large send. These ids are negative, unlike the scheduler's.
  double lastId_ = 0;
  // Counts the polls, so that each ring is polled first in turn.
  uint32_t turn_ = 0;

  // The state of the current call: its requests' arrays, and how many of the call slots it uses.
  const RequestArrays* arrays_ = nullptr;
  size_t callSlots_ = 0;
  Destination destinations_[kCallSlots];
};
