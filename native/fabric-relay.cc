// A relay over libfabric. fabric-link.h describes the protocol.
#include <sys/epoll.h>

#include <algorithm>
#include <chrono>
#include <mutex>
#include <stdexcept>
#include <utility>

#include "fabric-link.h"
#include "relay.h"
#include "sockets.h"

namespace {

using Clock = std::chrono::steady_clock;
using std::chrono::milliseconds;

// How often the background thread checks whether the rank is still polling.
constexpr int kTickMilliseconds = 10;
// How often the background thread polls when no descriptor would wake it for the remaining work.
constexpr int kRetryMilliseconds = 1;
// How often the background thread does the work that is not urgent.
constexpr int kMaintenanceMilliseconds = 250;
// A longer gap between two checks for silent peers means that this process was suspended, and its
// peers with it. The excess does not count as silence.
constexpr milliseconds kLongestCheckInterval{1000};

class FabricRelay final : public Relay, FabricEndpoint::Listener {
 public:
  FabricRelay(RankMemory memory, size_t rank, const FabricChoice& choice)
      : Relay(std::move(memory), 0),
        rank_(rank),
        endpoint_(std::make_unique<FabricEndpoint>(choice)),
        links_(Peers()) {}

  ~FabricRelay() override { Close(); }

  void Serve(size_t peer) override {
    const std::lock_guard lock(mutex_);
    peers_[peer].awaited = true;
    if (!IsOpen(peer)) return;
    Progress(peer);
    RestartWait();
  }

  bool Finish() override {
    const std::lock_guard lock(mutex_);
    if (!std::exchange(finishing_, true)) {
      for (const size_t peer : std::vector(open_)) {
        links_[peer].link->Finish();
        Progress(peer);
      }
      RestartWait();
    }
    return open_.empty() && std::none_of(peers_.begin(), peers_.end(), [](const PeerState& peer) {
             return peer.awaited && !peer.ended;
           });
  }

  RelayCounts Counts() override {
    const std::lock_guard lock(mutex_);
    if (closed_) return {};
    const auto& traffic = endpoint_->Statistics();
    const auto& cache = endpoint_->Cache().Statistics();
    return {{"packets", traffic.packets},
            {"packetBytes", traffic.packetBytes},
            {"writes", traffic.writes},
            {"writtenBytes", traffic.writtenBytes},
            {"registered", cache.registered},
            {"reused", cache.reused},
            {"evicted", cache.evicted},
            {"expired", cache.expired},
            {"refused", cache.refused},
            {"pinnedBytes", cache.pinnedBytes},
            {"mostPinnedBytes", cache.mostPinnedBytes}};
  }

 private:
  struct PeerLink {
    // A link that has failed stays here until the relay closes. See UpdatePeer.
    std::unique_ptr<FabricLink> link;
    // The peer is in `due_`.
    bool due = false;
  };

  void OnPoll() override {
    polled_ = true;
    RestartWait();
    Progress();
  }

  void Attach(size_t peer, int socket, const uint8_t*, size_t) override {
    links_[peer].link = std::make_unique<FabricLink>(*endpoint_, memory_, rank_, peer, socket);
    epoll_event event{EPOLLIN, {}};
    event.data.u64 = peer;
    epoll_ctl(epoll_, EPOLL_CTL_ADD, socket, &event);
  }

  void Start(size_t peer, const uint8_t* alreadyRead, size_t length) override {
    FabricLink& link = *links_[peer].link;
    if (finishing_) link.Finish();
    link.SendHandshake(alreadyRead, length);
    Progress(peer);
    WakeThread();
  }

  void Detach(size_t peer) override {
    epoll_ctl(epoll_, EPOLL_CTL_DEL, links_[peer].link->Socket(), nullptr);
    links_[peer].link->CloseSocket();
  }

  void FailSilentPeers(size_t silentMilliseconds) override {
    const Clock::time_point now = Clock::now();
    const milliseconds elapsed =
        std::min(std::chrono::duration_cast<milliseconds>(now - std::exchange(checked_, now)),
                 kLongestCheckInterval);
    for (const size_t peer : std::vector(open_)) {
      FabricLink& link = *links_[peer].link;
      if (SocketIsSilent(link.Socket(), silentMilliseconds))
        link.Fail("the peer's machine does not answer");
      if (link.StuckFor(elapsed.count()) > silentMilliseconds)
        link.Fail("nothing gets through the fabric");
      UpdatePeer(peer);
    }
  }

  // Many providers work only while they are polled, even to connect or to complete an incoming
  // write. So the thread polls whenever the rank does not.
  Wait BackgroundTurn() override {
    const Clock::time_point now = Clock::now();
    if (now - lastMaintenance_ >= milliseconds(kMaintenanceMilliseconds)) {
      lastMaintenance_ = now;
      Maintain();
    }
    if (std::exchange(polled_, false)) lastPoll_ = now;
    watching_ = memory_.Header().Sleeping() || now - lastPoll_ >= milliseconds(kTickMilliseconds);
    int timeout = kTickMilliseconds;
    if (watching_) {
      const bool retries = endpoint_->WaitDescriptor() < 0;
      timeout = Progress() || !endpoint_->MayWait() ? 0
                : retries || !due_.empty()          ? kRetryMilliseconds
                                                    : kMaintenanceMilliseconds;
    }
    return {true, watching_ ? endpoint_->WaitDescriptor() : -1, timeout};
  }

  void OnSocketsReady() override {
    epoll_event events[64];
    const int ready = epoll_wait(epoll_, events, 64, 0);
    for (int i = 0; i < ready; i++) {
      const size_t peer = events[i].data.u64;
      links_[peer].link->ReadSocket();
      Progress(peer);
    }
  }

  // The endpoint stops first, so that the provider cannot write to memory that the links release.
  void OnClosed() override {
    endpoint_->Stop();
    for (PeerLink& entry : links_) entry.link.reset();
    endpoint_.reset();
  }

  // `peer` may come from the network, so it may be out of range.
  bool IsOpen(size_t peer) const { return peer < peers_.size() && peers_[peer].open; }

  // Schedules the peer's link for the end of the next or current Progress, and returns the link.
  // Returns nullptr if the peer is not open.
  FabricLink* MarkDue(size_t peer) {
    if (!IsOpen(peer)) return nullptr;
    if (!std::exchange(links_[peer].due, true)) due_.push_back(peer);
    return links_[peer].link.get();
  }

  void OnPacket(const uint8_t* bytes, size_t length) override {
    PacketHeader header;
    if (length < sizeof header) return;
    std::memcpy(&header, bytes, sizeof header);
    if (FabricLink* link = MarkDue(header.sender))
      link->TakePacket(header, bytes + sizeof header, length - sizeof header);
  }

  void OnWriteArrived(uint32_t label) override {
    if (FabricLink* link = MarkDue(label % (1 << kLabelRankBits)))
      link->WriteArrived(label >> kLabelRankBits);
  }

  void OnWritten(size_t peer) override {
    if (FabricLink* link = MarkDue(peer)) link->Written();
  }

  void OnError(size_t peer, const char* reason) override {
    if (FabricLink* link = MarkDue(peer)) link->Fail(reason);
  }

  // Called when a thread of the rank uses the provider. A wait that began before such a call may
  // miss events, so the background thread has to begin its wait again.
  void RestartWait() {
    if (std::exchange(watching_, false)) WakeThread();
  }

  // Polls the endpoint, then advances the links that are due. Returns whether anything completed.
  bool Progress() {
    bool completed = false;
    try {
      completed = endpoint_->Poll(*this);
    } catch (const std::runtime_error& error) {
      for (const size_t peer : open_) OnError(peer, error.what());
    }
    advancing_.swap(due_);
    for (const size_t peer : advancing_) {
      links_[peer].due = false;
      if (IsOpen(peer)) Progress(peer);
    }
    advancing_.clear();
    return completed;
  }

  void Progress(size_t peer) {
    links_[peer].link->Progress();
    if (links_[peer].link->Refused()) MarkDue(peer);
    UpdatePeer(peer);
  }

  // Drops a link that has ended.
  void UpdatePeer(size_t peer) {
    const FabricLink& link = *links_[peer].link;
    if (link.Open()) return;
    const bool failed = !link.Failure().empty();
    if (failed && !finishing_) problems_.push_back({peer, link.Failure()});
    Drop(peer);
    // A failed link is kept, because without a goodbye the peer may still be writing to the memory
    // that the link holds.
    if (!failed) links_[peer].link.reset();
  }

  void Maintain() {
    for (const size_t peer : open_) MarkDue(peer)->Maintain();
    endpoint_->Cache().Sweep();
  }

  const size_t rank_;
  std::unique_ptr<FabricEndpoint> endpoint_;
  std::vector<PeerLink> links_;
  // The peers whose links have work to do.
  std::vector<size_t> due_;
  // The peers that the current Progress has taken from `due_`.
  std::vector<size_t> advancing_;
  // When FailSilentPeers last ran.
  Clock::time_point checked_ = Clock::now();
  Clock::time_point lastMaintenance_;
  // When the background thread last found `polled_` set.
  Clock::time_point lastPoll_;
  // The rank has polled since the background thread's last turn.
  bool polled_ = false;
};

}  // namespace

std::shared_ptr<Relay> MakeFabricRelay(RankMemory memory, size_t rank, const FabricChoice& choice) {
  static_assert(sizeof(PacketHeader) + sizeof(ControlFrame) + kCellBytes + kLargestPayload <=
                kPacketBytes);
  if (memory.peers > size_t{1} << kLabelRankBits) {
    throw std::runtime_error("the rings do not fit a fabric's packets");
  }
  return std::make_shared<FabricRelay>(std::move(memory), rank, choice);
}
