#ifndef SKETCHD_SERVER_BASE_CLOCK_H_
#define SKETCHD_SERVER_BASE_CLOCK_H_

#include <chrono>
#include <cstdint>

namespace sketchd::server {

// The server's only source of time, so that tests can control it. Thread-safe.
class Clock {
 public:
  using Duration = std::chrono::steady_clock::duration;
  using TimePoint = std::chrono::steady_clock::time_point;

  static const Clock& System();

  virtual ~Clock() = default;

  // Wall time, which may jump.
  virtual int64_t UnixSeconds() const = 0;

  // Monotonic time, for measuring durations.
  virtual TimePoint Now() const = 0;

  double SecondsSince(TimePoint start) const {
    return std::chrono::duration<double>(Now() - start).count();
  }
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_BASE_CLOCK_H_
