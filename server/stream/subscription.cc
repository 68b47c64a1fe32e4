#include "server/stream/subscription.h"

#include <algorithm>
#include <utility>

namespace sketchd::server {

v1::WatchResponse& EventBatch::Add() {
  if (events.size() == kCapacity) {
    events.pop_front();
    ++dropped;
  }
  return events.emplace_back();
}

void Subscription::Publish(std::shared_ptr<const EventBatch> batch) {
  {
    const MutexLock lock(mutex_);
    size_ += batch->events.size();
    const size_t excess = size_ - std::min(size_, kCapacity);
    missed_ += excess + batch->dropped;
    batches_.push_back(std::move(batch));
    Skip(excess);
  }
  RunIfReady();
}

void Subscription::Publish(v1::WatchResponse event) {
  const auto batch = std::make_shared<EventBatch>();
  batch->Add() = std::move(event);
  Publish(batch);
}

void Subscription::Skip(size_t count) {
  size_ -= count;
  next_ += count;
  while (!batches_.empty() && next_ >= batches_.front()->events.size()) {
    next_ -= batches_.front()->events.size();
    batches_.pop_front();
  }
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
    if (size_ > 0 || !closed_.ok()) task.swap(waiting_);
  }
  if (task) notifier_.Submit(std::move(task));
}

absl::StatusOr<v1::WatchResponse> Subscription::Take() {
  const MutexLock lock(mutex_);
  if (size_ == 0) return closed_;
  v1::WatchResponse event = batches_.front()->events[next_];
  Skip(1);
  event.set_missed_events(std::exchange(missed_, 0));
  return event;
}

}  // namespace sketchd::server
