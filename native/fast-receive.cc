// The fast path's receives: polling the rings, matching, and copying messages to their arrays.
//
// MPI's rule is that the oldest receive that fits gets a message. The receives in the store are the
// oldest, then come the requests in slot order, then the current call's own. The messages in the
// store are likewise older than those held here, and those in the rings are the newest. No held
// message matches a posted receive, since each new one of either is compared with the others.
#include <chrono>

#include "fast-path.h"
#include "remote-loans.h"

namespace {

// A rank that finds a message at once never polls its relays, so it does so every so many calls.
constexpr uint32_t kCallsBetweenRelayPolls = 64;
// Reading the clock takes as long as several polls.
constexpr uint32_t kPollsBetweenClockReadings = 64;
constexpr int32_t kYieldingMicroseconds = 100;

bool IsComplete(const Slot* slot) { return slot && slot->state == Slot::kComplete; }

// Leaves the core's resources to its other hardware thread for a moment, which may be the peer.
void Relax() {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("yield");
#endif
}

}  // namespace

// Starts a call that may complete any of the requests.
void FastPath::Begin(const Napi::CallbackInfo& info) {
  call_ = &info;
  endOfChecked_ = 0;
  callSlots_ = 0;
}

// Finds where a request's message goes. Returns false if its array has been transferred or shrunk,
// which cannot happen in a C program.
bool FastPath::FindTarget(size_t slot, uint8_t*& target) const {
  target = targets_[slot];
  const int32_t index = slot;
  if (direct_ || (index >= firstChecked_ && index < endOfChecked_)) return true;
  napi_value array;
  if (napi_get_element(call_->Env(), arrays_.Value(), slot, &array) != napi_ok) return false;
  Bytes data = BytesOf(call_->Env(), array);
  const Slot& request = control_.slots[slot];
  if (!data.Narrow(ToSize(request.start), static_cast<uint32_t>(request.bytes))) return false;
  target = data.address;
  return true;
}

Napi::Value FastPath::Receive(const Napi::CallbackInfo& info) {
  Transfer receive;
  if (!ReadTransfer(info, kAny, receive)) return Report(info, Outcome::kUnusual);
  Begin(info);
  CallSlot(0).context = routes_[receive.route].context;
  CallSlot(0).Set(Slot::kPosted, receive.peer, receive.tag, receive.data.length);
  destinations_[0] = {receive.data.address};
  callSlots_ = 1;
  const Outcome outcome = TakeUnexpected(kRequestSlots);
  return Report(info, outcome == Outcome::kDone ? AwaitSlot(CallSlot(0)) : outcome);
}

Napi::Value FastPath::Post(const Napi::CallbackInfo& info) {
  Transfer receive;
  if (!ReadTransfer(info, kAny, receive) || Requests() == kRequestSlots)
    return Report(info, Outcome::kUnusual);
  // Its array is not in the list yet, so it takes an unexpected message as a call's own receive
  // does.
  CallSlot(0).context = routes_[receive.route].context;
  CallSlot(0).Set(Slot::kPosted, receive.peer, receive.tag, receive.data.length);
  destinations_[0] = {receive.data.address};
  const Outcome outcome = TakeUnexpected(kRequestSlots);
  Slot& request = control_.slots[Requests()];
  request.context = CallSlot(0).context;
  request.Set(CallSlot(0).state, CallSlot(0).source, CallSlot(0).tag, CallSlot(0).bytes);
  return AddRequest(info, outcome, receive, -1);
}

Napi::Value FastPath::Wait(const Napi::CallbackInfo& info) {
  int32_t slot;
  if (!Usable() || !ReadInteger(info, 0, 0, slot) || static_cast<size_t>(slot) >= Requests())
    return Report(info, Outcome::kUnusual);
  Begin(info);
  if (info.Length() < 3 || !ReadInteger(info, 1, 0, firstChecked_) ||
      !ReadInteger(info, 2, 0, endOfChecked_)) {
    endOfChecked_ = 0;
  }
  const Outcome outcome = AwaitSlot(control_.slots[slot]);
  // The program will soon wait for its other receives too, so complete those whose messages are
  // here.
  for (uint32_t position = 0; outcome == Outcome::kDone && position < store_.WatchedCount();
       position++) {
    if (!FindSlot([](const Slot& each) { return each.state == Slot::kPosted; })) break;
    DrainRing(store_.Watched(position), nullptr, false);
  }
  return Report(info, outcome);
}

Napi::Value FastPath::Poll(const Napi::CallbackInfo& info) {
  Begin(info);
  return Report(info, Usable() ? PollUntil(nullptr, 0) : Outcome::kUnusual);
}

// Gives a new receive of the current call the oldest unexpected message that it matches, if any.
Outcome FastPath::TakeUnexpected(size_t slot) {
  const Slot& receive = control_.slots[slot];
  if (store_.HasUnexpected(receive.context, receive.source, receive.tag)) return Outcome::kUnusual;
  Held* const first = control_.heldMessages;
  Held* const end = first + std::min<size_t>(control_.held, kMostHeld);
  Held* const held = std::find_if(
      first, end, [&](const Held& each) { return each.peer >= 0 && receive.Matches(each.cell); });
  if (held == end) return Outcome::kDone;
  const Outcome outcome =
      Deliver(held->cell, control_.heldPayloads + held->payloadAt, held->peer, slot);
  if (outcome != Outcome::kDone) return outcome;
  held->peer = -1;
  if (std::all_of(first, end, [](const Held& each) { return each.peer < 0; }))
    control_.held = control_.heldBytes = 0;
  return Outcome::kDone;
}

Outcome FastPath::AwaitSlot(const Slot& slot) {
  const Outcome outcome = PollUntil(&slot, control_.patience);
  return outcome == Outcome::kWaiting && control_.yieldingWaits > 0 && !direct_ ? YieldFor(slot)
                                                                                : outcome;
}

// Uses one of the yielding waits. A yield that loses a time slice ends them, so that TypeScript can
// choose to sleep instead.
Outcome FastPath::YieldFor(const Slot& slot) {
  const auto start = std::chrono::steady_clock::now();
  control_.yields = 1;
  Outcome outcome = PollUntil(&slot, kYieldingMicroseconds);
  while (outcome == Outcome::kAdvanced && Usable())
    outcome = PollUntil(&slot, kYieldingMicroseconds);
  control_.yields = 0;
  const bool wasLong = std::chrono::steady_clock::now() - start > kTimeSlice;
  control_.yieldingWaits = wasLong || outcome != Outcome::kDone ? 0 : control_.yieldingWaits - 1;
  return outcome;
}

// Polls the watched rings until `awaited` is complete, for about `patience` microseconds.
Outcome FastPath::PollUntil(const Slot* awaited, int32_t patience) {
  using Clock = std::chrono::steady_clock;
  if (IsComplete(awaited)) return Outcome::kDone;
  const uint32_t first = store_.WatchedCount() > 1 ? turn_ % store_.WatchedCount() : 0;
  const bool pollsRelaysFirst = ++turn_ % kCallsBetweenRelayPolls == 0 || patience == 0;
  Outcome result = Outcome::kWaiting;
  Clock::time_point deadline;
  for (uint32_t polls = 1;; polls++) {
    if (polls > 1 || pollsRelaysFirst) {
      for (const auto& relay : relays_) relay->Poll();
    }
    const Outcome outcome = PollOnce(awaited, first);
    if (outcome != Outcome::kWaiting && (outcome != Outcome::kAdvanced || control_.yields))
      return outcome;
    if (outcome == Outcome::kAdvanced) result = outcome;
    if (patience <= 0) return result;
    if (control_.yields) {
      sched_yield();
    } else if (relays_.empty() && polls % kPollsBetweenClockReadings != 0) {
      Relax();
      continue;
    }
    const auto now = Clock::now();
    if (deadline == Clock::time_point()) deadline = now + std::chrono::microseconds(patience);
    // The last poll follows the last yield, during which the message has most likely arrived.
    if (now >= deadline) patience = 0;
  }
}

// Polls each watched ring, starting with the one at position `first`.
inline Outcome FastPath::PollOnce(const Slot* awaited, uint32_t first) {
  if (inbox_.pendingSummary) return NewPeer(-1);
  const uint32_t rings = store_.WatchedCount();
  Outcome result = Outcome::kWaiting;
  for (uint32_t position = first; position < first + rings; position++) {
    const size_t peer = store_.Watched(position < rings ? position : position - rings);
    const Outcome outcome = DrainRing(peer, awaited, true);
    if (outcome != Outcome::kWaiting) result = outcome;
    if (outcome != Outcome::kWaiting && outcome != Outcome::kAdvanced) break;
  }
  return result;
}

// Takes cells from one ring. It stops as soon as `awaited` is complete, because a further message
// may be for the program's next receive, which can then copy it straight from the ring.
inline Outcome FastPath::DrainRing(size_t peer, const Slot* awaited, bool mayHold) {
  const RingView ring(inboxMapping_->address + shape_.RingStart(peer), shape_);
  PeerCounts& counts = store_.Peer(peer);
  for (int taken = 0; taken < kBatch; taken++) {
    Cell& cell = ring.CellAt(counts.takenCells);
    if (!cell.IsStamped(counts.takenCells))
      return taken > 0 ? Outcome::kAdvanced : Outcome::kWaiting;
    const PeerLink* link = LinkTo(peer);
    if (!link) return NewPeer(peer);
    const size_t outside = cell.OutsideBytes();
    const Outcome outcome =
        Dispatch(cell, ring.PayloadAt(counts.takenBytes, outside), peer, mayHold);
    if (outcome != Outcome::kDone) return outcome;
    counts.takenCells++;
    counts.takenBytes = ring.BytesAfter(counts.takenBytes, outside);
    // InboundRing.owesRoom says why a quarter of the ring is often enough.
    RingHeader& header = ring.Header();
    const bool owesRoom = counts.takenCells - header.releasedCells >= shape_.cells / 4 ||
                          counts.takenBytes - header.releasedBytes >= shape_.payloadBytes / 4;
    if (owesRoom && header.Release(counts.takenCells, counts.takenBytes)) link->AnnounceRoom();
    if (IsComplete(awaited)) return Outcome::kDone;
  }
  return Outcome::kAdvanced;
}

// The oldest pending transfer that meets `condition`, or nullptr.
template <typename Condition>
Slot* FastPath::FindSlot(Condition condition) {
  const size_t requests = Requests();
  for (size_t slot = oldestRequest_; slot < requests; slot++) {
    Slot& request = control_.slots[slot];
    if (condition(request)) return &request;
    const bool pending = request.state == Slot::kPosted || request.state == Slot::kLent;
    if (!pending && slot == oldestRequest_) oldestRequest_++;
  }
  for (size_t slot = 0; slot < callSlots_; slot++) {
    if (condition(CallSlot(slot))) return &CallSlot(slot);
  }
  return nullptr;
}

// Handles one envelope. Unless it returns kDone, the envelope stays in its ring.
Outcome FastPath::Dispatch(Cell& cell, const uint8_t* payload, size_t peer, bool mayHold) {
  const Kind kind = cell.GetKind();
  if (kind == Kind::kFinish || kind == Kind::kShareCopy)
    return WithNodeStorage([&] { return AnswerSend(cell, *links_[peer]); });
  // Negative tags belong to the recovery from failures.
  if ((kind != Kind::kEager && kind != Kind::kRequestToSend) || cell.tag < 0 ||
      !cell.IsWellFormed() || store_.HasPosted(cell.context, cell.source, cell.tag)) {
    return Outcome::kUnusual;
  }
  const Slot* receive = FindSlot([&](const Slot& slot) { return slot.Matches(cell); });
  if (receive) return Deliver(cell, payload, peer, receive - control_.slots);
  return mayHold ? Hold(cell, payload, peer) : Outcome::kUnusual;
}

Outcome FastPath::Hold(const Cell& cell, const uint8_t* payload, size_t peer) {
  const size_t outside = cell.OutsideBytes();
  if (control_.held >= kMostHeld || control_.heldBytes + outside > kHeldPayloadBytes)
    return Outcome::kUnusual;
  control_.heldMessages[control_.held++] = {cell, static_cast<int32_t>(peer), control_.heldBytes};
  CopyBytes(control_.heldPayloads + control_.heldBytes, payload, outside);
  control_.heldBytes += RingView::Padded(outside);
  return Outcome::kDone;
}

// Completes the receive in `slot` with a message that it has matched. `payload` is the message's
// place in a payload area, if it has one.
Outcome FastPath::Deliver(Cell& cell, const uint8_t* payload, size_t peer, size_t slot) {
  Slot& receive = control_.slots[slot];
  const bool eager = cell.GetKind() == Kind::kEager;
  const size_t bytes = eager ? cell.PayloadBytes() : ToSize(cell.length);
  const size_t room = static_cast<uint32_t>(receive.bytes);
  Destination to;
  if (slot >= kRequestSlots) {
    to = destinations_[slot - kRequestSlots];
  } else if (!FindTarget(slot, to.target)) {
    return Outcome::kUnusual;
  }
  if (bytes > room || (to.exact && bytes != room)) return Outcome::kUnusual;

  // A request to send needs room for a ShareCopy and a Finish.
  PeerLink* link = LinkTo(peer);
  if (!eager && !(link && link->HasRoom(2, 0))) return Outcome::kUnusual;
  if (bytes == cell.PayloadBytes()) {
    to.WorkOn(cell.OutsideBytes() > 0 ? payload : cell.Inline(), bytes).Run(0, bytes);
  } else if (!WithNodeStorage([&] { return CopyLoan(cell, peer, to, bytes); })) {
    return Outcome::kUnusual;
  }
  if (!eager) link->Answer(Kind::kFinish, cell.reply);
  receive.Set(Slot::kComplete, cell.source, cell.tag, bytes);
  anyTransfer_.state = Slot::kComplete;
  return Outcome::kDone;
}

// The single copy of a lent message. Returns false if the loan cannot be read.
bool FastPath::CopyLoan(const Cell& cell, size_t peer, const Destination& to, size_t bytes) {
  PeerLink& link = *links_[peer];
  const size_t id = ToSize(cell.loan);
  if (!control_.copiesLoans || !link.Lends() || id == 0) return false;
  if (link.reach == Reach::kThread) {
    const Borrowed loan(id);
    if (!loan.Holds(bytes)) return false;
    const Work work = to.WorkOn(loan->address, bytes);
    if (bytes < static_cast<size_t>(control_.sharedBytesOfThread)) return work.Run(0, bytes), true;
    link.Answer(Kind::kShareCopy, cell.reply);
    RunShared(*loan, work);
    return true;
  }
  RemoteLoan loan(link.pid, id, ToSize(cell.place), ToSize(cell.request));
  uint8_t* const landing = to.kernel ? to.landing : to.target;
  const bool shares = bytes >= static_cast<size_t>(control_.sharedBytesOfProcess);
  if (shares) link.Answer(Kind::kShareCopy, cell.reply);
  const RingView ring(inboxMapping_->address + shape_.RingStart(peer), shape_);
  const RemoteRead read = shares ? CopyShared(ring.Header().sharedCopy, loan, landing, bytes)
                                 : loan.Read(0, landing, bytes);
  if (read == kDenied) link.reach = Reach::kNone;
  if (read == kDone && to.kernel) to.WorkOn(landing, bytes).Run(0, bytes);
  return read == kDone;
}

// Handles a receiver's answer to a large send.
Outcome FastPath::AnswerSend(const Cell& cell, PeerLink& link) {
  Slot* send = FindSlot(
      [&](const Slot& slot) { return slot.state == Slot::kLent && slot.id == cell.request; });
  if (!send) return Outcome::kUnusual;
  const size_t loan = ToSize(send->loan);
  if (cell.GetKind() == Kind::kFinish) {
    lender_.Reclaim(loan);
    send->Set(Slot::kComplete, kAny, kAny, 0);
    anyTransfer_.state = Slot::kComplete;
  } else if (link.reach == Reach::kThread) {
    HelpWithLoan(loan);
  } else if (link.reach == Reach::kProcess && !link.Ended()) {
    // If the receiver was killed, its process id may belong to another process by now.
    HelpWithRemoteLoan(link.pid, loan, link.SharedCopy());
  }
  return Outcome::kDone;
}
