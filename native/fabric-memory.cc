#include "fabric-memory.h"

#include <sys/random.h>

#include <algorithm>
#include <stdexcept>

#include "loans.h"

namespace {

// The cache is searched linearly. At this size a search takes less time than the smallest remote
// write.
constexpr size_t kMostEntries = 256;

bool Covers(const Registration& entry, const HeldMemory& memory) {
  const bool sameOwner =
      !entry.owner.owner_before(memory.pin) && !memory.pin.owner_before(entry.owner);
  return sameOwner && entry.identity == memory.identity && entry.address <= memory.address &&
         memory.address + memory.bytes <= entry.address + entry.bytes;
}

}  // namespace

uint64_t RandomWord() {
  uint64_t word;
  while (getrandom(&word, sizeof word, 0) != sizeof word) {
    if (errno != EINTR) throw std::runtime_error("the system gives no random numbers");
  }
  return word;
}

int RegisterMemory(fid_domain* domain, const fi_info& info, void* address, size_t bytes,
                   uint64_t access, FabricObject<fid_mr>& region) {
  const size_t keyBytes = std::clamp<size_t>(info.domain_attr->mr_key_size, 1, sizeof(uint64_t));
  fid_mr* made = nullptr;
  int result = -FI_ENOKEY;
  // A short random key may already be in use, so try several.
  for (int tries = 0; tries < 8 && result == -FI_ENOKEY; tries++) {
    const uint64_t key = RandomWord() >> (64 - 8 * keyBytes);
    result = fi_mr_reg(domain, address, bytes, access, 0, key, 0, &made, nullptr);
  }
  if (result == 0) region.reset(made);
  return result;
}

HeldMemory HeldMemory::OfLoan(size_t id) {
  const Borrowed loan(id);
  if (!loan) return {};
  return {loan->pin, loan->identity, MappingAround(loan->address),
          nullptr,   loan->address,  loan->bytes};
}

bool RegistrationCache::Register(HeldMemory& memory, uint64_t access) {
  for (auto entry = entries_.begin(); entry != entries_.end(); ++entry) {
    if ((*entry)->access != access || !Covers(**entry, memory)) continue;
    memory.registration = *entry;
    entries_.splice(entries_.begin(), entries_, entry);
    counts_.reused++;
    return true;
  }

  Sweep();
  FabricObject<fid_mr> region;
  while (counts_.pinnedBytes + memory.bytes > limitBytes_ ||
         RegisterMemory(domain_, info_, memory.address, memory.bytes, access, region) != 0) {
    if (memory.bytes <= limitBytes_ && EvictOne()) continue;
    counts_.refused++;
    return false;
  }
  counts_.registered++;
  counts_.pinnedBytes += memory.bytes;
  counts_.mostPinnedBytes = std::max(counts_.mostPinnedBytes, counts_.pinnedBytes);
  memory.registration.reset(new Registration{std::move(region), memory.pin, memory.identity,
                                             memory.address, memory.bytes, access},
                            [this](Registration* ended) {
                              counts_.pinnedBytes -= ended->bytes;
                              delete ended;
                            });
  if (defers_ && !viewsProgramMemory && (entries_.size() < kMostEntries || EvictOne()))
    entries_.push_front(memory.registration);
  return true;
}

void RegistrationCache::Sweep() {
  const size_t before = entries_.size();
  entries_.remove_if([](const auto& entry) { return entry->owner.expired(); });
  counts_.expired += before - entries_.size();
}

bool RegistrationCache::EvictOne() {
  const auto idle = std::find_if(entries_.rbegin(), entries_.rend(),
                                 [](const auto& entry) { return entry.use_count() == 1; });
  if (idle == entries_.rend()) return false;
  entries_.erase(std::next(idle).base());
  counts_.evicted++;
  return true;
}
