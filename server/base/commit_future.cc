#include "server/base/commit_future.h"

#include <future>
#include <optional>
#include <utility>
#include <vector>

#include "server/base/mutex.h"

namespace sketchd::server {

struct CommitFuture::Shared {
  Mutex mutex;
  std::optional<absl::Status> outcome ABSL_GUARDED_BY(mutex);
  std::vector<Listener> listeners ABSL_GUARDED_BY(mutex);
};

CommitFuture CommitFuture::Pending() {
  CommitFuture commit;
  commit.shared_ = std::make_shared<Shared>();
  return commit;
}

// The outcome is set last, so that a late listener cannot overtake these.
void CommitFuture::Settle(const absl::Status& outcome) const {
  while (true) {
    std::vector<Listener> due;
    {
      const MutexLock lock(shared_->mutex);
      due.swap(shared_->listeners);
      if (due.empty()) {
        shared_->outcome = outcome;
        return;
      }
    }
    for (const Listener& listener : due) listener(outcome);
  }
}

void CommitFuture::Then(Listener listener) const {
  absl::Status outcome;
  if (shared_ != nullptr) {
    const MutexLock lock(shared_->mutex);
    if (!shared_->outcome)
      return shared_->listeners.push_back(std::move(listener));
    outcome = *shared_->outcome;
  }
  listener(outcome);
}

absl::Status CommitFuture::Wait() const {
  const auto outcome = std::make_shared<std::promise<absl::Status>>();
  Then([outcome](const absl::Status& status) { outcome->set_value(status); });
  return outcome->get_future().get();
}

}  // namespace sketchd::server
