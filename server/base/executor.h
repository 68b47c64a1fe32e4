#ifndef SKETCHD_SERVER_BASE_EXECUTOR_H_
#define SKETCHD_SERVER_BASE_EXECUTOR_H_

#include <functional>

namespace sketchd::server {

// Something that runs tasks, now or later. Thread-safe.
class Executor {
 public:
  virtual ~Executor() = default;
  virtual void Submit(std::function<void()> task) = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_BASE_EXECUTOR_H_
