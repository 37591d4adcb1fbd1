// The format of an inbox, its rings and their cells. It mirrors envelope.ts and inbox-layout.ts in
// actors/mailbox/, which explain the fields, and it must change together with them.
#pragma once

#include <cstddef>
#include <cstdint>

#include "futex.h"

constexpr size_t kCellBytes = 64;
// The most that a cell carries inside itself, and in the ring's payload area.
constexpr size_t kInlineBytes = 40;
constexpr size_t kLargestPayload = 16384;

// The kinds of envelope that the addon interprets.
enum class Kind : uint32_t {
  kEager = 0,
  kRequestToSend = 1,
  kClearToSend = 3,
  kShareCopy = 6,
  kFinish = 7,
};

// Converts a double to a size. Returns 0 if the value is not a valid size.
inline size_t ToSize(double value) {
  return value >= 0 && value <= 9007199254740992.0 ? static_cast<int64_t>(value) : 0;
}

// A cell is a plain struct, so that it can be copied. Only its stamp is accessed atomically.
struct Cell {
  static constexpr uint32_t kKindMask = 0x3f;
  static constexpr uint32_t kOutsideBit = 0x40;
  static constexpr uint32_t kPutBit = 0x80;

  uint32_t stamp;
  uint32_t header;
  double context;
  int32_t tag;
  int32_t source;
  // An inline payload lies over the next five fields.
  double length;
  // A request to send has the address of the lent bytes here.
  double request;
  double reply;
  double loan;
  double place;

  Kind GetKind() const { return static_cast<Kind>(header & kKindMask); }
  bool IsPut() const { return header & kPutBit; }
  size_t PayloadBytes() const { return header >> 8; }
  // The size of the payload if it is in the ring's payload area, or 0 if it is in the cell.
  size_t OutsideBytes() const { return header & kOutsideBit ? PayloadBytes() : 0; }
  uint8_t* Inline() { return reinterpret_cast<uint8_t*>(this) + kCellBytes - kInlineBytes; }

  // Whether the cell declares a payload size that a ring can hold.
  bool IsWellFormed() const {
    return PayloadBytes() <= (IsPut() ? 0 : OutsideBytes() > 0 ? kLargestPayload : kInlineBytes);
  }

  // Whether this cell is the one with `number` in its ring, counted from 0, and is published.
  bool IsStamped(uint32_t number) const {
    return __atomic_load_n(&stamp, __ATOMIC_ACQUIRE) == number + 1;
  }

  // Publishes the cell. The fence keeps the loads of InboxHeader::Announce from passing the store.
  // A sequentially consistent store would do the same, but x64 makes it wait until the rest of the
  // cell is written, and in that gap a polling receiver takes the cache line back.
  void Stamp(uint32_t number) {
    __atomic_store_n(&stamp, number + 1, __ATOMIC_RELEASE);
    std::atomic_thread_fence(std::memory_order_seq_cst);
  }
};
static_assert(sizeof(Cell) == kCellBytes);

struct RingHeader {
  std::atomic<uint32_t> releasedCells;
  std::atomic<uint32_t> releasedBytes;
  alignas(64) uint8_t sharedCopy[64];
  alignas(128) Word watched;
  Word congested;
  Word starved;
  Word peerEnded;

  // Returns room to the sender. Returns whether the sender is waiting for room.
  bool Release(uint32_t cells, uint32_t bytes) {
    releasedBytes = bytes;
    releasedCells = cells;
    return starved && starved.exchange(0);
  }
};
static_assert(sizeof(RingHeader) == 256);

struct InboxHeader {
  static constexpr size_t kMostRings = (4096 - 384) * 8;

  Word doorbell;
  alignas(128) Word ended;
  Word epoch;
  Word alarms;
  alignas(128) Word pendingSummary;
  alignas(128) Word pendingRings[kMostRings / 32];

  bool Sleeping() const { return doorbell & 1; }

  void RingDoorbell() {
    int32_t seen = doorbell;
    if (!(seen & 1)) return;
    doorbell.compare_exchange_strong(seen, static_cast<uint32_t>(seen) + 1);
    FutexWakeAll(&doorbell);
  }

  // Tells the inbox's rank that a cell was published in `ring`, which is its ring number `slot`.
  void Announce(const RingHeader& ring, size_t slot) {
    if (!ring.watched) {
      pendingRings[slot / 32] |= 1u << slot % 32;
      pendingSummary |= 1u << slot / 32 % 32;
    }
    RingDoorbell();
  }
};
static_assert(sizeof(InboxHeader) == 4096);

// The size of each ring of an inbox. Both counts are powers of two.
struct RingShape {
  uint32_t cells;
  uint32_t payloadBytes;

  explicit RingShape(Napi::Value shape)
      : cells(shape.As<Napi::Object>().Get("cells").As<Napi::Number>()),
        payloadBytes(shape.As<Napi::Object>().Get("payloadBytes").As<Napi::Number>()) {
    if (cells == 0 || cells & (cells - 1) || payloadBytes < kLargestPayload ||
        payloadBytes & (payloadBytes - 1)) {
      throw Napi::RangeError::New(shape.Env(), "no ring can have this shape");
    }
  }

  size_t RingBytes() const { return sizeof(RingHeader) + cells * kCellBytes + payloadBytes; }
  // The bytes from the start of an inbox to the ring of `slot`.
  size_t RingStart(size_t slot) const { return sizeof(InboxHeader) + slot * RingBytes(); }
};

// A view of one ring. Positions in it are running counts of cells and of payload bytes, modulo
// 2^32.
class RingView {
 public:
  RingView(uint8_t* start, RingShape shape) : start_(start), shape_(shape) {}

  const RingShape& Shape() const { return shape_; }
  RingHeader& Header() const { return *reinterpret_cast<RingHeader*>(start_); }
  Cell& CellAt(uint32_t number) const {
    return reinterpret_cast<Cell*>(start_ + sizeof(RingHeader))[number & (shape_.cells - 1)];
  }

  // The count of payload bytes after one more payload. A payload takes whole cache lines and never
  // wraps around, so the end of the area is skipped if the payload does not fit there.
  uint32_t BytesAfter(uint32_t count, size_t payload) const {
    const size_t left = shape_.payloadBytes - (count & (shape_.payloadBytes - 1));
    return count + (Padded(payload) > left ? left : 0) + Padded(payload);
  }

  // Where the payload lies that is added at `count`.
  uint8_t* PayloadAt(uint32_t count, size_t payload) const {
    return start_ + sizeof(RingHeader) + shape_.cells * kCellBytes +
           ((BytesAfter(count, payload) - Padded(payload)) & (shape_.payloadBytes - 1));
  }

  // Whether a sender may advance to these counts, given what the receiver has released.
  bool Fits(uint32_t cells, uint32_t bytes, uint32_t releasedCells, uint32_t releasedBytes) const {
    return cells - releasedCells <= shape_.cells && bytes - releasedBytes <= shape_.payloadBytes;
  }

  static size_t Padded(size_t bytes) { return (bytes + 63) & ~size_t{63}; }

 private:
  uint8_t* start_;
  RingShape shape_;
};
