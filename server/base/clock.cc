#include "server/base/clock.h"

#include <ctime>

namespace sketchd::server {
namespace {

class SystemClock final : public Clock {
  int64_t UnixSeconds() const override { return std::time(nullptr); }
  TimePoint Now() const override { return std::chrono::steady_clock::now(); }
};

}  // namespace

const Clock& Clock::System() {
  static const Clock* const kClock = new SystemClock;
  return *kClock;
}

}  // namespace sketchd::server
