#include "connection.h"

#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>

#include "loans.h"

namespace {

constexpr size_t kBufferBytes = 128 << 10;
// Receive returns after this many reads, so that one busy peer cannot starve the others.
constexpr int kReadsPerTurn = 16;
// Zeros that are sent in place of the bytes of a loan that was reclaimed during a put.
const uint8_t kFiller[4096] = {};

bool WouldBlock() { return errno == EAGAIN || errno == EWOULDBLOCK || errno == EINTR; }

}  // namespace

Connection::Connection(const RankMemory& memory, size_t peer, int socket,
                       const uint8_t* alreadyRead, size_t length)
    : reader_(memory, peer),
      writer_(memory, peer),
      socket_(socket),
      capacity_(std::max(kBufferBytes, length)) {
  output_.bytes.reset(new uint8_t[capacity_]);
  input_.bytes.reset(new uint8_t[capacity_]);
  if (length > 0) std::memcpy(input_.Front(), alreadyRead, length);
  input_.end = length;
}

Connection::~Connection() { close(socket_); }

void Connection::Fail(const std::string& reason) {
  if (Open()) failure_ = reason;
}

void Connection::Append(const void* bytes, size_t length) {
  std::memcpy(output_.bytes.get() + output_.end, bytes, length);
  output_.end += length;
}

void Connection::AppendFrame(FrameType type, Cell cell) {
  cell.stamp = type;
  Append(&cell, sizeof cell);
}

void Connection::FillOutput() {
  bool took = false;
  const Cell* cell = nullptr;
  while (!sending_.active && (cell = reader_.Peek())) {
    const size_t payload = cell->OutsideBytes();
    if (output_.end + kCellBytes + payload > capacity_) break;
    AppendFrame(kCell, *cell);
    Append(reader_.Payload(), payload);
    if (cell->IsPut()) sending_ = {true, true, ToSize(cell->loan), ToSize(cell->length), 0};
    reader_.Take();
    took = true;
  }
  if (took) reader_.Release();
  if (!took && !cell && !sending_.active && finishing_ && !sentGoodbye_) {
    AppendFrame(kGoodbye, {});
    sentGoodbye_ = true;
  }
}

// Returns the number of bytes sent. A failed write does not fail the connection, because the peer
// may have ended normally and closed its socket. Only the reading side can tell.
size_t Connection::Write(const uint8_t* bytes, size_t length, bool more) {
  const ssize_t sent =
      send(socket_, bytes, length, MSG_DONTWAIT | MSG_NOSIGNAL | (more ? MSG_MORE : 0));
  if (sent < 0 && !WouldBlock()) unwritable_ = true;
  blocked_ = !unwritable_ && sent < static_cast<ssize_t>(length);
  return std::max<ssize_t>(sent, 0);
}

bool Connection::SendPut() {
  while (sending_.position < sending_.length) {
    const Borrowed loan(sending_.loan);
    const size_t left = sending_.length - sending_.position;
    sending_.intact = sending_.intact && loan.Holds(sending_.length);
    sending_.position += sending_.intact ? Write(loan->address + sending_.position, left, true)
                                         : Write(kFiller, std::min(left, sizeof kFiller), true);
    if (blocked_ || unwritable_) return false;
  }
  const uint8_t intact = sending_.intact;
  Append(&intact, 1);
  sending_.active = false;
  return true;
}

void Connection::Send() {
  while (Open() && !unwritable_) {
    if (output_.Length() == 0) {
      output_.start = output_.end = 0;
      if (sending_.active && !SendPut()) return;
      FillOutput();
      if (output_.Length() == 0) return;
    }
    output_.start += Write(output_.Front(), output_.Length(), sending_.active);
    if (blocked_) return;
  }
}

size_t Connection::Read(uint8_t* bytes, size_t length) {
  const ssize_t received = recv(socket_, bytes, length, MSG_DONTWAIT);
  if (received == 0) Fail("the connection was closed");
  if (received < 0 && !WouldBlock()) Fail(std::strerror(errno));
  return std::max<ssize_t>(received, 0);
}

// ParseFrame and ParsePut return whether they consumed their whole part of the stream.
bool Connection::ParseFrame() {
  if (input_.Length() < kCellBytes) return false;
  const Cell cell = ReadCell(input_.Front());
  if (cell.stamp == kGoodbye) {
    ended_ = true;
    reader_.MarkPeerEnded();
    return false;
  }
  const size_t payload = cell.OutsideBytes();
  if (cell.stamp != kCell || !cell.IsWellFormed()) {
    Fail("the peer sent a malformed frame");
    return false;
  }
  if (input_.Length() < kCellBytes + payload) return false;
  if (cell.IsPut()) {
    putCell_ = cell;
    receiving_ = {true, true, ToSize(cell.place), ToSize(cell.length), 0};
  } else if ((stalled_ = !writer_.Write(cell, input_.Front() + kCellBytes))) {
    return false;
  }
  input_.start += kCellBytes + payload;
  return true;
}

bool Connection::ParsePut() {
  const size_t buffered = std::min(input_.Length(), receiving_.length - receiving_.position);
  if (buffered > 0) {
    const Borrowed loan(receiving_.loan);
    receiving_.intact = receiving_.intact && loan.Holds(receiving_.length);
    if (receiving_.intact)
      std::memcpy(loan->address + receiving_.position, input_.Front(), buffered);
    input_.start += buffered;
    receiving_.position += buffered;
  }
  if (input_.Length() == 0) return false;
  if (!receiving_.intact || *input_.Front() != 1) putCell_.length = 0;
  if ((stalled_ = !writer_.Write(putCell_, kFiller))) return false;
  input_.start++;
  receiving_.active = false;
  return true;
}

// Reads from the socket, directly into the loan during a put. Returns whether the socket may hold
// more.
bool Connection::ReadMore() {
  std::memmove(input_.bytes.get(), input_.Front(), input_.Length());
  input_.end = input_.Length();
  input_.start = 0;
  if (receiving_.active && receiving_.intact && receiving_.position < receiving_.length) {
    const Borrowed loan(receiving_.loan);
    if (loan.Holds(receiving_.length)) {
      const size_t received =
          Read(loan->address + receiving_.position, receiving_.length - receiving_.position);
      receiving_.position += received;
      return received > 0;
    }
  }
  const size_t room = capacity_ - input_.end;
  const size_t received = Read(input_.bytes.get() + input_.end, room);
  input_.end += received;
  return received == room;
}

void Connection::Receive() {
  bool more = true;
  for (int reads = 0;; reads++) {
    while (Open() && (receiving_.active ? ParsePut() : ParseFrame())) {
    }
    if (!WantsToReceive() || !more || reads == kReadsPerTurn) return;
    more = ReadMore();
  }
}

bool Connection::Drained() const {
  if (!Open() || unwritable_) return true;
  if (!sentGoodbye_ || output_.Length() > 0) return false;
  // Closing a TCP socket that has unread input discards its undelivered output, so the kernel's
  // send queue has to be empty too.
  int domain = AF_UNIX;
  socklen_t size = sizeof domain;
  getsockopt(socket_, SOL_SOCKET, SO_DOMAIN, &domain, &size);
  int undelivered = 0;
  return domain == AF_UNIX || ioctl(socket_, SIOCOUTQ, &undelivered) != 0 || undelivered == 0;
}
