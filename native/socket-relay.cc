// A relay over connected stream sockets: TCP, or a local socket to a daemon.
#include <sys/epoll.h>

#include <mutex>
#include <stdexcept>
#include <utility>

#include "connection.h"
#include "relay.h"
#include "sockets.h"

namespace {

// Up to this many connections, reading each socket is faster than asking epoll which are ready.
constexpr size_t kReadDirectly = 1;
// While a socket is too full to take its output, the background thread checks this often whether
// the rank is still polling.
constexpr int kTickMilliseconds = 2;

class SocketRelay final : public Relay {
 public:
  SocketRelay(RankMemory memory, int bufferBytes)
      : Relay(std::move(memory), bufferBytes), sockets_(Peers()) {}

  ~SocketRelay() override { Close(); }

  void Serve(size_t peer) override {
    const std::lock_guard lock(mutex_);
    Connection* connection = sockets_[peer].connection.get();
    if (!connection) {
      peers_[peer].awaited = true;
      return;
    }
    if (!connection->WantsToSend()) connection->Send();
    if (connection->Stalled()) connection->Receive();
    UpdatePeer(peer);
  }

  bool Finish() override {
    const std::lock_guard lock(mutex_);
    finishing_ = true;
    bool drained = true;
    for (size_t peer = 0; peer < peers_.size(); peer++) {
      if (Connection* connection = sockets_[peer].connection.get()) {
        connection->Finish();
        connection->Send();
        drained = drained && connection->Drained();
        UpdatePeer(peer);
      } else if (peers_[peer].awaited && !peers_[peer].ended) {
        drained = false;
      }
    }
    return drained;
  }

  bool Disconnect(size_t peer) override {
    const std::lock_guard lock(mutex_);
    if (Connection* connection = sockets_[peer].connection.get()) {
      sockets_[peer].disconnecting = true;
      connection->Finish();
      connection->Send();
      if (!connection->Drained()) {
        UpdatePeer(peer);
        return false;
      }
      Drop(peer);
    }
    peers_[peer] = {};
    sockets_[peer] = {};
    return true;
  }

 private:
  struct PeerSocket {
    std::unique_ptr<Connection> connection;
    // The events that epoll watches for.
    uint32_t events = 0;
    // Disconnect was called, so a failure of the connection is not reported.
    bool disconnecting = false;
  };

  void OnPoll() override {
    polled_ = true;
    Progress();
  }

  void Attach(size_t peer, int socket, const uint8_t* alreadyRead, size_t length) override {
    sockets_[peer].connection =
        std::make_unique<Connection>(memory_, peer, socket, alreadyRead, length);
  }

  void Start(size_t peer, const uint8_t*, size_t) override {
    Connection& connection = *sockets_[peer].connection;
    if (finishing_) connection.Finish();
    connection.Receive();
    connection.Send();
    UpdatePeer(peer);
  }

  void ReceiveRemaining(size_t peer) override { sockets_[peer].connection->Receive(); }

  void Detach(size_t peer) override {
    Watch(peer, 0);
    sockets_[peer].connection.reset();
  }

  void FailSilentPeers(size_t silentMilliseconds) override {
    for (const size_t peer : std::vector(open_)) {
      if (!SocketIsSilent(sockets_[peer].connection->Socket(), silentMilliseconds)) continue;
      sockets_[peer].connection->Fail("the peer's machine does not answer");
      UpdatePeer(peer);
    }
  }

  // The thread works only while the rank sleeps, or when output is waiting and the rank has stopped
  // polling. At other times it would only take the core from the rank.
  Wait BackgroundTurn() override {
    const bool unattended = !std::exchange(polled_, false);
    if (memory_.Header().Sleeping() || (blocked_ > 0 && unattended)) Progress();
    watching_ = memory_.Header().Sleeping() || (blocked_ > 0 && unattended);
    ticking_ = blocked_ > 0 && !watching_;
    return {watching_, -1, ticking_ ? kTickMilliseconds : -1};
  }

  // Sends and receives on every connection that is ready.
  void Progress() {
    if (open_.size() <= kReadDirectly && blocked_ == 0) {
      if (!open_.empty()) Progress(open_[0], EPOLLIN);
      return;
    }
    epoll_event events[64];
    const int ready = epoll_wait(epoll_, events, 64, 0);
    for (int i = 0; i < ready; i++) Progress(events[i].data.u64, events[i].events);
  }

  void Progress(size_t peer, uint32_t events) {
    Connection& connection = *sockets_[peer].connection;
    if (events & ~EPOLLOUT) connection.Receive();
    if (events & ~EPOLLIN) connection.Send();
    UpdatePeer(peer);
  }

  // Drops a connection that has ended. For an open one, updates the events that epoll watches for.
  void UpdatePeer(size_t peer) {
    const Connection& connection = *sockets_[peer].connection;
    if (!connection.Open()) {
      if (!connection.Failure().empty() && !finishing_ && !sockets_[peer].disconnecting)
        problems_.push_back({peer, connection.Failure()});
      return Drop(peer);
    }
    uint32_t events = 0;
    if (connection.WantsToReceive()) events |= EPOLLIN;
    if (connection.WantsToSend()) events |= EPOLLOUT;
    Watch(peer, events);
  }

  void Watch(size_t peer, uint32_t events) {
    PeerSocket& entry = sockets_[peer];
    if (events == entry.events) return;
    epoll_event event{events, {}};
    event.data.u64 = peer;
    const int change = events == 0         ? EPOLL_CTL_DEL
                       : entry.events == 0 ? EPOLL_CTL_ADD
                                           : EPOLL_CTL_MOD;
    epoll_ctl(epoll_, change, entry.connection->Socket(), &event);
    blocked_ += ((events & EPOLLOUT) != 0) - ((entry.events & EPOLLOUT) != 0);
    entry.events = events;
    if (blocked_ > 0 && !ticking_ && !watching_) WakeThread();
  }

  std::vector<PeerSocket> sockets_;
  // The number of connections whose output waits for room in the socket.
  int blocked_ = 0;
  // The rank has polled since the background thread's last turn. The first turn assumes so.
  bool polled_ = true;
  // The background thread's current sleep ends after kTickMilliseconds.
  bool ticking_ = false;
};

}  // namespace

Napi::Value CreateSocketRelay(const Napi::CallbackInfo& info) {
  try {
    const auto relay =
        std::make_shared<SocketRelay>(RankMemoryArguments(info), IntegerArgument(info, 3));
    return Napi::Number::New(info.Env(), RegisterRelay(relay));
  } catch (const std::runtime_error& error) {
    throw Napi::Error::New(info.Env(), error.what());
  }
}
