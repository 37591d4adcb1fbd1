// The fast path's set-up, its sends, and its functions for JavaScript.
#include "fast-path.h"

#include "mechanisms.h"

namespace {

// In `bytes`, this stands for all of the array.
constexpr double kWholeArray = -1;

std::shared_ptr<Mapping> MappingArgument(const Napi::CallbackInfo& info, size_t index,
                                         size_t bytes) {
  auto mapping = FindMapping(SizeArgument(info, index), bytes);
  if (!mapping) throw Napi::RangeError::New(info.Env(), "no such mapping");
  return mapping;
}

bool IsInteger(double value, int32_t least) {
  return value >= least && value <= INT32_MAX && static_cast<int32_t>(value) == value;
}

}  // namespace

FastPath::FastPath(const Napi::CallbackInfo& info, Lender& lender)
    : lender_(lender),
      controlMapping_(MappingArgument(info, 0, sizeof(Control))),
      inboxMapping_(MappingArgument(info, 1, sizeof(InboxHeader))),
      control_(*reinterpret_cast<Control*>(controlMapping_->address)),
      inbox_(*reinterpret_cast<InboxHeader*>(inboxMapping_->address)),
      store_(MappingArgument(info, 4, 0), info[5].As<Napi::Object>()),
      shape_(info[2]),
      epoch_(IntegerArgument(info, 3)) {}

void FastPath::Link(const Napi::CallbackInfo& info) {
  const size_t peer = SizeArgument(info, 0);
  const RingShape shape(info[2]);
  const size_t slot = SizeArgument(info, 3);
  auto relay = FindRelay(SizeArgument(info, 4));
  if (std::max(peer, slot) >= InboxHeader::kMostRings || (relay && slot >= relay->Peers()) ||
      shape_.RingStart(peer + 1) > inboxMapping_->bytes) {
    throw Napi::RangeError::New(info.Env(), "no such peer");
  }
  const size_t start = SizeArgument(info, 7);
  auto mapping = FindMapping(SizeArgument(info, 1), start + shape.RingBytes());
  // The host has closed the link, so the job is over.
  if (!mapping || (!relay && SizeArgument(info, 4) != 0)) return Report(Outcome::kUnusual);
  if (peer >= links_.size()) links_.resize(peer + 1);
  links_[peer] = std::make_unique<PeerLink>(std::move(mapping), start, shape, slot,
                                            std::move(relay), store_.Peer(peer));
  links_[peer]->reach = static_cast<Reach>(IntegerArgument(info, 5));
  links_[peer]->pid = IntegerArgument(info, 6);
}

void FastPath::Unlink(size_t first) { links_.resize(std::min(first, links_.size())); }

void FastPath::PollRelay(size_t id) {
  auto relay = FindRelay(id);
  if (relay && std::find(relays_.begin(), relays_.end(), relay) == relays_.end())
    relays_.push_back(std::move(relay));
}

// Checks the tag and the context of a send or a receive, and narrows `data` to its buffer. A whole
// array that is empty may have been transferred, which only the scheduler can tell.
bool FastPath::ReadArguments(Bytes& data, int32_t leastTag) const {
  const bool fits = control_.bytes == kWholeArray
                        ? data.length > 0
                        : data.Narrow(ToSize(control_.start), ToSize(control_.bytes));
  return fits && data.length <= INT32_MAX && IsInteger(control_.tag, leastTag) &&
         IsInteger(control_.peer, 0) && Usable();
}

Outcome FastPath::Send(const Napi::CallbackInfo& info) {
  Bytes data = BytesOf(info.Env(), info[0]);
  if (!ReadArguments(data, 0) || data.length > kLargestPayload) return Outcome::kUnusual;
  return SendEagerly(control_.peer, control_.context, control_.rank, control_.tag, data);
}

Outcome FastPath::Lend(const Napi::CallbackInfo& info) {
  Bytes data = BytesOf(info.Env(), info[0]);
  if (!ReadArguments(data, 0) || Requests() == kRequestSlots) return Outcome::kUnusual;
  return RequestToSend(control_.peer, control_.context, control_.rank, control_.tag, info.Env(),
                       data, control_.slots[Requests()]);
}

Outcome FastPath::SendEagerly(size_t peer, double context, int32_t rank, int32_t tag,
                              const Bytes& data) {
  PeerLink* link = LinkTo(peer);
  if (!link) return NewPeer(peer);
  if (link->Congested()) return Outcome::kUnusual;
  const size_t outside = data.length > kInlineBytes ? data.length : 0;
  if (!link->HasRoom(1, outside)) return Outcome::kWaiting;
  // The receiver polls the cell, so it is written last and all at once.
  Cell& cell = link->Next();
  CopyBytes(outside ? link->NextPayload(outside) : cell.Inline(), data.address, data.length);
  cell.header = data.length << 8 | (outside ? Cell::kOutsideBit : 0);
  cell.context = context;
  cell.tag = tag;
  cell.source = rank;
  link->Publish(outside);
  return Outcome::kDone;
}

// Lends `data`, announces it to the peer, and records the send in `slot`.
Outcome FastPath::RequestToSend(size_t peer, double context, int32_t rank, int32_t tag,
                                napi_env env, const Bytes& data, Slot& slot) {
  PeerLink* link = LinkTo(peer);
  if (!link) return NewPeer(peer);
  if (!link->Lends()) return Outcome::kUnusual;
  if (!link->HasRoom(1, 0)) return Outcome::kWaiting;
  const size_t loan = lender_.Lend({env, data.array}, data.address, data.length);
  if (loan == 0) return Outcome::kUnusual;
  slot = {context,     control_.start, --lastId_, static_cast<double>(loan),
          Slot::kLent, rank,           tag,       static_cast<int32_t>(data.length)};
  Cell& cell = link->Next();
  cell.header = static_cast<uint32_t>(Kind::kRequestToSend);
  cell.context = context;
  cell.tag = tag;
  cell.source = rank;
  cell.length = data.length;
  cell.request = reinterpret_cast<uintptr_t>(data.address);
  cell.reply = slot.id;
  cell.loan = slot.loan;
  cell.place = reinterpret_cast<uintptr_t>(&OwnLoan(loan).state);
  link->Publish(0);
  return Outcome::kDone;
}

namespace {

// Every function of one fast path holds this. It is empty after `close`.
using Holder = std::unique_ptr<FastPath>;

template <Outcome (FastPath::*kMethod)(const Napi::CallbackInfo&)>
void Call(const Napi::CallbackInfo& info) {
  if (FastPath* path = static_cast<Holder*>(info.Data())->get())
    path->Report((path->*kMethod)(info));
}

Napi::Value Create(const Napi::CallbackInfo& info) {
  using Info = const Napi::CallbackInfo&;
  const Napi::Env env = info.Env();
  const auto holder = std::make_shared<Holder>(
      std::make_unique<FastPath>(info, *static_cast<Lender*>(info.Data())));
  Napi::Object object = Napi::Object::New(env);
  // A function made from a template argument is the cheapest kind to call.
  const auto add = [&](const char* name, Napi::Function function) {
    function.AddFinalizer([holder](Napi::Env, Holder*) {}, holder.get());
    object[name] = function;
  };
  add("send", Napi::Function::New<Call<&FastPath::Send>>(env, nullptr, holder.get()));
  add("lend", Napi::Function::New<Call<&FastPath::Lend>>(env, nullptr, holder.get()));
  add("receive", Napi::Function::New<Call<&FastPath::Receive>>(env, nullptr, holder.get()));
  add("wait", Napi::Function::New<Call<&FastPath::Wait>>(env, nullptr, holder.get()));
  add("poll", Napi::Function::New<Call<&FastPath::Poll>>(env, nullptr, holder.get()));
  add("run", Napi::Function::New<Call<&FastPath::Run>>(env, nullptr, holder.get()));
  object["link"] = Napi::Function::New(env, [holder](Info call) {
    if (*holder) (*holder)->Link(call);
  });
  object["unlink"] = Napi::Function::New(env, [holder](Info call) {
    if (*holder) (*holder)->Unlink(SizeArgument(call, 0));
  });
  object["pollRelay"] = Napi::Function::New(env, [holder](Info call) {
    if (*holder) (*holder)->PollRelay(SizeArgument(call, 0));
  });
  object["close"] = Napi::Function::New(env, [holder](Info) {
    if (*holder) (*holder)->Report(Outcome::kUnusual);
    holder->reset();
  });
  return object;
}

}  // namespace

void ExportFastPath(Napi::Env env, Napi::Object exports, Lender* lender) {
  exports["createFastPath"] = Napi::Function::New<Create>(env, nullptr, lender);
}
