// One rank's endpoint on a fabric, with its registered buffers. One thread uses it at a time.
// Methods throw a std::runtime_error for any failure but -FI_EAGAIN.
#pragma once

#include <rdma/fi_endpoint.h>

#include <deque>
#include <vector>

#include "fabric-memory.h"

// One of FindFabrics' results, by name. An empty address means the provider's own choice.
struct FabricChoice {
  std::string provider, domain, address;
  size_t pinLimitBytes;
  bool defersDeregistration;
};

// Where a remote write goes.
struct RemoteMemory {
  uint64_t key, address, bytes;
};

struct FabricPeer {
  size_t rank;
  fi_addr_t address;
};

class FabricEndpoint {
 public:
  class Listener {
   public:
    // Anybody may have sent it. The bytes are valid during the call.
    virtual void OnPacket(const uint8_t* bytes, size_t length) = 0;
    // A peer's write with this label is now in memory.
    virtual void OnLanded(uint32_t label) = 0;
    // The source of a write to `peer` is no longer needed.
    virtual void OnWritten(size_t peer) = 0;
    virtual void OnError(size_t peer, const char* reason) = 0;
  };

  struct Counts {
    size_t packets = 0, packetBytes = 0, writes = 0, writtenBytes = 0;
  };

  explicit FabricEndpoint(const FabricChoice& choice);
  ~FabricEndpoint() { Stop(); }
  // After this the provider touches no memory, and only the counts may be asked for.
  void Stop();

  std::vector<uint8_t> Name() const;
  fi_addr_t Insert(const uint8_t* name);

  // Copies the packet. False means try again after a Poll.
  bool Send(FabricPeer peer, const uint8_t* bytes, size_t length);
  // Starts a write of some of the bytes from `position` to `end`. Returns how many, perhaps 0.
  size_t Write(FabricPeer peer, const HeldMemory& source, const RemoteMemory& target,
               size_t position, size_t end, uint32_t label);
  // Lets the provider work, and reports what has finished. Returns whether anything had.
  bool Poll(Listener& listener);

  // Registers the source of writes if the provider needs that. Failing that, Write copies it.
  void PrepareSource(HeldMemory& source);
  // Opens memory to peers' writes. The result has no bytes if it cannot be registered.
  RemoteMemory Expose(HeldMemory& target);
  RegistrationCache& Cache() { return cache_; }
  const Counts& Statistics() const { return counts_; }

  // Readable when there is work, provided that MayWait said so. It is -1 if the provider has none.
  int WaitDescriptor() const { return waitDescriptor_; }
  bool MayWait();

 private:
  enum class Use { kReceive, kSend, kWrite };

  // A buffer, and the operation that has it.
  struct Slot {
    fi_context2 context;  // First, since a completion gives its address back.
    uint8_t* bytes;
    void* descriptor;
    Use use;
    size_t peer;
    HeldMemory source;
  };

  struct Block {
    std::unique_ptr<uint8_t[]> bytes;
    FabricObject<fid_mr> region;
  };

  bool Needs(int mode) const { return info_->domain_attr->mr_mode & mode; }
  void OpenQueue();
  Slot& SpareSlot();
  bool Started(ssize_t result, const char* call, Use use, size_t peer);
  void PostReceives();
  void Recycle(Slot& slot);
  void TakeError(Listener& listener);

  // Each is closed before those above it.
  const FabricInfo info_;
  const FabricObject<fid_fabric> fabric_;
  const FabricObject<fid_domain> domain_;
  RegistrationCache cache_;
  FabricObject<fid_cq> queue_;
  FabricObject<fid_av> addresses_;
  std::vector<Block> blocks_;
  std::deque<Slot> slots_;
  FabricObject<fid_ep> endpoint_;

  std::vector<Slot*> spare_;
  size_t postedReceives_ = 0;
  int waitDescriptor_ = -1;
  Counts counts_;
};
