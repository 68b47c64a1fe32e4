#ifndef SKETCHD_SERVER_BASE_STRAND_H_
#define SKETCHD_SERVER_BASE_STRAND_H_

#include <deque>
#include <functional>
#include <memory>

#include "server/base/executor.h"
#include "server/base/mutex.h"

namespace sketchd::server {

// Runs tasks on a pool one at a time and in order, so that tasks waiting for
// the same thing occupy one worker between them. Thread-safe. It must be held
// by a shared_ptr, and stays alive until its tasks have run.
class Strand final : public Executor,
                     public std::enable_shared_from_this<Strand> {
 public:
  explicit Strand(Executor& pool) : pool_(pool) {}

  void Submit(std::function<void()> task) override;

 private:
  void ScheduleNext();
  void RunNext();

  Executor& pool_;
  Mutex mutex_;
  // The front entry stands for the running task.
  std::deque<std::function<void()>> tasks_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_BASE_STRAND_H_
