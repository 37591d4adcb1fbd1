#include "relay.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <stdexcept>

#include "sockets.h"

// Returns a new eventfd. If that fails, it closes `epoll`, because no destructor runs for a relay
// whose constructor throws.
static int CreateWakeUp(int epoll) {
  try {
    return Checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "cannot watch sockets");
  } catch (...) {
    close(epoll);
    throw;
  }
}

Relay::Relay(RankMemory memory, int socketBufferBytes)
    : memory_(std::move(memory)),
      peers_(memory_.peers),
      epoll_(Checked(epoll_create1(EPOLL_CLOEXEC), "cannot watch sockets")),
      socketBufferBytes_(socketBufferBytes),
      wakeUp_(CreateWakeUp(epoll_)) {}

// A relay is still open here only if the subclass's constructor threw.
Relay::~Relay() {
  if (!closed_) CloseDescriptors();
}

void Relay::Poll() {
  if (!connected_.load(std::memory_order_relaxed)) return;
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (lock && !closed_) OnPoll();
}

void Relay::BeforeSleep() {
  const std::lock_guard lock(mutex_);
  if (!watching_) WakeThread();
}

void Relay::Adopt(size_t peer, int descriptor, const uint8_t* bytes, size_t length) {
  const std::lock_guard lock(mutex_);
  if (closed_ || peers_[peer].ended) return;
  if (peers_[peer].open) throw std::runtime_error("the peer is already connected");
  const int socket = Checked(fcntl(descriptor, F_DUPFD_CLOEXEC, 0), "cannot keep the socket");
  ConfigureSocket(socket, socketBufferBytes_);
  Attach(peer, socket, bytes, length);
  peers_[peer].open = true;
  open_.push_back(peer);
  connected_ = true;
  Start(peer, bytes, length);
  if (!thread_.joinable()) thread_ = std::thread([this] { RunThread(); });
}

void Relay::PeerEnded(size_t peer, bool lost) {
  const std::lock_guard lock(mutex_);
  if (peers_[peer].open) {
    // After a normal end, the peer's goodbye marks it as ended once all its cells are delivered.
    if (!lost) return;
    ReceiveRemaining(peer);
    Drop(peer);
  }
  peers_[peer].ended = true;
  RingReader(memory_, peer).MarkPeerEnded(lost);
}

std::optional<RelayProblem> Relay::NextProblem(size_t silentMilliseconds) {
  const std::lock_guard lock(mutex_);
  FailSilentPeers(silentMilliseconds);
  if (problems_.empty()) return std::nullopt;
  const RelayProblem problem = problems_.front();
  problems_.pop_front();
  return problem;
}

void Relay::Close() {
  {
    const std::lock_guard lock(mutex_);
    if (closed_) return;
    WakeThread();
    closed_ = true;
    while (!open_.empty()) Drop(open_.back());
  }
  // The thread needs the lock to see that the relay is closed.
  if (thread_.joinable()) thread_.join();
  const std::lock_guard lock(mutex_);
  OnClosed();
  CloseDescriptors();
}

void Relay::WakeThread() {
  if (!closed_) eventfd_write(wakeUp_, 1);
}

void Relay::Drop(size_t peer) {
  Detach(peer);
  peers_[peer].open = false;
  peers_[peer].ended = true;
  open_.erase(std::find(open_.begin(), open_.end(), peer));
  memory_.Header().RingDoorbell();
}

void Relay::RunThread() {
  std::unique_lock lock(mutex_);
  while (!closed_) {
    const Wait wait = BackgroundTurn();
    // poll() ignores an entry whose descriptor is negative.
    pollfd watched[] = {{wakeUp_, POLLIN, 0},
                        {wait.sockets ? epoll_ : -1, POLLIN, 0},
                        {wait.descriptor, POLLIN, 0}};
    lock.unlock();
    poll(watched, std::size(watched), wait.milliseconds);
    eventfd_t wakeUps;
    if (watched[0].revents) eventfd_read(wakeUp_, &wakeUps);
    lock.lock();
    if (watched[1].revents) OnSocketsReady();
  }
}

void Relay::CloseDescriptors() {
  close(epoll_);
  close(wakeUp_);
}
