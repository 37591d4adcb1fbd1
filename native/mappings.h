#pragma once

#include <sys/mman.h>

#include <cstddef>
#include <cstdint>
#include <memory>

struct Mapping {
  uint8_t* address;
  size_t bytes;
  bool shared;
  ~Mapping() { munmap(address, bytes); }
};

// The mapping with this number, if it is not released and has at least `bytes` bytes.
std::shared_ptr<Mapping> FindMapping(size_t id, size_t bytes);
// The mapping that `address` lies in, if any that can still be found.
std::shared_ptr<Mapping> MappingAround(const uint8_t* address);
