// One stream socket that carries a pair of rings. Each frame is
//
//   | cell, its stamp replaced by a FrameType | the payload, or a put's bytes and 1 if all were
//   real |
//
// in the byte order of the machines, which must be the same.
#pragma once

#include <string>
#include <vector>

#include "rings.h"

class Connection {
 public:
  // Owns `socket`.
  Connection(const RankMemory& memory, size_t peer, int socket, const uint8_t* alreadyRead,
             size_t length);
  Connection(const Connection&) = delete;
  ~Connection();

  // Sends until the ring is empty or the socket is full.
  void Send();
  // Delivers what has arrived, until the socket is empty or the ring is full.
  void Receive();
  // Follows the last cell with a goodbye.
  void Finish() { finishing_ = true; }
  void Fail(const std::string& reason);

  int Socket() const { return socket_; }
  bool WantsToSend() const { return Open() && blocked_; }
  bool WantsToReceive() const { return Open() && !stalled_; }
  bool Stalled() const { return stalled_; }
  // False after the peer's goodbye or a failure.
  bool Open() const { return !ended_ && failure_.empty(); }
  const std::string& Failure() const { return failure_; }
  // Whether the goodbye has reached the peer's machine, or never needs to.
  bool Drained() const;

 private:
  enum FrameType : uint32_t { kCell = 1, kGoodbye = 2 };

  // A put in mid-stream.
  struct Put {
    bool active = false;
    bool whole = true;
    size_t loan = 0;
    size_t length = 0;
    size_t position = 0;
  };

  // Bytes from `start` to `end` wait to be sent, or to be parsed.
  struct Buffer {
    std::unique_ptr<uint8_t[]> bytes;
    size_t start = 0;
    size_t end = 0;
    size_t Length() const { return end - start; }
    uint8_t* Front() const { return bytes.get() + start; }
  };

  void Append(const void* bytes, size_t length);
  void AppendFrame(FrameType type, const uint8_t* cell);
  void FillOutput();
  bool SendPut();
  size_t Write(const uint8_t* bytes, size_t length, bool more);
  size_t Read(uint8_t* bytes, size_t length);
  bool ParseFrame();
  bool ParsePut();
  bool ReadMore();

  const RelayLayout& layout_;
  RingReader reader_;
  RingWriter writer_;
  int socket_;
  size_t capacity_;
  Buffer output_;
  Buffer input_;
  Put sending_;
  Put receiving_;
  uint8_t putCell_[kCellBytes];
  bool blocked_ = false;
  bool stalled_ = false;
  bool finishing_ = false;
  bool saidGoodbye_ = false;
  bool unwritable_ = false;
  bool ended_ = false;
  std::string failure_;
};
