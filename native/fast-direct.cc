// The fast path's calls for C programs, which run no JavaScript.
//
// They run with the program's thread-local storage, and so must use none of Node's C library: no
// errno and no malloc. That rules out loans and relays, which are left to the usual calls.
//
// A receive that C posts takes a request slot like any other, with its address as its start. It has
// no owner until TypeScript adopts it, which happens before any other call of the scheduler.
#include <cstring>

#include "fast-path.h"

class FastPath::Direct {
 public:
  static bool Knows(void* holder, int32_t comm, int32_t peer) {
    return Direct(holder).RouteTo(comm, peer, 0);
  }

  static bool Send(void* holder, int32_t comm, const void* data, size_t bytes, int32_t dest,
                   int32_t tag) {
    const Direct call(holder);
    const Route* route = call.RouteTo(comm, dest, 0);
    return route && bytes <= kLargestPayload &&
           call.path_->SendEagerly(route->endpoints[dest], route->contexts[dest], route->rank, tag,
                                   BytesAt(data, bytes)) == Outcome::kDone;
  }

  static bool Receive(void* holder, int32_t comm, void* data, size_t bytes, int32_t source,
                      int32_t tag, Receipt& receipt) {
    const Direct call(holder);
    if (!call.Match(comm, data, bytes, source, tag)) return false;
    FastPath& path = *call.path_;
    path.callSlots_ = 1;
    if (path.PollUntil(&path.CallSlot(0), path.control_.patience) != Outcome::kDone) return false;
    receipt = ReceiptOf(path.CallSlot(0));
    return true;
  }

  static int32_t Post(void* holder, int32_t comm, void* data, size_t bytes, int32_t source,
                      int32_t tag) {
    const Direct call(holder);
    if (!call.path_ || call.path_->Requests() == kRequestSlots ||
        !call.Match(comm, data, bytes, source, tag)) {
      return 0;
    }
    FastPath& path = *call.path_;
    Control& control = path.control_;
    const size_t index = control.requests++;
    Slot& slot = control.slots[index] = path.CallSlot(0);
    slot.start = reinterpret_cast<uintptr_t>(data);
    slot.route = path.directRoute_;
    slot.destination = -1;
    path.oldestRequest_ = std::min(path.oldestRequest_, index);
    if (control.directRequests++ == 0) control.firstDirectSlot = index;
    return control.firstDirectHandle + index;
  }

  static Progress Advance(void* holder, int32_t request, bool waits) {
    const Direct call(holder);
    const Slot* slot = call.SlotOf(request);
    if (!slot) return Progress::kUnusual;
    const Outcome outcome = call.path_->PollUntil(slot, waits ? call.path_->control_.patience : 0);
    if (outcome == Outcome::kDone) return Progress::kComplete;
    const bool isPending = outcome == Outcome::kWaiting || outcome == Outcome::kAdvanced;
    return isPending ? Progress::kPending : Progress::kUnusual;
  }

  static bool Collect(void* holder, int32_t request, Receipt& receipt) {
    const Direct call(holder);
    Slot* slot = call.SlotOf(request);
    if (!slot) return false;
    receipt = ReceiptOf(*slot);
    slot->state = Slot::kFree;
    Control& control = call.path_->control_;
    if (--control.directRequests == 0) control.requests = control.firstDirectSlot;
    return true;
  }

  static bool Run(void* holder, int32_t comm, const CollectiveKey& key, const void* send,
                  void* receive) {
    const Direct call(holder);
    if (!call.path_) return false;
    FastPath& path = *call.path_;
    const Route* route = call.RouteTo(comm, 0, 0);
    const DirectCall* known = route ? Find(*route, key) : nullptr;
    if (!known) {
      path.handover_ = Handover::kUnknown;
      path.handedOver_ = key;
      return false;
    }
    const Bytes buffers[] = {BytesAt(send, known->bytes[0]), BytesAt(receive, known->bytes[1]),
                             BytesAt(path.control_.scratch, kScratchBytes)};
    if (!AreValid(buffers[0], buffers[1])) return false;
    path.control_.roundStart = path.control_.started = 0;
    path.control_.outcome =
        path.RunSteps(known->steps.data(), known->steps.size(), buffers, known->kernel);
    if (path.control_.outcome == Outcome::kDone) return true;
    path.handover_ = Handover::kStarted;
    return false;
  }

  static void EndLearning(void* holder) {
    if (FastPath* path = PathOf(holder)) path->handover_ = Handover::kNone;
  }

  static const DirectCall* Find(const Route& route, const CollectiveKey& key) {
    for (const DirectCall& each : route.directCalls) {
      if (std::memcmp(&each.key, &key, sizeof key) == 0) return &each;
    }
    return nullptr;
  }

 private:
  explicit Direct(void* holder) : path_(PathOf(holder)) {
    if (!path_) return;
    path_->direct_ = true;
    path_->callSlots_ = 0;
  }
  ~Direct() {
    if (path_) path_->direct_ = false;
  }

  static FastPath* PathOf(void* holder) {
    return static_cast<std::unique_ptr<FastPath>*>(holder)->get();
  }

  // The array is only ever tested for being set.
  static Bytes BytesAt(const void* data, size_t bytes) {
    return {reinterpret_cast<napi_value>(1), static_cast<uint8_t*>(const_cast<void*>(data)), bytes};
  }

  static bool AreValid(const Bytes& one, const Bytes& other) {
    if ((one.length > 0 && !one.address) || (other.length > 0 && !other.address)) return false;
    return one.length == 0 || other.length == 0 || one.address + one.length <= other.address ||
           other.address + other.length <= one.address;
  }

  static Receipt ReceiptOf(const Slot& slot) { return {slot.source, slot.tag, slot.bytes}; }

  bool Usable() const { return path_ && path_->relays_.empty() && path_->Usable(); }

  // The route of a communicator that has the rank `peer`, which may be as low as `least`.
  const Route* RouteTo(int32_t comm, int32_t peer, int32_t least) const {
    if (!Usable() || comm == 0 || peer < least) return nullptr;
    size_t& id = path_->directRoute_;
    for (size_t tried = 0; path_->routes_[id].handle != comm; id = (id + 1) % kMostRoutes) {
      if (++tried == kMostRoutes) return nullptr;
    }
    const Route& route = path_->routes_[id];
    return peer < static_cast<int32_t>(route.endpoints.size()) ? &route : nullptr;
  }

  // Puts a receive in the first call slot, and completes it if its message is held.
  bool Match(int32_t comm, void* data, size_t bytes, int32_t source, int32_t tag) const {
    const Route* route = RouteTo(comm, source, kAny);
    if (!route || bytes > INT32_MAX) return false;
    path_->CallSlot(0).context = route->context;
    path_->CallSlot(0).Set(Slot::kPosted, source, tag, bytes);
    path_->destinations_[0] = {static_cast<uint8_t*>(data)};
    return path_->TakeUnexpected(kRequestSlots) == Outcome::kDone;
  }

  // The slot of a receive that C has posted and TypeScript has not adopted, or nullptr. A pending
  // one is found only while the fast path is usable.
  Slot* SlotOf(int32_t request) const {
    if (!path_) return nullptr;
    Control& control = path_->control_;
    const uint32_t index = static_cast<uint32_t>(request) - control.firstDirectHandle;
    if (control.directRequests == 0 || index < control.firstDirectSlot ||
        index >= path_->Requests())
      return nullptr;
    Slot& slot = control.slots[index];
    const bool isLive = slot.state == Slot::kComplete || (slot.state == Slot::kPosted && Usable());
    return isLive ? &slot : nullptr;
  }

  FastPath* const path_;
};

const DirectCalls FastPath::kDirectCalls = {Direct::Knows, Direct::Send,       Direct::Receive,
                                            Direct::Post,  Direct::Advance,    Direct::Collect,
                                            Direct::Run,   Direct::EndLearning};

Napi::Value FastPath::RememberDirect(const Napi::CallbackInfo& info) {
  const size_t id = SizeArgument(info, 0);
  if (handover_ != Handover::kUnknown || id >= kMostRoutes) return {};
  handover_ = Handover::kNone;
  if (Direct::Find(routes_[id], handedOver_)) return {};
  std::vector<DirectCall>& calls = routes_[id].directCalls;
  if (calls.size() == kMostKnownCalls) calls.erase(calls.begin());
  calls.push_back(
      {handedOver_,
       {SizeArgument(info, 1), SizeArgument(info, 2)},
       control_.kernel < 0 ? nullptr : KernelAt(control_.kernel),
       {control_.schedule, control_.schedule + std::min<size_t>(control_.steps, kMostSteps)}});
  return {};
}
