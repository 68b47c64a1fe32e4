#ifndef SKETCHD_TESTS_FAKE_CLOCK_H_
#define SKETCHD_TESTS_FAKE_CLOCK_H_

#include <atomic>
#include <chrono>

#include "server/base/clock.h"

namespace sketchd::server {

// A clock that moves only when it is told to.
class FakeClock final : public Clock {
 public:
  int64_t UnixSeconds() const override { return 1'700'000'000 + seconds_; }
  TimePoint Now() const override {
    return TimePoint(std::chrono::seconds(seconds_));
  }

  void Advance(int64_t seconds) { seconds_ += seconds; }

 private:
  std::atomic<int64_t> seconds_ = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_TESTS_FAKE_CLOCK_H_
