// The fast path's receives: polling the rings, matching, and copying messages to their arrays.
//
// MPI's rule is that the oldest receive that fits gets a message. The receives in the store are the
// oldest, then come the requests in slot order, then the current call's own. The messages in the
// store are likewise older than those held here, and those in the rings are the newest.
#include "fast-path.h"
#include "remote-loans.h"

namespace {

// A rank that finds a message at once never polls its relays, so it does so every so many calls.
constexpr uint32_t kCallsBetweenRelayPolls = 64;

bool IsComplete(const Slot* slot) { return slot && slot->state == Slot::kComplete; }

}  // namespace

Bytes RequestArrays::operator[](size_t slot) const {
  if (repeatedFrom_ + slot < info_.Length())
    return BytesOf(info_.Env(), info_[repeatedFrom_ + slot]);
  napi_value array;
  if (napi_get_element(info_.Env(), info_[0], slot, &array) != napi_ok) return {};
  return BytesOf(info_.Env(), array);
}

Outcome FastPath::Receive(const Napi::CallbackInfo& info) {
  Bytes data = BytesOf(info.Env(), info[1]);
  if (!ReadArguments(data, kAny)) return Outcome::kUnusual;
  const RequestArrays arrays(info);
  if (const Outcome outcome = Begin(arrays); outcome != Outcome::kDone) return outcome;
  CallSlot(0) = {control_.context,
                 0,
                 0,
                 0,
                 Slot::kPosted,
                 static_cast<int32_t>(control_.rank),
                 static_cast<int32_t>(control_.tag),
                 static_cast<int32_t>(data.length)};
  destinations_[0] = {data.address};
  callSlots_ = 1;
  if (const Outcome outcome = Post(kRequestSlots); outcome != Outcome::kDone) return outcome;
  return PollUntil(&CallSlot(0), control_.polls);
}

Outcome FastPath::Wait(const Napi::CallbackInfo& info) {
  const RequestArrays arrays(info, 1);
  if (!Usable() || control_.awaited >= Requests()) return Outcome::kUnusual;
  const Slot& awaited = control_.slots[control_.awaited];
  Outcome outcome = Begin(arrays);
  // No ring may be read while a request has not been compared with the held messages.
  if (outcome != Outcome::kDone) return IsComplete(&awaited) ? Outcome::kDone : outcome;
  outcome = PollUntil(&awaited, control_.polls);
  if (!IsComplete(&awaited)) return outcome;
  // The program will soon wait for its other receives too, so complete those whose messages are
  // here.
  for (uint32_t position = 0; position < store_.WatchedCount(); position++) {
    if (!FindSlot([](const Slot& slot) { return slot.state == Slot::kPosted; })) break;
    DrainRing(store_.Watched(position), nullptr, false);
  }
  return Outcome::kDone;
}

Outcome FastPath::Poll(const Napi::CallbackInfo& info) {
  const RequestArrays arrays(info);
  const Outcome outcome = Usable() ? Begin(arrays) : Outcome::kUnusual;
  return outcome == Outcome::kDone ? PollUntil(nullptr, 1) : outcome;
}

// Starts a call that may receive. The requests that were posted since the last such call get the
// held messages that they match.
Outcome FastPath::Begin(const RequestArrays& arrays) {
  arrays_ = &arrays;
  callSlots_ = 0;
  for (; control_.held > 0 && control_.checkedRequests < Requests(); control_.checkedRequests++) {
    const Outcome outcome = TakeHeld(control_.checkedRequests);
    if (outcome != Outcome::kDone) return outcome;
  }
  control_.checkedRequests = Requests();
  return Outcome::kDone;
}

// Gives a new receive of the current call the oldest unexpected message that it matches, if any.
Outcome FastPath::Post(size_t slot) {
  const Slot& receive = control_.slots[slot];
  if (store_.HasUnexpected(receive.context, receive.source, receive.tag)) return Outcome::kUnusual;
  return control_.held > 0 ? TakeHeld(slot) : Outcome::kDone;
}

Outcome FastPath::TakeHeld(size_t slot) {
  Held* const first = control_.heldMessages;
  Held* const end = first + std::min<size_t>(control_.held, kMostHeld);
  Held* const held = std::find_if(first, end, [&](const Held& each) {
    return each.peer >= 0 && control_.slots[slot].Matches(each.cell);
  });
  if (held == end) return Outcome::kDone;
  // An older request may have moved to the store before it was compared with the held messages.
  if (store_.HasPosted(held->cell.context, held->cell.source, held->cell.tag))
    return Outcome::kUnusual;
  const Outcome outcome =
      Deliver(held->cell, control_.heldPayloads + held->payloadAt, held->peer, slot);
  if (outcome != Outcome::kDone) return outcome;
  held->peer = -1;
  if (std::all_of(first, end, [](const Held& each) { return each.peer < 0; }))
    control_.held = control_.heldBytes = 0;
  return Outcome::kDone;
}

// Polls the watched rings until `awaited` is complete, `polls` times at most.
Outcome FastPath::PollUntil(const Slot* awaited, int polls) {
  if (IsComplete(awaited)) return Outcome::kDone;
  Outcome result = Outcome::kWaiting;
  const uint32_t rings = store_.WatchedCount();
  const uint32_t first = rings > 1 ? turn_ % rings : 0;
  bool pollsRelays = ++turn_ % kCallsBetweenRelayPolls == 0 || polls <= 1;
  do {
    if (pollsRelays) {
      for (const auto& relay : relays_) relay->Poll();
    }
    pollsRelays = true;
    if (inbox_.pendingSummary) return NewPeer(-1);
    for (uint32_t position = first; position < first + rings; position++) {
      const size_t peer = store_.Watched(position < rings ? position : position - rings);
      const Outcome outcome = DrainRing(peer, awaited, true);
      if (outcome == Outcome::kAdvanced) {
        result = outcome;
      } else if (outcome != Outcome::kWaiting) {
        return outcome;
      }
    }
  } while (--polls > 0);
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
  for (size_t slot = control_.oldestRequest; slot < requests; slot++) {
    Slot& request = control_.slots[slot];
    if (condition(request)) return &request;
    const bool pending = request.state == Slot::kPosted || request.state == Slot::kLent;
    if (!pending && slot == control_.oldestRequest) control_.oldestRequest++;
  }
  for (size_t slot = 0; slot < callSlots_; slot++) {
    if (condition(CallSlot(slot))) return &CallSlot(slot);
  }
  return nullptr;
}

// Handles one envelope. Unless it returns kDone, the envelope stays in its ring.
Outcome FastPath::Dispatch(Cell& cell, const uint8_t* payload, size_t peer, bool mayHold) {
  const Kind kind = cell.GetKind();
  if (kind == Kind::kFinish || kind == Kind::kShareCopy) return AnswerSend(cell, *links_[peer]);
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
  } else if (Bytes data = (*arrays_)[slot]; data.Narrow(ToSize(receive.start), room)) {
    to.target = data.address;
  } else {
    return Outcome::kUnusual;
  }
  if (bytes > room || (to.exact && bytes != room)) return Outcome::kUnusual;

  // A request to send needs room for a ShareCopy and a Finish.
  PeerLink* link = LinkTo(peer);
  if (!eager && !(link && link->HasRoom(2, 0))) return Outcome::kUnusual;
  if (bytes == cell.PayloadBytes()) {
    to.WorkOn(cell.OutsideBytes() > 0 ? payload : cell.Inline(), bytes).Run(0, bytes);
  } else if (!CopyLoan(cell, peer, to, bytes)) {
    return Outcome::kUnusual;
  }
  if (!eager) link->Answer(Kind::kFinish, cell.reply);
  receive.state = Slot::kComplete;
  receive.source = cell.source;
  receive.tag = cell.tag;
  receive.bytes = bytes;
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
    *send = {0, 0, 0, 0, Slot::kComplete, kAny, kAny, 0};
  } else if (link.reach == Reach::kThread) {
    HelpWithLoan(loan);
  } else if (link.reach == Reach::kProcess && !link.Ended()) {
    // If the receiver was killed, its process id may belong to another process by now.
    HelpWithRemoteLoan(link.pid, loan, link.SharedCopy());
  }
  return Outcome::kDone;
}
