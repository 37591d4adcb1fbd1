// Runs the schedule of a blocking collective on the fast path. The steps come from TypeScript, so
// no algorithm is known here. A call that returns early is repeated, and goes on where it stopped.
#include "fast-path.h"

namespace {

// The bytes of a step in the call's buffers. The result has no array if they lie outside.
Bytes Locate(const Bytes (&buffers)[3], Step::Place place, size_t bytes) {
  if (place.buffer >= std::size(buffers)) return {};
  Bytes range = buffers[place.buffer];
  return range.Narrow(place.offset, bytes) ? range : Bytes{};
}

}  // namespace

Outcome FastPath::Run(const Napi::CallbackInfo& info) {
  if (!Usable()) return Outcome::kUnusual;
  const double starts[] = {control_.start, control_.outputStart, 0};
  Bytes buffers[3];
  for (size_t index = 0; index < std::size(buffers); index++) {
    Bytes& buffer = buffers[index] = BytesOf(info.Env(), info[1 + index]);
    const size_t start = std::min(ToSize(starts[index]), buffer.length);
    buffer.Narrow(start, buffer.length - start);
  }
  const RequestArrays arrays(info);
  Outcome outcome = Begin(arrays);
  const Kernel kernel = control_.kernel < 0 ? nullptr : KernelAt(control_.kernel);
  const size_t steps = std::min<size_t>(control_.steps, kMostSteps);
  bool advanced = false;
  while (outcome == Outcome::kDone && control_.roundStart < steps) {
    const size_t most = std::min(steps - control_.roundStart, kCallSlots);
    size_t length = 1;
    while (length < most && !control_.schedule[control_.roundStart + length - 1].endsRound)
      length++;
    outcome = RunRound(info.Env(), buffers, kernel, length);
    if (outcome != Outcome::kDone) break;
    control_.roundStart += length;
    control_.started = 0;
    advanced = true;
  }
  return outcome == Outcome::kWaiting && advanced ? Outcome::kAdvanced : outcome;
}

// Starts those of the round's steps that have not started, and waits for all of them. Each step
// uses the call slot with its index in the round.
Outcome FastPath::RunRound(napi_env env, const Bytes (&buffers)[3], Kernel kernel, size_t length) {
  callSlots_ = 0;
  for (size_t index = 0; index < length; index++) {
    const Step& step = control_.schedule[control_.roundStart + index];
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
                    : RequestToSend(step.peer, step.context, step.rank, 0, env, source, slot);
    } else if (step.action == Step::kCopy) {
      CopyBytes(target.address, source.address, bytes);
    } else if (step.action == Step::kReduce) {
      kernel(target.address, source.address, target.address, bytes);
    } else {
      slot = {step.context, 0, 0, 0, Slot::kPosted, step.rank, 0, step.bytes};
      outcome = Post(kRequestSlots + index);
    }
    // The peer's ring is full. The peer may be waiting for room too, so keep receiving.
    if (outcome == Outcome::kWaiting) return PollUntil(nullptr, 1);
    if (outcome != Outcome::kDone) return outcome;
    callSlots_ = ++control_.started;
  }
  Outcome outcome = Outcome::kDone;
  for (size_t index = 0; index < length && outcome == Outcome::kDone; index++)
    outcome = PollUntil(&CallSlot(index), control_.polls);
  return outcome;
}
