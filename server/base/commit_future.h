#ifndef SKETCHD_SERVER_BASE_COMMIT_FUTURE_H_
#define SKETCHD_SERVER_BASE_COMMIT_FUTURE_H_

#include <functional>
#include <memory>

#include "absl/status/status.h"

namespace sketchd::server {

// The eventual outcome of committing a change. Copies share their outcome.
// Thread-safe.
class CommitFuture {
 public:
  using Listener = std::function<void(const absl::Status&)>;

  // One for a change that needs no storing.
  CommitFuture() = default;

  // One that is waiting for Settle, which is to be called once.
  static CommitFuture Pending();
  void Settle(const absl::Status& outcome) const;

  // Runs `listener` now if the outcome is known, or else within Settle.
  // Listeners run in the order given, and must not wait.
  void Then(Listener listener) const;

  // Returns once the listeners given so far have run.
  absl::Status Wait() const;

 private:
  struct Shared;
  std::shared_ptr<Shared> shared_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_BASE_COMMIT_FUTURE_H_
