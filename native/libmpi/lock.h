// The lock that admits one thread of the program to the engine.
#pragma once

#include <atomic>

#include "engine.h"
#include "system-call.h"

// A signal handler may call MPI_Abort or exit at any moment, and must then know whether its thread
// has the lock. So one atomic step both takes the lock and names its holder, and a thread that has
// to queue blocks its signals. The queue is fair, so that a thread which gives way in a wait cannot
// take the lock straight back.
class EngineLock {
 public:
  // The word on which the holder sleeps without giving way, if it does.
  std::atomic<const void*> sleepsOn{nullptr};

  bool IsHeld() const { return holder_.load(std::memory_order_relaxed) == OwnId(); }

  void Lock() {
    if (gLink.waiting != 0 || !TryLock()) Queue();
  }

  void Unlock() {
    holder_ = 0;
    if (gLink.waiting != 0) WakeAll(&holder_);
  }

  // Forgets the other threads, which the child of a fork does not have.
  void AfterFork() {
    if (!IsHeld()) holder_ = 0;
    gLink.waiting = 0;
    servedTicket_ = nextTicket_.load();
  }

 private:
  static int32_t OwnId() {
    static std::atomic<int32_t> lastId;
    static thread_local int32_t id;
    while (id == 0) id = ++lastId;
    return id;
  }

  bool TryLock() {
    int32_t none = 0;
    return holder_.compare_exchange_strong(none, OwnId());
  }

  [[gnu::noinline]] void Queue() {
    // A wake-up is lost if it comes just before the holder's sleep, so it is repeated.
    constexpr timespec kBetweenWakeUps{0, 1000000};
    const uint64_t mask = SetSignalMask(kAllSignals);
    gLink.waiting++;
    const int32_t ticket = nextTicket_++;
    for (int32_t served; (served = servedTicket_) != ticket;) Wait(&servedTicket_, served);
    while (!TryLock()) {
      const void* const word = sleepsOn;
      if (word) WakeAll(word);
      if (const int32_t holder = holder_) Wait(&holder_, holder, word ? &kBetweenWakeUps : nullptr);
    }
    servedTicket_++;
    if (--gLink.waiting != 0) WakeAll(&servedTicket_);
    SetSignalMask(mask);
  }

  std::atomic<int32_t> holder_{0};
  std::atomic<int32_t> nextTicket_{0};
  std::atomic<int32_t> servedTicket_{0};
};
