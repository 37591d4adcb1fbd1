// Carries the cells between a rank and one peer over a fabric, in both directions.
//
// A packet is a header followed by whole frames. A frame is either a cell with its payload, or a
// control frame (see fabric-puts.h). Packets are numbered, because a provider may complete them in
// any order. Flow control is by credits: a packet uses one, and the receiver returns it when the
// packet's cells are in the ring. The last frame is a goodbye, which marks a normal end.
//
// The link also owns the socket on which the two host processes authenticated each other. Each end
// sends a handshake on it, with its name on the fabric and a random token that every packet to it
// must carry. After that, only the closing of the socket has a meaning: the peer has received this
// end's goodbye, or else the peer is lost.
#pragma once

#include <array>

#include "fabric-puts.h"

struct PacketHeader {
  uint64_t token;
  uint32_t sender;
  // The packet's number. It is ignored in a packet without frames, which needs no credit.
  uint32_t sequence;
  // Running counts of the other end's packets: those that have arrived, and those whose cells are
  // in the ring.
  uint32_t arrived;
  uint32_t consumed;
};

class FabricLink {
 public:
  // Takes ownership of `socket`.
  FabricLink(FabricEndpoint& endpoint, const RankMemory& memory, size_t ownRank, size_t peer,
             int socket);
  FabricLink(const FabricLink&) = delete;
  ~FabricLink() { CloseSocket(); }

  void SendHandshake(const uint8_t* alreadyRead, size_t length);
  void ReadSocket();
  void CloseSocket();

  void TakePacket(const PacketHeader& header, const uint8_t* frames, size_t length);
  void WriteArrived(uint32_t grant);
  void Written();
  // Delivers held packets while the ring has room, then sends as much as the credits allow.
  void Progress();
  // Queues what is not urgent, on a slow timer: acknowledgements, and revocations of grants.
  void Maintain();
  // Makes the link send a goodbye after the last cell.
  void Finish() { finishing_ = true; }
  void Fail(const std::string& reason);

  int Socket() const { return socket_; }
  // The provider returned -FI_EAGAIN. No event announces the end of that, so the caller must retry.
  bool Refused() const { return refused_; }
  // False after the peer's goodbye or a failure.
  bool Open() const { return !ended_ && failure_.empty(); }
  const std::string& Failure() const { return failure_; }
  // Returns for how long the link has had something to send without making progress. The argument
  // is the time since the previous call.
  size_t StuckFor(size_t elapsedMilliseconds);

 private:
  static constexpr uint32_t kCredits = 32;

  struct Handshake {
    uint64_t token;
    uint8_t name[248];
  };

  void TakeHandshake(const uint8_t* bytes, size_t length);
  size_t Parse(const uint8_t* frames, size_t length);
  size_t ParseFrame(const uint8_t* frame, size_t length);
  void Deliver();
  void Append(const void* bytes, size_t length);
  bool AppendCell(Cell cell);
  void Fill();
  void Send();

  FabricEndpoint& endpoint_;
  RingReader reader_;
  RingWriter writer_;
  Grants grants_;
  Puts puts_;
  FabricPeer peer_;
  int socket_;
  const uint64_t token_ = RandomWord();
  Handshake handshake_ = {};
  size_t handshakeBytes_ = 0;

  // The header of the last packet sent, which holds the counts that the peer knows of.
  PacketHeader lastHeader_ = {};
  uint8_t packet_[kPacketBytes];
  size_t packetBytes_ = sizeof(PacketHeader);
  std::deque<ControlFrame> controlFrames_;
  uint32_t sent_ = 0;
  uint32_t peerArrived_ = 0;
  uint32_t peerConsumed_ = 0;

  // Packets that arrived out of order or wait for room in the ring, indexed by packet number modulo
  // kCredits.
  std::array<std::vector<uint8_t>, kCredits> held_;
  size_t heldStart_ = 0;
  uint32_t arrived_ = 0;
  uint32_t consumed_ = 0;

  size_t stuckMilliseconds_ = 0;
  bool acknowledging_ = false;
  bool refused_ = false;
  bool finishing_ = false;
  bool sentGoodbye_ = false;
  bool ended_ = false;
  std::string failure_;
};
