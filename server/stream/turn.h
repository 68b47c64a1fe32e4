#ifndef SKETCHD_SERVER_STREAM_TURN_H_
#define SKETCHD_SERVER_STREAM_TURN_H_

#include <cstdint>
#include <functional>

#include "absl/status/status.h"
#include "server/base/thread_pool.h"

namespace sketchd::server {

// Says whether nobody wants a piece of work any more.
using Unwanted = std::function<bool()>;

// What a piece of work on a stream has to hand.
struct Turn {
  ThreadPool& pool = ThreadPool::Inline();
  int64_t unix_seconds = 0;
  // Long work looks at this now and then, and stops with CANCELLED.
  Unwanted unwanted = nullptr;

  absl::Status CheckWanted() const {
    return unwanted && unwanted()
               ? absl::CancelledError("the call was cancelled")
               : absl::OkStatus();
  }
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_TURN_H_
