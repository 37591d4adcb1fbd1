// The base class of the relays. A relay carries cells between a rank's rings and the network.
// relay.ts documents the public methods.
#pragma once

#include <atomic>
#include <deque>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "rings.h"

struct RelayProblem {
  size_t peer;
  std::string reason;
};

using RelayCounts = std::vector<std::pair<const char*, size_t>>;

// Holds what the relays over sockets and over libfabric share: the lock, the state of each peer,
// and a background thread that makes progress while the rank's own threads do not.
//
// Any thread may call the public methods. One mutex guards the whole relay, and it is held during
// every call of a protected or private virtual method. A subclass must call Close in its
// destructor, because Close calls virtual methods.
class Relay {
 public:
  Relay(const Relay&) = delete;
  virtual ~Relay();

  size_t Peers() const { return memory_.peers; }
  void Poll();
  void BeforeSleep();
  void Adopt(size_t peer, int descriptor, const uint8_t* bytes, size_t length);
  void PeerEnded(size_t peer, bool lost);
  std::optional<RelayProblem> NextProblem(size_t silentMilliseconds);
  void Close();

  // An override of one of these takes the lock itself.
  virtual void Serve(size_t peer) = 0;
  virtual bool Finish() = 0;
  virtual bool Disconnect(size_t) { return false; }
  virtual RelayCounts Counts() { return {}; }

 protected:
  struct PeerState {
    // The peer is connected.
    bool open = false;
    // The rank has cells for the peer, so Finish must wait for a connection.
    bool awaited = false;
    // The connection has ended, or there will never be one.
    bool ended = false;
  };

  // What ends the background thread's next sleep, besides WakeThread.
  struct Wait {
    // Whether an event in `epoll_` does.
    bool sockets;
    // One more descriptor to wait on until it is readable, or -1.
    int descriptor;
    // The longest sleep, or -1 for no limit.
    int milliseconds;
  };

  // `socketBufferBytes` is the buffer size of adopted sockets, or 0 for the system's default.
  Relay(RankMemory memory, int socketBufferBytes);

  // Ends the background thread's sleep. The caller holds the lock.
  void WakeThread();
  // Ends the connection to an open peer, and wakes the rank. The caller holds the lock.
  void Drop(size_t peer);

  const RankMemory memory_;
  std::mutex mutex_;
  std::vector<PeerState> peers_;
  // The peers that are connected.
  std::vector<size_t> open_;
  // Failures that NextProblem has yet to report.
  std::deque<RelayProblem> problems_;
  // The subclass adds the peers' sockets to this epoll set.
  const int epoll_;
  // The background thread's current sleep ends when the network has work for it.
  bool watching_ = false;
  bool finishing_ = false;
  bool closed_ = false;

 private:
  // Makes progress on a thread of the rank.
  virtual void OnPoll() = 0;
  // Creates the connection to a peer. The connection owns `socket`.
  virtual void Attach(size_t peer, int socket, const uint8_t* alreadyRead, size_t length) = 0;
  // Does the first work of a new connection, once the peer is recorded as open.
  virtual void Start(size_t peer, const uint8_t* alreadyRead, size_t length) = 0;
  // Delivers what has already arrived from a lost peer, just before it is dropped.
  virtual void ReceiveRemaining(size_t) {}
  // Stops watching a peer's socket, and closes it.
  virtual void Detach(size_t peer) = 0;
  // Fails the connections that have been unresponsive for this long.
  virtual void FailSilentPeers(size_t silentMilliseconds) = 0;
  // One turn of the background thread: makes progress if the rank does not, and plans the sleep.
  virtual Wait BackgroundTurn() = 0;
  // Called on the background thread when an event in `epoll_` has ended its sleep.
  virtual void OnSocketsReady() {}
  // Frees the subclass's resources, after the background thread has ended.
  virtual void OnClosed() {}

  void RunThread();
  void CloseDescriptors();

  const int socketBufferBytes_;
  // The eventfd that WakeThread writes to.
  const int wakeUp_;
  // Set by the first connection. Poll reads it without the lock, so that polling costs almost
  // nothing until then.
  std::atomic<bool> connected_{false};
  // Started by the first connection.
  std::thread thread_;
};

// Reads the first three arguments of a function that creates a relay: the inbox's mapping, the
// outbound mapping and the layout.
RankMemory RankMemoryArguments(const Napi::CallbackInfo& info);

// Returns the relay with this id, or nullptr if it has been closed.
std::shared_ptr<Relay> FindRelay(size_t id);

// Registers a relay, and returns the id with which any thread can open it.
size_t RegisterRelay(std::shared_ptr<Relay> relay);

Napi::Value CreateSocketRelay(const Napi::CallbackInfo& info);

struct FabricChoice;
std::shared_ptr<Relay> MakeFabricRelay(RankMemory memory, size_t rank, const FabricChoice& choice);
