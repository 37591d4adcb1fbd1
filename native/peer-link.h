// The fast path's end of the ring that a rank fills for one peer. It does what OutboundRing and
// Link do in actors/, on the same counts, so the two can take turns.
#pragma once

#include "relay.h"
#include "store-view.h"

// How a loan can reach a peer, as in actors/transport/transport.ts.
enum class Reach { kNone, kThread, kProcess, kNetwork };

class PeerLink {
 public:
  // `mapping` is the peer's inbox, or with a `relay` this rank's outbound rings. The ring is number
  // `slot` in it, and lies at byte `start`.
  PeerLink(std::shared_ptr<Mapping> mapping, size_t start, RingShape shape, size_t slot,
           std::shared_ptr<Relay> relay, PeerCounts& counts)
      : mapping_(std::move(mapping)),
        ring_(mapping_->address + start, shape),
        slot_(slot),
        relay_(std::move(relay)),
        counts_(counts) {}

  Reach reach = Reach::kNone;
  // The peer's process, where the reach is kProcess.
  pid_t pid = 0;

  bool Lends() const { return reach == Reach::kThread || reach == Reach::kProcess; }
  bool Congested() const { return ring_.Header().congested.load(std::memory_order_relaxed); }
  bool Ended() const { return relay_ ? ring_.Header().peerEnded : Inbox().ended; }
  uint8_t* SharedCopy() const { return ring_.Header().sharedCopy; }

  // Whether the ring can take `cells` more cells, one of them with `outside` bytes in the payload
  // area. If not, the doorbell rings once there is room.
  bool HasRoom(uint32_t cells, size_t outside) {
    if (Fits(cells, outside) || FitsNow(cells, outside)) return true;
    if (!ring_.Header().starved) ring_.Header().starved = 1;
    return FitsNow(cells, outside);
  }

  // The next cell, to be filled and then published. HasRoom must have allowed it.
  Cell& Next() const { return ring_.CellAt(counts_.sentCells); }
  uint8_t* NextPayload(size_t outside) const { return ring_.PayloadAt(counts_.sentBytes, outside); }

  // Publishes the next cell, which has `outside` bytes in the payload area.
  void Publish(size_t outside) {
    Cell& cell = Next();
    if (outside > 0) counts_.sentBytes = ring_.BytesAfter(counts_.sentBytes, outside);
    cell.Stamp(counts_.sentCells++);
    if (relay_) return relay_->Serve(slot_);
    Inbox().Announce(ring_.Header(), slot_);
    ClaimAhead(outside);
  }

  // Sends an envelope with no payload to a request of the peer.
  void Answer(Kind kind, double request) {
    Next().header = static_cast<uint32_t>(kind);
    Next().request = request;
    Publish(0);
  }

  // Tells the peer that there is room again in its ring to this rank, which it had found full.
  void AnnounceRoom() const { relay_ ? relay_->Serve(slot_) : Inbox().RingDoorbell(); }

 private:
  static constexpr uint32_t kCellsAhead = 8;
  static constexpr size_t kMostBytesAhead = 2048;

  InboxHeader& Inbox() const { return *reinterpret_cast<InboxHeader*>(mapping_->address); }

  bool Fits(uint32_t cells, size_t outside) const {
    return ring_.Fits(counts_.sentCells + cells, ring_.BytesAfter(counts_.sentBytes, outside),
                      counts_.releasedCells, counts_.releasedBytes);
  }

  bool FitsNow(uint32_t cells, size_t outside) {
    counts_.releasedCells = ring_.Header().releasedCells;
    counts_.releasedBytes = ring_.Header().releasedBytes;
    return Fits(cells, outside);
  }

  // Fetches the cache lines that later messages will use, for writing. Taking a line from the
  // receiver's core lasts longer than all the rest of a send.
  void ClaimAhead(size_t outside) const {
    if (Fits(kCellsAhead + 1, 0)) Claim(&ring_.CellAt(counts_.sentCells + kCellsAhead));
    if (outside == 0 || outside > kMostBytesAhead || !Fits(1, outside)) return;
    const uint8_t* payload = NextPayload(outside);
    for (size_t at = 0; at < outside; at += 64) Claim(payload + at);
  }

  static void Claim(const void* line) {
#if defined(__x86_64__)
    // The builtin fetches for reading, unless the whole file is compiled for a newer processor.
    asm volatile("prefetchw %0" : : "m"(*static_cast<const char*>(line)));
#else
    __builtin_prefetch(line, 1);
#endif
  }

  const std::shared_ptr<Mapping> mapping_;
  const RingView ring_;
  const size_t slot_;
  const std::shared_ptr<Relay> relay_;
  PeerCounts& counts_;
};
