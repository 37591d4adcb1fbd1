// A relay's access to a rank's rings: it reads the outbound rings and writes the inbox's rings. The
// rank's own side is in actors/mailbox/outbound-ring.ts and inbound-ring.ts.
#pragma once

#include <cstring>

#include "mappings.h"
#include "ring-format.h"

// Copies a cell out of a frame, in which it may be misaligned.
inline Cell ReadCell(const uint8_t* frame) {
  Cell cell;
  std::memcpy(&cell, frame, sizeof cell);
  return cell;
}

// The two mappings that hold one rank's rings. Each has one ring for each peer.
struct RankMemory {
  RingShape shape;
  size_t peers;
  std::shared_ptr<Mapping> inbox;
  std::shared_ptr<Mapping> outbound;

  InboxHeader& Header() const { return *reinterpret_cast<InboxHeader*>(inbox->address); }
};

class RingEnd {
 protected:
  RingEnd(const RankMemory& memory, const Mapping& mapping, size_t peer)
      : inbox_(memory.Header()),
        ring_(mapping.address + memory.shape.RingStart(peer), memory.shape) {}

  InboxHeader& inbox_;
  const RingView ring_;
  uint32_t cells_ = 0;
  uint32_t bytes_ = 0;
};

// Reads the cells that the rank has published in its outbound ring for one peer.
class RingReader : RingEnd {
 public:
  RingReader(const RankMemory& memory, size_t peer) : RingEnd(memory, *memory.outbound, peer) {}

  // The next cell, or nullptr if the rank has not published it yet.
  const Cell* Peek() const {
    return ring_.CellAt(cells_).IsStamped(cells_) ? &ring_.CellAt(cells_) : nullptr;
  }

  const uint8_t* Payload() const {
    return ring_.PayloadAt(bytes_, ring_.CellAt(cells_).OutsideBytes());
  }

  void Take() { bytes_ = ring_.BytesAfter(bytes_, ring_.CellAt(cells_++).OutsideBytes()); }

  // Lets the rank reuse the space of the cells taken so far, and wakes it if it waits for space.
  void Release() {
    if (ring_.Header().Release(cells_, bytes_)) inbox_.RingDoorbell();
  }

  // Tells the rank that the peer has ended or is lost. Only the first call decides which.
  void MarkPeerEnded(bool lost = false) {
    int32_t alive = 0;
    if (ring_.Header().peerEnded.compare_exchange_strong(alive, lost ? 2 : 1) && lost)
      inbox_.alarms++;
    inbox_.RingDoorbell();
  }
};

// Writes the cells that one peer has sent into the rank's inbox.
class RingWriter : RingEnd {
 public:
  RingWriter(const RankMemory& memory, size_t peer)
      : RingEnd(memory, *memory.inbox, peer), peer_(peer) {}

  // Returns false if the ring is full. The rank then calls Serve for this peer once it has made
  // room.
  bool Write(const Cell& cell, const uint8_t* payload) {
    const size_t bytes = cell.OutsideBytes();
    if (!Fits(bytes)) {
      ring_.Header().starved = 1;
      if (!Fits(bytes)) return false;
    }
    if (bytes > 0) std::memcpy(ring_.PayloadAt(bytes_, bytes), payload, bytes);
    Cell& next = ring_.CellAt(cells_);
    constexpr size_t kStamp = sizeof cell.stamp;
    std::memcpy(reinterpret_cast<uint8_t*>(&next) + kStamp,
                reinterpret_cast<const uint8_t*>(&cell) + kStamp, kCellBytes - kStamp);
    next.Stamp(cells_++);
    bytes_ = ring_.BytesAfter(bytes_, bytes);
    inbox_.Announce(ring_.Header(), peer_);
    return true;
  }

 private:
  bool Fits(size_t payload) const {
    const RingHeader& header = ring_.Header();
    return ring_.Fits(cells_ + 1, ring_.BytesAfter(bytes_, payload), header.releasedCells,
                      header.releasedBytes);
  }

  size_t peer_;
};
