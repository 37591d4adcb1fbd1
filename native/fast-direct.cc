// The fast path's calls for C programs, which run no JavaScript.
//
// They start with the program's thread-local storage, and so may use Node's C library (errno,
// malloc) only inside WithNodeStorage. Loans and relays need that.
//
// A receive or a large send that C starts takes a request slot like any other, with its address as
// its start. It has no owner until TypeScript adopts it, which happens before any other call of the
// scheduler.
#include <sys/resource.h>

#include <cfenv>
#include <chrono>
#include <cstring>
#include <utility>

#include "fast-path.h"

namespace {

// A yielding wait checks this often whether it must end, in microseconds.
constexpr int32_t kYieldingStep = 20;
constexpr int kWaitsWithoutYield = 16;
// One sign may come from a thread that runs only briefly, such as V8's compiler.
constexpr int kSignsOfSharing = 6;
// After so many fruitless tests TypeScript takes over, which notices ended peers and deadlocks.
constexpr uint32_t kMostFruitlessTests = 1 << 16;

long CountSwitches() {
  rusage usage{};
#if defined(RUSAGE_THREAD)
  getrusage(RUSAGE_THREAD, &usage);
#endif
  return usage.ru_nivcsw;
}

// Gives a reduction Node's rounding for as long as this exists. Otherwise a rank that goes on in
// TypeScript could get another result than its peers.
class DefaultFloatingPoint {
 public:
  DefaultFloatingPoint() {
    if (isDefault_) return;
    std::fegetenv(&saved_);
    std::fesetenv(FE_DFL_ENV);
  }
  ~DefaultFloatingPoint() {
    if (!isDefault_) std::fesetenv(&saved_);
  }

 private:
  static bool IsDefault() {
#if defined(__x86_64__)
    uint16_t x87;
    asm volatile("fnstcw %0" : "=m"(x87));
    return (__builtin_ia32_stmxcsr() & 0xffc0) == 0x1f80 && x87 == 0x037f;
#else
    return true;
#endif
  }

  const bool isDefault_ = IsDefault();
  std::fenv_t saved_;
};

bool IsPending(Outcome outcome) {
  return outcome == Outcome::kWaiting || outcome == Outcome::kAdvanced;
}

}  // namespace

class FastPath::Direct {
 public:
  static bool Knows(void* holder, int32_t comm, int32_t peer) {
    return Direct(holder).RouteTo(comm, peer, 0);
  }

  static bool Locate(void* holder, int32_t comm, int32_t& rank, int32_t& size) {
    const Route* route = Direct(holder).RouteTo(comm, 0, 0);
    if (!route) return false;
    rank = route->rank;
    size = route->groupSize;
    return true;
  }

  static int32_t Send(void* holder, int32_t comm, const void* data, size_t bytes, int32_t dest,
                      int32_t tag) {
    const Direct call(holder);
    const Route* route = call.RouteTo(comm, dest, 0);
    if (!route) return 0;
    FastPath& path = *call.path_;
    const size_t peer = route->endpoints[dest];
    const double context = route->contexts[dest];
    const Bytes message = BytesAt(data, bytes);
    if (bytes <= kLargestPayload) {
      const auto send = [&] { return path.SendEagerly(peer, context, route->rank, tag, message); };
      return call.Try(send) == Outcome::kDone ? kSent : 0;
    }
    // TypeScript buffers a blocking send to the rank itself.
    if (bytes > INT32_MAX || dest == route->rank || path.Requests() == kRequestSlots) return 0;
    Slot& slot = path.control_.slots[path.Requests()];
    const Outcome outcome = path.RequestToSend(peer, context, route->rank, tag, message, slot);
    return outcome == Outcome::kDone ? call.AddRequest(data, dest) : 0;
  }

  static void Leave(void* holder, int32_t request) {
    PathOf(holder)->control_.unfinishedSend = request;
  }

  static bool Receive(void* holder, int32_t comm, void* data, size_t bytes, int32_t source,
                      int32_t tag, Receipt& receipt) {
    const Direct call(holder);
    if (!call.Match(comm, data, bytes, source, tag)) return false;
    FastPath& path = *call.path_;
    path.callSlots_ = 1;
    if (call.AwaitSlot(path.CallSlot(0)) != Outcome::kDone) return false;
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
    path.control_.slots[path.Requests()] = path.CallSlot(0);
    return call.AddRequest(data, -1);
  }

  static Progress Advance(void* holder, int32_t request, Effort effort) {
    const Direct call(holder);
    const Slot* slot = call.SlotOf(request);
    if (!slot) return Progress::kUnusual;
    if (slot->state == Slot::kComplete) return Progress::kComplete;
    if (effort == Effort::kLook) return Progress::kPending;
    FastPath& path = *call.path_;
    const Outcome outcome = effort == Effort::kWait
                                ? call.AwaitSlot(*slot)
                                : call.Try([&] { return path.PollUntil(slot, 0); });
    path.fruitlessTests_ = outcome == Outcome::kWaiting ? path.fruitlessTests_ + 1 : 0;
    if (outcome == Outcome::kDone) return Progress::kComplete;
    const bool mayGoOn =
        IsPending(outcome) && (path.fruitlessTests_ + 1) % kMostFruitlessTests != 0;
    return mayGoOn ? Progress::kPending : Progress::kUnusual;
  }

  static bool AwaitAny(void* holder) {
    const Direct call(holder);
    if (!call.Usable()) return false;
    call.path_->anyTransfer_.state = Slot::kPosted;
    return call.AwaitSlot(call.path_->anyTransfer_) == Outcome::kDone;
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
    const DefaultFloatingPoint defaults;
    path.control_.roundStart = path.control_.started = 0;
    path.control_.outcome = call.Await([&] {
      return path.RunSteps(known->steps.data(), known->steps.size(), buffers, known->kernel);
    });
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
    path_->direct_ = path_->lacksStorage_ = true;
    path_->callSlots_ = 0;
  }
  ~Direct() {
    if (path_) path_->direct_ = path_->lacksStorage_ = false;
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

  bool Usable() const { return path_ && path_->Usable(); }

  // Runs a part of the fast path that may poll or serve a relay.
  template <typename Attempt>
  Outcome Try(Attempt attempt) const {
    return path_->relays_.empty() ? attempt() : path_->WithNodeStorage(attempt);
  }

  // Like Try, for an attempt that polls for the control memory's patience and can be repeated.
  template <typename Attempt>
  Outcome Await(Attempt attempt) const {
    Control& control = path_->control_;
    const int32_t patience = std::exchange(control.patience, control.spinningTime);
    Outcome outcome = Try(attempt);
    while (outcome == Outcome::kAdvanced && MayGoOn()) outcome = Try(attempt);
    if (outcome == Outcome::kWaiting) outcome = AwaitYielding(attempt);
    control.patience = patience;
    return outcome;
  }

  Outcome AwaitSlot(const Slot& slot) const {
    return Await([&] { return path_->PollUntil(&slot, path_->control_.patience); });
  }

  bool MayGoOn() const { return Usable() && program->waiting == 0; }

  // Goes on with a wait after its spin. A rank that enters JavaScript answers late until V8 has
  // compiled that code, and so would make its peers enter too. But only TypeScript adapts to a core
  // that is shared, so it gets the next waits after several signs of that.
  template <typename Attempt>
  [[gnu::noinline]] Outcome AwaitYielding(Attempt attempt) const {
    using Clock = std::chrono::steady_clock;
    Control& control = path_->control_;
    if (path_->waitsWithoutYield_ > 0) return path_->waitsWithoutYield_--, Outcome::kWaiting;
    const int32_t spin = std::exchange(control.patience, kYieldingStep);
    const long switches = spin > 0 ? CountSwitches() : 0;
    const std::chrono::microseconds most(control.yieldingTime);
    control.yields = 1;
    Outcome outcome = Outcome::kWaiting;
    bool lostTimeSlice = false;
    for (auto since = Clock::now(), now = since; IsPending(outcome) && now - since < most;) {
      if (!MayGoOn()) break;
      outcome = Try(attempt);
      const auto before = std::exchange(now, Clock::now());
      lostTimeSlice |= outcome == Outcome::kWaiting && now - before > kTimeSlice;
      if (outcome == Outcome::kAdvanced) since = now;
    }
    control.yields = 0;
    int& signs = path_->signsOfSharing_;
    signs = lostTimeSlice || (spin > 0 && CountSwitches() != switches) ? signs + 1 : 0;
    if (signs >= kSignsOfSharing) signs = 0, path_->waitsWithoutYield_ = kWaitsWithoutYield;
    return outcome;
  }

  // Puts the next request slot in use, and returns its handle.
  int32_t AddRequest(const void* data, int32_t destination) const {
    Control& control = path_->control_;
    const size_t index = control.requests++;
    Slot& slot = control.slots[index];
    slot.start = reinterpret_cast<uintptr_t>(data);
    slot.arrayBytes = 0;
    path_->targets_[index] = BytesAt(data, 0).address;
    slot.route = path_->directRoute_;
    slot.destination = destination;
    path_->oldestRequest_ = std::min(path_->oldestRequest_, index);
    if (control.directRequests++ == 0) control.firstDirectSlot = index;
    return control.firstDirectHandle + index;
  }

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
    // A held message may need an answer.
    const auto take = [&] { return path_->TakeUnexpected(kRequestSlots); };
    return (path_->control_.held == 0 ? take() : Try(take)) == Outcome::kDone;
  }

  // The slot of a transfer that C has started and TypeScript has not adopted, or nullptr. A pending
  // one is found only while the fast path is usable.
  Slot* SlotOf(int32_t request) const {
    if (!path_) return nullptr;
    Control& control = path_->control_;
    const uint32_t index = static_cast<uint32_t>(request) - control.firstDirectHandle;
    if (control.directRequests == 0 || index < control.firstDirectSlot ||
        index >= path_->Requests())
      return nullptr;
    Slot& slot = control.slots[index];
    const bool isLive = slot.state == Slot::kComplete || (slot.state != Slot::kFree && Usable());
    return isLive ? &slot : nullptr;
  }

  FastPath* const path_;
};

const DirectCalls FastPath::kDirectCalls = {Direct::Knows,   Direct::Locate,     Direct::Send,
                                            Direct::Leave,   Direct::Receive,    Direct::Post,
                                            Direct::Advance, Direct::AwaitAny,   Direct::Collect,
                                            Direct::Run,     Direct::EndLearning};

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
