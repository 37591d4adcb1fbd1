// The fast path's set-up, its sends, and its functions for JavaScript.
#include "fast-path.h"

#include "mechanisms.h"

namespace {

std::shared_ptr<Mapping> MappingArgument(const Napi::CallbackInfo& info, size_t index,
                                         size_t bytes) {
  auto mapping = FindMapping(SizeArgument(info, index), bytes);
  if (!mapping) throw Napi::RangeError::New(info.Env(), "no such mapping");
  return mapping;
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
      epoch_(IntegerArgument(info, 3)),
      arrays_(Napi::Persistent(info[6].As<Napi::Object>())) {}

Napi::Value FastPath::SetRoute(const Napi::CallbackInfo& info) {
  const size_t id = SizeArgument(info, 0);
  if (id >= kMostRoutes) throw Napi::RangeError::New(info.Env(), "no such route");
  Route& route = routes_[id] = {};
  if (info.Length() == 1) return {};
  const auto endpoints = info[3].As<Napi::Int32Array>();
  const auto contexts = info[4].As<Napi::Float64Array>();
  const size_t size = std::min(endpoints.ElementLength(), contexts.ElementLength());
  route.rank = IntegerArgument(info, 1);
  route.context = info[2].As<Napi::Number>();
  route.handle = IntegerArgument(info, 5);
  route.groupSize = IntegerArgument(info, 6);
  route.endpoints.assign(endpoints.Data(), endpoints.Data() + size);
  route.contexts.assign(contexts.Data(), contexts.Data() + size);
  return {};
}

Napi::Value FastPath::Link(const Napi::CallbackInfo& info) {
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
  if (!mapping || (!relay && SizeArgument(info, 4) != 0)) return {};
  if (peer >= links_.size()) links_.resize(peer + 1);
  links_[peer] = std::make_unique<PeerLink>(std::move(mapping), start, shape, slot,
                                            std::move(relay), store_.Peer(peer));
  links_[peer]->reach = static_cast<Reach>(IntegerArgument(info, 5));
  links_[peer]->pid = IntegerArgument(info, 6);
  return info.This();
}

Napi::Value FastPath::Unlink(const Napi::CallbackInfo& info) {
  links_.resize(std::min(SizeArgument(info, 0), links_.size()));
  return {};
}

Napi::Value FastPath::PollRelay(const Napi::CallbackInfo& info) {
  auto relay = FindRelay(SizeArgument(info, 0));
  if (relay && std::find(relays_.begin(), relays_.end(), relay) == relays_.end())
    relays_.push_back(std::move(relay));
  return {};
}

// Ends a call that has filled the next request slot, which is then in use if the call is done.
Napi::Value FastPath::AddRequest(const Napi::CallbackInfo& info, Outcome outcome,
                                 const Transfer& transfer, int32_t destination) {
  if (outcome != Outcome::kDone) return Report(info, outcome);
  Slot& slot = control_.slots[Requests()];
  slot.start = transfer.start;
  slot.arrayBytes = transfer.arrayBytes;
  targets_[Requests()] = transfer.data.address;
  slot.route = transfer.route;
  slot.destination = destination;
  oldestRequest_ = std::min(oldestRequest_, Requests());
  control_.requests++;
  return Report(info, outcome);
}

Napi::Value FastPath::Send(const Napi::CallbackInfo& info) {
  Transfer send;
  if (!ReadTransfer(info, 0, send) || send.data.length > kLargestPayload)
    return Report(info, Outcome::kUnusual);
  const Route& route = routes_[send.route];
  return Report(info, SendEagerly(route.endpoints[send.peer], route.contexts[send.peer], route.rank,
                                  send.tag, send.data));
}

Napi::Value FastPath::Lend(const Napi::CallbackInfo& info) {
  Transfer send;
  if (!ReadTransfer(info, 0, send) || Requests() == kRequestSlots)
    return Report(info, Outcome::kUnusual);
  const Route& route = routes_[send.route];
  Begin(info);
  const Outcome outcome =
      RequestToSend(route.endpoints[send.peer], route.contexts[send.peer], route.rank, send.tag,
                    send.data, control_.slots[Requests()]);
  return AddRequest(info, outcome, send, send.peer);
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
                                const Bytes& data, Slot& slot) {
  PeerLink* link = LinkTo(peer);
  if (!link) return NewPeer(peer);
  if (!link->Lends()) return Outcome::kUnusual;
  if (!link->HasRoom(1, 0)) return Outcome::kWaiting;
  const size_t loan =
      direct_ ? WithNodeStorage([&] { return lender_.LendUnpinned(data.address, data.length); })
              : lender_.Lend({call_->Env(), data.array}, data.address, data.length);
  if (loan == 0) return Outcome::kUnusual;
  slot.Set(Slot::kLent, rank, tag, data.length);
  slot.id = --lastId_;
  slot.loan = loan;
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

template <Napi::Value (FastPath::*kMethod)(const Napi::CallbackInfo&)>
Napi::Value Call(const Napi::CallbackInfo& info) {
  FastPath* path = static_cast<Holder*>(info.Data())->get();
  return path ? (path->*kMethod)(info) : Napi::Value();
}

// A function made from a template argument is the cheapest kind to call.
template <Napi::Value (FastPath::*kMethod)(const Napi::CallbackInfo&)>
Napi::Function Bind(Napi::Env env, const std::shared_ptr<Holder>& holder) {
  const auto function = Napi::Function::New<Call<kMethod>>(env, nullptr, holder.get());
  function.AddFinalizer([holder](Napi::Env, Holder*) {}, holder.get());
  return function;
}

Napi::Value Create(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  const auto holder = std::make_shared<Holder>(
      std::make_unique<FastPath>(info, *static_cast<Lender*>(info.Data())));
  Napi::Object object = Napi::Object::New(env);
  object["send"] = Bind<&FastPath::Send>(env, holder);
  object["lend"] = Bind<&FastPath::Lend>(env, holder);
  object["receive"] = Bind<&FastPath::Receive>(env, holder);
  object["post"] = Bind<&FastPath::Post>(env, holder);
  object["wait"] = Bind<&FastPath::Wait>(env, holder);
  object["poll"] = Bind<&FastPath::Poll>(env, holder);
  object["run"] = Bind<&FastPath::Run>(env, holder);
  object["runKnown"] = Bind<&FastPath::RunKnown>(env, holder);
  object["remember"] = Bind<&FastPath::Remember>(env, holder);
  object["rememberDirect"] = Bind<&FastPath::RememberDirect>(env, holder);
  object["setRoute"] = Bind<&FastPath::SetRoute>(env, holder);
  object["link"] = Bind<&FastPath::Link>(env, holder);
  object["unlink"] = Bind<&FastPath::Unlink>(env, holder);
  object["pollRelay"] = Bind<&FastPath::PollRelay>(env, holder);
  object["address"] = static_cast<double>(reinterpret_cast<uintptr_t>(holder.get()));
  object["close"] = Napi::Function::New(env, [holder](const Napi::CallbackInfo& call) {
    if (*holder) (*holder)->Report(call, Outcome::kUnusual);
    holder->reset();
  });
  return object;
}

}  // namespace

void ExportFastPath(Napi::Env env, Napi::Object exports, Lender* lender) {
  CheckIntegerFormat(env);
  exports["createFastPath"] = Napi::Function::New<Create>(env, nullptr, lender);
}
