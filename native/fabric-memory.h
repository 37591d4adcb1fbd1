// Registration of memory with a fabric, and the cache that defers deregistration.
#pragma once

#include <rdma/fi_domain.h>

#include <list>

#include "fabric-library.h"
#include "mappings.h"
#include "pin.h"

// Unguessable, from the kernel.
uint64_t RandomWord();

// Registers with a key that a stranger cannot guess, where the provider lets it be chosen.
// Returns libfabric's result.
int RegisterMemory(fid_domain* domain, const fi_info& info, void* address, size_t bytes,
                   uint64_t access, FabricObject<fid_mr>& region);

struct Registration {
  FabricObject<fid_mr> region;
  // The array's backing store. Its address alone would also match a later array in the same place.
  std::weak_ptr<void> owner;
  int identity;
  uint8_t* address;
  size_t bytes;
  uint64_t access;
};

// The bytes of a loan, kept in place for the provider even if the loan is reclaimed.
struct HeldMemory {
  Pin pin;
  int identity = 0;
  // A view of a mapping lets go of it when its thread ends, pinned or not.
  std::shared_ptr<Mapping> mapping;
  std::shared_ptr<Registration> registration;
  uint8_t* address = nullptr;
  size_t bytes = 0;

  // Empty if the loan was reclaimed.
  static HeldMemory OfLoan(size_t loan);
};

class RegistrationCache {
 public:
  struct Counts {
    size_t registered = 0, reused = 0, evicted = 0, expired = 0, refused = 0;
    size_t pinnedBytes = 0, mostPinnedBytes = 0;
  };

  // Unless `defers`, a registration ends with its last holder. The cache must outlive holders.
  RegistrationCache(fid_domain* domain, const fi_info& info, size_t limitBytes, bool defers)
      : domain_(domain), info_(info), limitBytes_(limitBytes), defers_(defers) {}

  // False if that would pin too much, or the system refuses.
  bool Register(HeldMemory& memory, uint64_t access);
  // Ends the registrations of arrays that are gone.
  void Sweep();
  const Counts& Statistics() const { return counts_; }

 private:
  bool EvictOne();

  fid_domain* const domain_;
  const fi_info& info_;
  const size_t limitBytes_;
  const bool defers_;
  Counts counts_;
  // The most recently used is first.
  std::list<std::shared_ptr<Registration>> entries_;
};
