// Runs the schedule of a blocking collective on the fast path. The steps come from TypeScript, so
// no algorithm is known here. A call that returns early is repeated, and goes on where it stopped.
#include "fast-path.h"

namespace {

// As in collectives/selection.ts. A barrier has no arguments that could differ.
constexpr int32_t kBarrier = 0;

// The bytes of a step in the call's buffers. The result has no array if they lie outside.
Bytes Locate(const Bytes (&buffers)[3], Step::Place place, size_t bytes) {
  if (place.buffer >= std::size(buffers)) return {};
  Bytes range = buffers[place.buffer];
  return range.Narrow(place.offset, bytes) ? range : Bytes{};
}

}  // namespace

Napi::Value FastPath::Run(const Napi::CallbackInfo& info) {
  Bytes buffers[] = {BytesOf(info.Env(), info[0]), BytesOf(info.Env(), info[2]),
                     BytesOf(info.Env(), info[4])};
  for (size_t index = 0; index < 2; index++) {
    const size_t start = std::min(SizeArgument(info, 2 * index + 1), buffers[index].length);
    buffers[index].Narrow(start, buffers[index].length - start);
  }
  if (!Usable()) return Report(info, Outcome::kUnusual);
  Begin(info);
  const Kernel kernel = control_.kernel < 0 ? nullptr : KernelAt(control_.kernel);
  return Report(info, RunSteps(control_.schedule, std::min<size_t>(control_.steps, kMostSteps),
                               buffers, kernel));
}

Napi::Value FastPath::Remember(const Napi::CallbackInfo& info) {
  KnownCall call{
      IntegerArgument(info, 1),
      IntegerArgument(info, 4),
      IntegerArgument(info, 5),
      {},
      control_.kernel < 0 ? nullptr : KernelAt(control_.kernel),
      {control_.schedule, control_.schedule + std::min<size_t>(control_.steps, kMostSteps)}};
  for (size_t index = 0; index < 2; index++) {
    const Napi::Value argument = info[2 + index];
    const Bytes bytes = BytesOf(info.Env(), argument);
    call.forms[index] = {bytes.array ? ClassTestOf(argument) : nullptr, bytes.length,
                         argument.IsSymbol()};
    if (argument.IsSymbol()) {
      if (inPlace_.IsEmpty()) inPlace_ = Napi::Persistent(argument.As<Napi::Symbol>());
    } else if (!argument.IsNull() && !call.forms[index].isOfClass) {
      return {};
    }
  }
  const size_t route = SizeArgument(info, 0);
  if (route >= kMostRoutes) throw Napi::RangeError::New(info.Env(), "no such route");
  std::vector<KnownCall>& calls = routes_[route].calls;
  // A known call comes here too while the fast path is suspended.
  const auto isSame = [&](const KnownCall& other) {
    return other.collective == call.collective && other.operatorId == call.operatorId &&
           other.root == call.root && other.forms[0] == call.forms[0] &&
           other.forms[1] == call.forms[1];
  };
  if (std::any_of(calls.begin(), calls.end(), isSame)) return {};
  if (calls.size() == kMostKnownCalls) calls.erase(calls.begin());
  calls.push_back(std::move(call));
  return {};
}

bool FastPath::HasForm(Napi::Value argument, const Bytes& bytes, const Form& form) const {
  if (form.isOfClass) return bytes.array && bytes.length == form.length && form.isOfClass(argument);
  return argument.StrictEquals(form.inPlace ? inPlace_.Value()
                                            : Napi::Value(argument.Env().Null()));
}

Napi::Value FastPath::RunKnown(const Napi::CallbackInfo& info) {
  if (handover_ == Handover::kStarted) {
    handover_ = Handover::kNone;
    return Napi::Boolean::New(info.Env(), false);
  }
  int32_t route, collective, operatorId, root;
  if (!ReadInteger(info, 0, 0, route) || static_cast<size_t>(route) >= kMostRoutes || !Usable() ||
      !ReadInteger(info, 1, 0, collective) || !ReadInteger(info, 4, 0, operatorId) ||
      !ReadInteger(info, 5, INT32_MIN, root)) {
    return {};
  }
  // A known call lends nothing, so its scratch memory needs no real array.
  const Bytes buffers[] = {BytesOf(info.Env(), info[2]),
                           BytesOf(info.Env(), info[3]),
                           {info[0], control_.scratch, kScratchBytes}};
  if (buffers[0].array && buffers[0].address == buffers[1].address) return {};
  for (const KnownCall& call : routes_[route].calls) {
    if (call.collective != collective || call.operatorId != operatorId || call.root != root ||
        !(collective == kBarrier || (HasForm(info[2], buffers[0], call.forms[0]) &&
                                     HasForm(info[3], buffers[1], call.forms[1])))) {
      continue;
    }
    Begin(info);
    control_.roundStart = control_.started = 0;
    const Napi::Value done =
        Report(info, RunSteps(call.steps.data(), call.steps.size(), buffers, call.kernel));
    return done.IsEmpty() ? Napi::Boolean::New(info.Env(), false) : done;
  }
  return {};
}

Outcome FastPath::RunSteps(const Step* steps, size_t count, const Bytes (&buffers)[3],
                           Kernel kernel) {
  for (bool advanced = false; control_.roundStart < count; advanced = true) {
    const Step* round = steps + control_.roundStart;
    const size_t most = std::min(count - control_.roundStart, kCallSlots);
    size_t length = 1;
    while (length < most && !round[length - 1].endsRound) length++;
    const Outcome outcome = RunRound(round, length, buffers, kernel);
    if (outcome != Outcome::kDone)
      return outcome == Outcome::kWaiting && advanced ? Outcome::kAdvanced : outcome;
    control_.roundStart += length;
    control_.started = 0;
  }
  return Outcome::kDone;
}

// Starts those of the round's steps that have not started, and waits for all of them. Each step
// uses the call slot with its index in the round.
Outcome FastPath::RunRound(const Step* steps, size_t length, const Bytes (&buffers)[3],
                           Kernel kernel) {
  callSlots_ = 0;
  for (size_t index = 0; index < length; index++) {
    const Step& step = steps[index];
    const size_t bytes = static_cast<uint32_t>(step.bytes);
    const Bytes source = Locate(buffers, step.source, bytes);
    const Bytes target = Locate(buffers, step.target, bytes);
    const Bytes landing = Locate(buffers, step.landing, bytes);
    const bool reduces = step.action == Step::kCombine || step.action == Step::kReduce;
    if ((bytes > 0 && !(source.array && target.array && landing.array)) || (reduces && !kernel))
      return Outcome::kUnusual;
    // An address is valid for one call only, so a step that has started needs its addresses again.
    destinations_[index] = {
        target.address,         true, reduces ? kernel : nullptr, source.address, landing.address,
        step.incomingFirst != 0};
    if (index < control_.started) {
      callSlots_++;
      continue;
    }

    Slot& slot = CallSlot(index);
    slot.state = Slot::kComplete;
    Outcome outcome = Outcome::kDone;
    if (step.action == Step::kSend) {
      outcome = bytes <= kLargestPayload
                    ? SendEagerly(step.peer, step.context, step.rank, 0, source)
                    : RequestToSend(step.peer, step.context, step.rank, 0, source, slot);
    } else if (step.action == Step::kCopy) {
      CopyBytes(target.address, source.address, bytes);
    } else if (step.action == Step::kReduce) {
      kernel(target.address, source.address, target.address, bytes);
    } else {
      slot.context = step.context;
      slot.Set(Slot::kPosted, step.rank, 0, bytes);
      outcome = TakeUnexpected(kRequestSlots + index);
    }
    // The peer's ring is full. The peer may be waiting for room too, so keep receiving.
    if (outcome == Outcome::kWaiting) return PollUntil(nullptr, 0);
    if (outcome != Outcome::kDone) return outcome;
    callSlots_ = ++control_.started;
  }
  Outcome outcome = Outcome::kDone;
  for (size_t index = 0; index < length && outcome == Outcome::kDone; index++)
    outcome = AwaitSlot(CallSlot(index));
  return outcome;
}
