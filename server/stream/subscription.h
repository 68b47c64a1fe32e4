#ifndef SKETCHD_SERVER_STREAM_SUBSCRIPTION_H_
#define SKETCHD_SERVER_STREAM_SUBSCRIPTION_H_

#include <cstdint>
#include <deque>
#include <functional>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "server/base/executor.h"
#include "server/base/mutex.h"
#include "sketchd/v1/service.pb.h"

namespace sketchd::server {

// One watcher's queue of events. When it is full the oldest event is lost, so
// publishing never waits. Thread-safe, with one reader.
//
// As an Executor it holds one task until Take has something to return, and then
// runs it on the thread that brought that about.
class Subscription final : public Executor {
 public:
  static constexpr size_t kCapacity = 256;

  void Publish(v1::WatchResponse event);

  // Makes Take return `reason`, an error, once the queue is empty.
  void Close(absl::Status reason);

  void Submit(std::function<void()> task) override;

  // Call it once from each submitted task.
  absl::StatusOr<v1::WatchResponse> Take();

 private:
  void RunIfReady();

  Mutex mutex_;
  std::deque<v1::WatchResponse> events_ ABSL_GUARDED_BY(mutex_);
  uint64_t missed_ ABSL_GUARDED_BY(mutex_) = 0;
  absl::Status closed_ ABSL_GUARDED_BY(mutex_);
  std::function<void()> waiting_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_SUBSCRIPTION_H_
