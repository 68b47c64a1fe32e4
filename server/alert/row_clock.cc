#include "server/alert/row_clock.h"

#include <algorithm>
#include <cmath>

namespace sketchd::server {
namespace {

constexpr double kUntimedRowSeconds = 60;

// A silence is longer than both of these.
constexpr double kSilenceSeconds = 600;
constexpr double kSilenceSteps = 10;

}  // namespace

RowTime RowClock::Advance(std::optional<int64_t> unix_nanos) {
  if (!unix_nanos) return {.elapsed = elapsed_ += kUntimedRowSeconds};
  const double now = static_cast<double>(*unix_nanos) / 1e9;
  const double step = has_last_ == 0 ? 0 : std::max(0.0, now - last_);
  has_last_ = 1;
  last_ = now;
  const double longest = std::max(kSilenceSeconds, kSilenceSteps * usual_step_);
  const bool silence = usual_step_ > 0 && step > longest;
  // Nothing was seen during a silence, so it counts as one step.
  elapsed_ += silence ? usual_step_ : step;
  if (step > 0) {
    usual_step_ = usual_step_ > 0
                      ? std::lerp(usual_step_, std::min(step, longest), 0.1)
                      : step;
  }
  return {now, elapsed_, silence};
}

}  // namespace sketchd::server
