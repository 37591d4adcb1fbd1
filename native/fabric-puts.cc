#include "fabric-puts.h"

#include <utility>

#include "loans.h"

namespace {

constexpr size_t kMostGrants = 1 << 15;
constexpr size_t kMostWritesInFlight = 4;

}  // namespace

std::optional<ControlFrame> Grants::Open(size_t loan) {
  HeldMemory memory = HeldMemory::OfLoan(loan);
  if (memory.bytes == 0 || grants_.size() == kMostGrants) return std::nullopt;
  const RemoteMemory remote = endpoint_.Expose(memory);
  if (remote.bytes == 0) return std::nullopt;
  while (grants_.count(++last_)) {
  }
  grants_.emplace(last_, Grant{std::move(memory), loan});
  return ControlFrame{FrameType::kGrant, last_, loan, 0, remote};
}

void Grants::WriteArrived(uint32_t number) {
  if (const auto found = grants_.find(number); found != grants_.end()) found->second.arrived++;
}

bool Grants::Close(const ControlFrame& written) {
  const auto found = grants_.find(written.grant);
  if (found == grants_.end()) return true;
  if (found->second.arrived < written.writes) return false;
  grants_.erase(found);
  return true;
}

void Grants::RevokeReclaimed(std::deque<ControlFrame>& controlFrames) {
  for (auto& [number, grant] : grants_) {
    if (grant.revoked || Borrowed(grant.loan)) continue;
    grant.revoked = true;
    controlFrames.push_back({FrameType::kRevoke, number, grant.loan});
  }
}

void Puts::Take(const ControlFrame& control, std::deque<ControlFrame>& controlFrames) {
  if (const auto unused = grants_.extract(control.loan))
    controlFrames.push_back({FrameType::kWritten, unused.mapped().grant});
  if (control.type == FrameType::kGrant) grants_.emplace(control.loan, control);
}

void Puts::Begin(const Cell& cell) {
  active_ = true;
  position_ = 0;
  const auto granted = grants_.extract(ToSize(cell.place));
  if (!granted) return;
  grant_ = ControlFrame{FrameType::kWritten, granted.mapped().grant, 0, 0, granted.mapped().memory};
  source_ = HeldMemory::OfLoan(ToSize(cell.loan));
  if (source_.bytes > 0) endpoint_.PrepareSource(source_);
}

Puts::State Puts::Advance(FabricPeer peer, const Cell& cell) {
  if (!active_) Begin(cell);
  const size_t length = ToSize(cell.length);
  // The put fails if the source loan is reclaimed, because its owner may then have changed the
  // bytes that were being read.
  const bool intact = grant_ && length <= grant_->memory.bytes && length <= source_.bytes &&
                      Borrowed(ToSize(cell.loan));
  while (intact && position_ < length && writing_ < kMostWritesInFlight) {
    const size_t bytes = endpoint_.Write(peer, source_, grant_->memory, position_, length,
                                         grant_->grant << kLabelRankBits | ownRank_);
    if (bytes == 0) return State::kRefused;
    position_ += bytes;
    writing_++;
    grant_->writes++;
  }
  return writing_ > 0 ? State::kWriting : intact ? State::kComplete : State::kLost;
}

std::optional<ControlFrame> Puts::End() {
  active_ = false;
  source_ = {};
  return std::exchange(grant_, std::nullopt);
}
