// Carries out a put, which is a copy from a loan of the sender into a loan of the receiver, with
// remote writes. The two relays coordinate by adding control frames to the stream of cells:
//
//   receiver                                           sender
//   Grant (key and address), then the CTS cell  ->
//                                               <-  writes, each labelled with the grant's number
//                                               <-  Written (number of writes), then the put cell
//
// The receiver holds the put cell back until that many writes have arrived. If the receiver's loan
// is reclaimed first, it sends Revoke, and a sender that has not begun replies with a Written of
// zero writes. In both cases the target memory stays allocated until Written arrives.
#pragma once

#include <optional>
#include <unordered_map>

#include "fabric-endpoint.h"
#include "rings.h"

// The first word of a frame. It replaces the stamp that a cell has in a ring.
enum class FrameType : uint32_t { kCell = 1, kGoodbye, kGrant, kRevoke, kWritten };

struct ControlFrame {
  FrameType type;
  uint32_t grant = 0;
  uint64_t loan = 0;
  uint64_t writes = 0;
  RemoteMemory memory = {};
  uint64_t unused[2] = {};
};
static_assert(sizeof(ControlFrame) == kCellBytes);

// A write's label has the sender's rank in this many low bits, and the grant's number above them.
constexpr int kLabelRankBits = 16;

// The receiver's side of puts: the grants that it has given to one peer.
class Grants {
 public:
  explicit Grants(FabricEndpoint& endpoint) : endpoint_(endpoint) {}

  // Grants the peer access to a loan. Returns the Grant frame, or nothing if that is not possible.
  std::optional<ControlFrame> Open(size_t loan);
  void WriteArrived(uint32_t number);
  // Handles a Written frame by ending its grant. Returns false, and keeps the grant, while some of
  // the writes have not arrived.
  bool Close(const ControlFrame& written);
  void RevokeReclaimed(std::deque<ControlFrame>& controlFrames);

 private:
  struct Grant {
    HeldMemory memory;
    size_t loan;
    uint64_t arrived = 0;
    bool revoked = false;
  };

  FabricEndpoint& endpoint_;
  std::unordered_map<uint16_t, Grant> grants_;
  uint16_t last_ = 0;
};

// The sender's side of puts to one peer. It carries out one put at a time.
class Puts {
 public:
  enum class State { kRefused, kWriting, kComplete, kLost };

  Puts(FabricEndpoint& endpoint, size_t ownRank) : endpoint_(endpoint), ownRank_(ownRank) {}

  // Handles a Grant or a Revoke frame, and adds any reply to `controlFrames`.
  void Take(const ControlFrame& control, std::deque<ControlFrame>& controlFrames);
  // Continues a put. Call it with the same put cell until it returns kComplete or kLost. kRefused
  // means that the provider returned -FI_EAGAIN.
  State Advance(FabricPeer peer, const Cell& cell);
  // Ends the put. If it had a grant, returns the Written frame, which must precede the put cell.
  std::optional<ControlFrame> End();
  void Written() { writing_--; }
  bool Writing() const { return writing_ > 0; }

 private:
  void Begin(const Cell& cell);

  FabricEndpoint& endpoint_;
  const size_t ownRank_;
  // The grants whose puts have not begun, by the id of the receiver's loan.
  std::unordered_map<uint64_t, ControlFrame> grants_;
  bool active_ = false;
  std::optional<ControlFrame> grant_;
  HeldMemory source_;
  size_t position_ = 0;
  size_t writing_ = 0;
};
