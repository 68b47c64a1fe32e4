#include "server/stream/subscription.h"

#include <utility>

namespace sketchd::server {

void Subscription::Publish(v1::WatchResponse event) {
  {
    const MutexLock lock(mutex_);
    events_.push_back(std::move(event));
    if (events_.size() > kCapacity) {
      events_.pop_front();
      ++missed_;
    }
  }
  RunIfReady();
}

void Subscription::Close(absl::Status reason) {
  {
    const MutexLock lock(mutex_);
    closed_.Update(std::move(reason));
  }
  RunIfReady();
}

void Subscription::Submit(std::function<void()> task) {
  {
    const MutexLock lock(mutex_);
    waiting_ = std::move(task);
  }
  RunIfReady();
}

void Subscription::RunIfReady() {
  std::function<void()> task;
  {
    const MutexLock lock(mutex_);
    if (!events_.empty() || !closed_.ok()) task.swap(waiting_);
  }
  if (task) task();
}

absl::StatusOr<v1::WatchResponse> Subscription::Take() {
  const MutexLock lock(mutex_);
  if (events_.empty()) return closed_;
  v1::WatchResponse event = std::move(events_.front());
  events_.pop_front();
  event.set_missed_events(std::exchange(missed_, 0));
  return event;
}

}  // namespace sketchd::server
