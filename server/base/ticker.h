#ifndef SKETCHD_SERVER_BASE_TICKER_H_
#define SKETCHD_SERVER_BASE_TICKER_H_

#include <chrono>
#include <functional>
#include <future>
#include <thread>
#include <utility>

namespace sketchd::server {

// Runs a task on a thread of its own at intervals, until it is destroyed.
class Ticker {
 public:
  Ticker(std::chrono::milliseconds interval, std::function<void()> task)
      : thread_([interval, task = std::move(task), stop = stop_.get_future()] {
          while (stop.wait_for(interval) == std::future_status::timeout) task();
        }) {}

  ~Ticker() {
    stop_.set_value();
    thread_.join();
  }

 private:
  std::promise<void> stop_;
  std::thread thread_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_BASE_TICKER_H_
