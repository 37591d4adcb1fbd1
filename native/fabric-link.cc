#include "fabric-link.h"

#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <stdexcept>

namespace {

constexpr char kMalformed[] = "the peer sent a malformed frame";

// Compares two running counts, which may have wrapped around.
bool After(uint32_t count, uint32_t other) { return static_cast<int32_t>(count - other) > 0; }

}  // namespace

FabricLink::FabricLink(FabricEndpoint& endpoint, const RankMemory& memory, size_t ownRank,
                       size_t peer, int socket)
    : endpoint_(endpoint),
      reader_(memory, peer),
      writer_(memory, peer),
      grants_(endpoint),
      puts_(endpoint, ownRank),
      peer_{peer, FI_ADDR_NOTAVAIL},
      socket_(socket) {
  lastHeader_.sender = ownRank;
}

void FabricLink::Fail(const std::string& reason) {
  if (Open()) failure_ = reason;
}

void FabricLink::SendHandshake(const uint8_t* alreadyRead, size_t length) {
  Handshake own{token_, {}};
  const std::vector<uint8_t> name = endpoint_.Name();
  if (name.size() >= sizeof own.name) return Fail("the endpoint's name is too long");
  std::copy(name.begin(), name.end(), own.name);
  // The send buffer of a new socket has room for the handshake, so one call sends all of it.
  if (send(socket_, &own, sizeof own, MSG_DONTWAIT | MSG_NOSIGNAL) != sizeof own)
    return Fail("the connection was closed");
  if (length > 0) TakeHandshake(alreadyRead, length);
}

void FabricLink::ReadSocket() {
  uint8_t bytes[sizeof(Handshake)];
  const ssize_t received = recv(socket_, bytes, sizeof bytes, MSG_DONTWAIT);
  if (received > 0) TakeHandshake(bytes, received);
  if (received == 0) Fail("the connection was closed");
  if (received < 0 && errno != EAGAIN && errno != EINTR) Fail(std::strerror(errno));
}

void FabricLink::CloseSocket() {
  if (socket_ >= 0) close(socket_);
  socket_ = -1;
}

void FabricLink::TakeHandshake(const uint8_t* bytes, size_t length) {
  if (length > sizeof handshake_ - handshakeBytes_) return Fail(kMalformed);
  std::memcpy(reinterpret_cast<uint8_t*>(&handshake_) + handshakeBytes_, bytes, length);
  handshakeBytes_ += length;
  if (handshakeBytes_ < sizeof handshake_) return;
  // Some providers' names are strings, so make sure that the name is terminated.
  handshake_.name[sizeof handshake_.name - 1] = 0;
  lastHeader_.token = handshake_.token;
  try {
    peer_.address = endpoint_.Insert(handshake_.name);
  } catch (const std::runtime_error& error) {
    Fail(error.what());
  }
}

void FabricLink::TakePacket(const PacketHeader& header, const uint8_t* frames, size_t length) {
  if (header.token != token_ || !Open()) return;
  if (After(header.arrived, peerArrived_)) {
    peerArrived_ = header.arrived;
    stuckMilliseconds_ = 0;
  }
  if (After(header.consumed, peerConsumed_)) peerConsumed_ = header.consumed;
  if (length == 0) return;
  std::vector<uint8_t>& held = held_[header.sequence % kCredits];
  if (header.sequence - consumed_ >= kCredits || !held.empty()) return Fail(kMalformed);
  const size_t parsed = header.sequence == consumed_ ? Parse(frames, length) : 0;
  if (parsed < length) {
    held.assign(frames + parsed, frames + length);
  } else {
    consumed_++;
    arrived_++;
  }
  while (arrived_ - consumed_ < kCredits && !held_[arrived_ % kCredits].empty()) arrived_++;
}

void FabricLink::WriteArrived(uint32_t grant) {
  grants_.WriteArrived(grant);
  // An incoming write counts as progress, because the peer's acknowledgements may be queued behind
  // its writes.
  stuckMilliseconds_ = 0;
}

void FabricLink::Written() {
  puts_.Written();
  stuckMilliseconds_ = 0;
}

// Parse and ParseFrame return how many bytes they consumed.
size_t FabricLink::Parse(const uint8_t* frames, size_t length) {
  size_t parsed = 0;
  while (Open() && parsed < length) {
    const size_t bytes = ParseFrame(frames + parsed, length - parsed);
    if (bytes == 0) break;
    parsed += bytes;
  }
  return parsed;
}

size_t FabricLink::ParseFrame(const uint8_t* frame, size_t length) {
  ControlFrame control{};
  if (length >= kCellBytes) std::memcpy(&control, frame, kCellBytes);
  switch (control.type) {
    case FrameType::kCell: {
      const Cell cell = ReadCell(frame);
      const size_t bytes = kCellBytes + cell.OutsideBytes();
      if (!cell.IsWellFormed() || bytes > length) break;
      return writer_.Write(cell, frame + kCellBytes) ? bytes : 0;
    }
    case FrameType::kGoodbye:
      ended_ = true;
      reader_.MarkPeerEnded();
      return kCellBytes;
    case FrameType::kGrant:
    case FrameType::kRevoke:
      puts_.Take(control, controlFrames_);
      return kCellBytes;
    case FrameType::kWritten:
      return grants_.Close(control) ? kCellBytes : 0;
  }
  Fail(kMalformed);
  return 0;
}

void FabricLink::Deliver() {
  for (; consumed_ != arrived_; consumed_++) {
    std::vector<uint8_t>& held = held_[consumed_ % kCredits];
    heldStart_ += Parse(held.data() + heldStart_, held.size() - heldStart_);
    if (heldStart_ < held.size()) return;
    held = std::vector<uint8_t>();
    heldStart_ = 0;
  }
}

void FabricLink::Append(const void* bytes, size_t length) {
  std::memcpy(packet_ + packetBytes_, bytes, length);
  packetBytes_ += length;
}

// Adds a cell to the packet. Returns false if the cell has to wait, for room or for its put's
// writes.
bool FabricLink::AppendCell(Cell cell) {
  const size_t payload = cell.OutsideBytes();
  if (packetBytes_ + sizeof(ControlFrame) + kCellBytes + payload > kPacketBytes) return false;
  std::optional<ControlFrame> control;
  // A zero tells the peer that no memory is written: in the length of a put that failed, or in the
  // loan of a clear-to-send that got no grant.
  if (cell.IsPut()) {
    const Puts::State state = puts_.Advance(peer_, cell);
    refused_ = state == Puts::State::kRefused;
    if (refused_ || state == Puts::State::kWriting) return false;
    control = puts_.End();
    if (state == Puts::State::kLost) cell.length = 0;
  } else if (cell.GetKind() == Kind::kClearToSend) {
    control = grants_.Open(ToSize(cell.loan));
    if (!control) cell.loan = 0;
  }
  if (control) Append(&*control, sizeof(ControlFrame));
  cell.stamp = static_cast<uint32_t>(FrameType::kCell);
  Append(&cell, kCellBytes);
  Append(reader_.Payload(), payload);
  return true;
}

void FabricLink::Fill() {
  for (; !controlFrames_.empty(); controlFrames_.pop_front()) {
    if (packetBytes_ + sizeof(ControlFrame) > kPacketBytes) return;
    Append(&controlFrames_.front(), sizeof(ControlFrame));
  }
  bool took = false;
  const Cell* cell;
  for (; (cell = reader_.Peek()) && AppendCell(*cell); took = true) reader_.Take();
  if (took) reader_.Release();
  if (!cell && finishing_ && !sentGoodbye_ && packetBytes_ == sizeof(PacketHeader)) {
    const ControlFrame goodbye{FrameType::kGoodbye};
    Append(&goodbye, sizeof goodbye);
    sentGoodbye_ = true;
  }
}

void FabricLink::Send() {
  for (refused_ = false;;) {
    if (sent_ - peerConsumed_ < kCredits) Fill();
    const bool hasFrames = packetBytes_ > sizeof(PacketHeader);
    if (!hasFrames && !acknowledging_ && consumed_ - lastHeader_.consumed < kCredits / 2) return;
    const PacketHeader header{lastHeader_.token, lastHeader_.sender, sent_, arrived_, consumed_};
    std::memcpy(packet_, &header, sizeof header);
    if (!endpoint_.Send(peer_, packet_, packetBytes_)) {
      refused_ = true;
      return;
    }
    lastHeader_ = header;
    sent_ += hasFrames;
    packetBytes_ = sizeof header;
    acknowledging_ = false;
  }
}

void FabricLink::Progress() {
  Deliver();
  try {
    if (Open() && handshakeBytes_ == sizeof handshake_) Send();
  } catch (const std::runtime_error& error) {
    Fail(error.what());
  }
}

void FabricLink::Maintain() {
  acknowledging_ = arrived_ != lastHeader_.arrived;
  grants_.RevokeReclaimed(controlFrames_);
}

size_t FabricLink::StuckFor(size_t elapsedMilliseconds) {
  const bool waiting = sent_ != peerArrived_ || refused_ || puts_.Writing();
  return stuckMilliseconds_ = waiting ? stuckMilliseconds_ + elapsedMilliseconds : 0;
}
