// One stream socket that carries the cells between a rank and one peer, in both directions.
//
// A frame is a cell whose first word, the stamp, is replaced by a FrameType. The cell's payload
// follows, if it lies outside the cell. A put cell (see Kind.Put in envelope.ts) is followed by the
// bytes of the loan and then one byte, which is 1 if the loan stayed valid throughout. The last
// frame is a goodbye, which tells a normal end from a failure.
//
// Numbers are in the machines' own byte order, which must be the same at both ends.
#pragma once

#include <string>
#include <vector>

#include "rings.h"

class Connection {
 public:
  // Takes ownership of `socket`.
  Connection(const RankMemory& memory, size_t peer, int socket, const uint8_t* alreadyRead,
             size_t length);
  Connection(const Connection&) = delete;
  ~Connection();

  // Sends until the ring is empty or the socket is full.
  void Send();
  // Delivers what has arrived, until the socket is empty or the ring is full.
  void Receive();
  // Makes Send add a goodbye after the last cell.
  void Finish() { finishing_ = true; }
  void Fail(const std::string& reason);

  int Socket() const { return socket_; }
  bool WantsToSend() const { return Open() && blocked_; }
  bool WantsToReceive() const { return Open() && !stalled_; }
  bool Stalled() const { return stalled_; }
  // False after the peer's goodbye or a failure.
  bool Open() const { return !ended_ && failure_.empty(); }
  const std::string& Failure() const { return failure_; }
  // Whether the socket can be closed: the goodbye has reached the peer's machine, or the connection
  // can send nothing more.
  bool Drained() const;

 private:
  enum FrameType : uint32_t { kCell = 1, kGoodbye = 2 };

  // A put whose bytes are being sent or received. `intact` turns false if the loan is reclaimed.
  struct Put {
    bool active = false;
    bool intact = true;
    size_t loan = 0;
    size_t length = 0;
    size_t position = 0;
  };

  // The bytes from `start` to `end` are waiting to be sent or parsed.
  struct Buffer {
    std::unique_ptr<uint8_t[]> bytes;
    size_t start = 0;
    size_t end = 0;
    size_t Length() const { return end - start; }
    uint8_t* Front() const { return bytes.get() + start; }
  };

  void Append(const void* bytes, size_t length);
  void AppendFrame(FrameType type, Cell cell);
  void FillOutput();
  bool SendPut();
  size_t Write(const uint8_t* bytes, size_t length, bool more);
  size_t Read(uint8_t* bytes, size_t length);
  bool ParseFrame();
  bool ParsePut();
  bool ReadMore();

  RingReader reader_;
  RingWriter writer_;
  int socket_;
  size_t capacity_;
  Buffer output_;
  Buffer input_;
  Put sending_;
  Put receiving_;
  Cell putCell_;
  // The socket is full.
  bool blocked_ = false;
  // The inbox's ring is full.
  bool stalled_ = false;
  bool finishing_ = false;
  bool sentGoodbye_ = false;
  bool unwritable_ = false;
  bool ended_ = false;
  std::string failure_;
};
