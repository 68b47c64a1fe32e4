#ifndef SKETCHD_SERVER_BASE_WORK_CONTEXT_H_
#define SKETCHD_SERVER_BASE_WORK_CONTEXT_H_

#include <cstdint>
#include <functional>
#include <utility>

#include "absl/status/status.h"
#include "server/base/thread_pool.h"

namespace sketchd::server {

// Tells long work that its result is no longer needed. Thread-safe.
class CancellationToken {
 public:
  // One that is never cancelled.
  CancellationToken() = default;

  // Once `cancelled` has returned true, it must keep doing so.
  explicit CancellationToken(std::function<bool()> cancelled)
      : cancelled_(std::move(cancelled)) {}

  bool cancelled() const { return cancelled_ && cancelled_(); }

  absl::Status Check() const {
    return cancelled() ? absl::CancelledError("the call was cancelled")
                       : absl::OkStatus();
  }

 private:
  std::function<bool()> cancelled_;
};

// What one piece of work on a stream runs with.
struct WorkContext {
  ThreadPool& pool = ThreadPool::Inline();
  // When the work began. A replay of the log repeats the original time.
  int64_t unix_seconds = 0;
  CancellationToken cancellation;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_BASE_WORK_CONTEXT_H_
