#ifndef SKETCHD_SERVER_STREAM_SUBSCRIPTION_H_
#define SKETCHD_SERVER_STREAM_SUBSCRIPTION_H_

#include <cstdint>
#include <deque>
#include <functional>
#include <memory>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "server/base/mutex.h"
#include "server/base/thread_pool.h"
#include "sketchd/v1/service.pb.h"

namespace sketchd::server {

// The events of one change, which all its watchers share.
struct EventBatch {
  // No watcher can be further behind than this.
  static constexpr size_t kCapacity = 256;

  // Drops the oldest event if the batch is full.
  v1::WatchResponse& Add();

  std::deque<v1::WatchResponse> events;
  uint64_t dropped = 0;
};

// One watcher's queue of events. When it is full the oldest event is lost, so
// publishing never waits. Thread-safe, with one reader.
//
// As an Executor it holds one task until Take has something to return, and then
// passes it to `notifier`. So a publisher does none of the watcher's work.
class Subscription final : public Executor {
 public:
  static constexpr size_t kCapacity = EventBatch::kCapacity;

  explicit Subscription(Executor& notifier = ThreadPool::Inline())
      : notifier_(notifier) {}

  // `batch` is not empty. No event is copied.
  void Publish(std::shared_ptr<const EventBatch> batch);
  void Publish(v1::WatchResponse event);

  // Makes Take return `reason`, an error, once the queue is empty.
  void Close(absl::Status reason);

  void Submit(std::function<void()> task) override;

  // Call it once from each submitted task.
  absl::StatusOr<v1::WatchResponse> Take();

 private:
  void Skip(size_t count) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void RunIfReady();

  Executor& notifier_;
  Mutex mutex_;
  std::deque<std::shared_ptr<const EventBatch>> batches_
      ABSL_GUARDED_BY(mutex_);
  size_t next_ ABSL_GUARDED_BY(mutex_) = 0;  // Within the first batch.
  size_t size_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t missed_ ABSL_GUARDED_BY(mutex_) = 0;
  absl::Status closed_ ABSL_GUARDED_BY(mutex_);
  std::function<void()> waiting_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_SUBSCRIPTION_H_
