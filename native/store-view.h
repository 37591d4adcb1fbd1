// The fast path's view of a rank's store: the counts of its rings, the list of watched rings, and
// look-ups in the two matching queues. actors/mailbox/store-layout.ts describes them. The fast path
// runs only while the rank has one thread, so it needs neither the lock nor the journal.
#pragma once

#include "mappings.h"
#include "ring-format.h"

// The wildcard for a source or a tag.
constexpr int32_t kAny = -1;

// The start of a peer's entry, as in PeerWord.
struct PeerCounts {
  uint32_t sentCells;
  uint32_t sentBytes;
  uint32_t takenCells;
  uint32_t takenBytes;
  // What the peer had released of this rank's ring when this rank last looked.
  uint32_t releasedCells;
  uint32_t releasedBytes;
};

class StoreView {
 public:
  // `layout` is a StoreLayout of fast-path.ts.
  StoreView(std::shared_ptr<Mapping> mapping, Napi::Object layout)
      : mapping_(std::move(mapping)),
        words_(reinterpret_cast<int32_t*>(mapping_->address)),
        backlogged_(Locate(layout, "backlogged")),
        watchedCount_(Locate(layout, "watchedCount")),
        watchedList_(Locate(layout, "watchedList")),
        peers_(Locate(layout, "peers")),
        postedPatterns_(Locate(layout, "postedPatterns")),
        posted_{Locate(layout, "postedCount"), Locate(layout, "postedSplits"),
                Locate(layout, "postedBuckets")},
        unexpected_{Locate(layout, "unexpectedCount"), Locate(layout, "unexpectedSplits"),
                    Locate(layout, "unexpectedBuckets")} {}

  bool HasBacklog() const { return *backlogged_ != 0; }
  uint32_t WatchedCount() const { return *watchedCount_; }
  size_t Watched(uint32_t position) const { return watchedList_[position]; }
  PeerCounts& Peer(size_t peer) const {
    return *reinterpret_cast<PeerCounts*>(peers_ + peer * kPeerWords);
  }

  // Whether a receive in the store matches a message with this envelope.
  bool HasPosted(double context, int32_t source, int32_t tag) const {
    for (int pattern = 0; *posted_.count != 0 && pattern < kPatterns; pattern++) {
      if (postedPatterns_[pattern] != 0 &&
          HasQueue(posted_, context, pattern & kAnySource ? kAny : source,
                   pattern & kAnyTag ? kAny : tag)) {
        return true;
      }
    }
    return false;
  }

  // Whether a message in the store matches a receive with these arguments.
  bool HasUnexpected(double context, int32_t source, int32_t tag) const {
    return *unexpected_.count != 0 && HasQueue(unexpected_, context, source, tag);
  }

 private:
  static constexpr size_t kPeerWords = 16;
  // These and HasQueue follow actors/mailbox/keyed-queues.ts.
  static constexpr int kAnySource = 1;
  static constexpr int kAnyTag = 2;
  static constexpr int kPatterns = 4;
  static constexpr uint32_t kBucketsAtFirst = 64;
  static constexpr size_t kChainWord = 24;

  struct Table {
    const int32_t* count;
    const int32_t* splits;
    const int32_t* buckets;
  };

  int32_t* Locate(Napi::Object layout, const char* name) const {
    const size_t word = layout.Get(name).As<Napi::Number>().Uint32Value();
    if (word >= mapping_->bytes / sizeof(int32_t))
      throw Napi::RangeError::New(layout.Env(), "the layout lies outside the store");
    return words_ + word;
  }

  bool HasQueue(const Table& table, double context, int32_t source, int32_t tag) const {
    const uint32_t mixed = static_cast<uint32_t>(static_cast<int64_t>(context)) * 0x9e3779b1u ^
                           source * 0x85ebca6bu ^ tag;
    const uint32_t spread = (mixed ^ mixed >> 16) * 0xc2b2ae35u;
    const uint32_t count = kBucketsAtFirst + *table.splits;
    const uint32_t mask = ~0u >> __builtin_clz(count);
    const uint32_t bucket = (spread ^ spread >> 15) & mask;
    int32_t node = table.buckets[bucket < count ? bucket : bucket & mask >> 1];
    for (; node != 0; node = words_[node + kChainWord]) {
      const Cell& key = *reinterpret_cast<const Cell*>(words_ + (node & ~3));
      if ((node & kAnyTag ? kAny : key.tag) == tag &&
          (node & kAnySource ? kAny : key.source) == source && key.context == context) {
        return true;
      }
    }
    return false;
  }

  const std::shared_ptr<Mapping> mapping_;
  int32_t* const words_;
  const int32_t* const backlogged_;
  const int32_t* const watchedCount_;
  const int32_t* const watchedList_;
  int32_t* const peers_;
  const int32_t* const postedPatterns_;
  const Table posted_;
  const Table unexpected_;
};
