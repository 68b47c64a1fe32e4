#include "server/base/strand.h"

#include <utility>

namespace sketchd::server {

void Strand::Submit(std::function<void()> task) {
  {
    const MutexLock lock(mutex_);
    tasks_.push_back(std::move(task));
    if (tasks_.size() > 1) return;
  }
  ScheduleNext();
}

// Each task goes to the back of the pool's queue, so busy strands take turns.
void Strand::ScheduleNext() {
  pool_.Submit([self = shared_from_this()] { self->RunNext(); });
}

void Strand::RunNext() {
  std::function<void()> task;
  {
    const MutexLock lock(mutex_);
    task.swap(tasks_.front());
  }
  task();
  {
    const MutexLock lock(mutex_);
    tasks_.pop_front();
    if (tasks_.empty()) return;
  }
  ScheduleNext();
}

}  // namespace sketchd::server
