// How a put becomes remote writes between two loans. The relays add notes to the stream of cells:
//
//   receiver                                sender
//   Grant: key and address, then the Pull ->
//                                         <-  writes, each labelled with the grant's number
//                                         <-  Written: how many there were, then the Put
//
// The receiver holds the Put until that many writes have landed. If it takes its loan back first it
// sends Revoke, and a sender that has not begun answers with a Written of none. Either way the
// memory stays in place until Written.
#pragma once

#include <optional>
#include <unordered_map>

#include "fabric-endpoint.h"
#include "rings.h"

// The first word of a frame, where a ring has the cell's stamp.
enum class FrameType : uint32_t { kCell = 1, kGoodbye, kGrant, kRevoke, kWritten };

struct Note {
  FrameType type;
  uint32_t grant = 0;
  uint64_t loan = 0;
  uint64_t writes = 0;
  RemoteMemory memory = {};
  uint64_t unused[2] = {};
};
static_assert(sizeof(Note) == kCellBytes);

// A write's label is its grant's number above its sender's rank.
constexpr int kLabelRankBits = 16;

// The receiver's side, for one peer.
class Grants {
 public:
  explicit Grants(FabricEndpoint& endpoint) : endpoint_(endpoint) {}

  // Nothing if the loan cannot be opened to the peer.
  std::optional<Note> Open(size_t loan);
  void Landed(uint32_t number);
  // Ends the grant. False while some of its writes have yet to land.
  bool Close(const Note& written);
  void RevokeReclaimed(std::deque<Note>& notes);

 private:
  struct Grant {
    HeldMemory memory;
    size_t loan;
    uint64_t landed = 0;
    bool revoked = false;
  };

  FabricEndpoint& endpoint_;
  std::unordered_map<uint16_t, Grant> grants_;
  uint16_t last_ = 0;
};

// The sender's side, for one peer. It does one put at a time.
class Puts {
 public:
  enum class State { kRefused, kWriting, kWhole, kLost };

  Puts(FabricEndpoint& endpoint, const RelayLayout& layout, size_t ownRank)
      : endpoint_(endpoint), layout_(layout), ownRank_(ownRank) {}

  // Takes a Grant or a Revoke.
  void Take(const Note& note, std::deque<Note>& notes);
  // Call it with the same Put cell until that is whole or lost. kRefused is -FI_EAGAIN.
  State Advance(FabricPeer peer, const uint8_t* cell);
  // The note that goes before the Put, if it had a grant.
  std::optional<Note> End();
  void Written() { writing_--; }
  bool Writing() const { return writing_ > 0; }

 private:
  void Begin(const uint8_t* cell);

  FabricEndpoint& endpoint_;
  const RelayLayout& layout_;
  const size_t ownRank_;
  // Those not yet begun, by the receiver's loan.
  std::unordered_map<uint64_t, Note> grants_;
  bool active_ = false;
  std::optional<Note> grant_;
  HeldMemory source_;
  size_t position_ = 0;
  size_t writing_ = 0;
};
