#include "server/alert/shift_detector.h"

#include <algorithm>
#include <cmath>

#include "server/alert/column_loops.h"

namespace sketchd::server {
namespace {

// A shift is a moving average of residuals that are each at most so many
// scales.
constexpr float kShiftStep = 0.06F;
constexpr float kShiftLimitScales = 3;
// A larger residual is a fault of another kind, and is left out.
constexpr float kFarScales = 8;
// Its own scale is at least what independent residuals would give it.
constexpr float kMinShiftScale = 0.18F;
// It builds up slowly, and must not raise that scale meanwhile.
constexpr float kShiftShare = 0.01F;
// A larger one than usual would linger after its cause has gone. So it is cut
// back to so many times a quicker average, and ends when a residual falls so
// many scales short of that.
constexpr float kUsualShift = 0.4F;
constexpr float kQuickShiftStep = 0.3F;
constexpr float kMaxOverQuickShift = 1.5F;
constexpr float kReturnScales = 2.2F;

// Anything smaller counts as 0, which keeps slow denormal numbers away.
constexpr float kMinShift = 1e-12F;

}  // namespace

ShiftDetector::ShiftDetector(Index width)
    : model_(width, {.recency = 3,
                     .min_scale = kMinShiftScale,
                     .max_share = kShiftShare}),
      averages_(kFields, width) {}

Index ShiftDetector::BytesPerColumn() {
  return ResidualModel::BytesPerColumn() + kFields * Index{sizeof(float)};
}

void ShiftDetector::Measure(const ResidualModel& source) {
  const float* residuals = source.residuals();
  const float* inverse_scales = source.inverse_scales();
  float* slows = averages_[kSlow];
  float* quicks = averages_[kQuick];
  float* shifts = model_.residuals();
  const Index width = averages_.width();
  ForEachColumn(width, [=](Index j) {
    const float inverse_scale = inverse_scales[j];
    const float given = residuals[j] * inverse_scale;
    const float scales =
        std::abs(given) > kFarScales ? 0 : Within(given, kShiftLimitScales);
    const float last_slow = slows[j];
    const float last_quick = quicks[j];
    const float side = last_slow > 0 ? 1 : -1;
    const float shortfall =
        side * last_slow > kUsualShift ? side * (last_quick - scales) : 0;
    const float kept = shortfall > kReturnScales ? 0 : 1;
    const float quick =
        kept * last_quick + kQuickShiftStep * (scales - kept * last_quick);
    const float allowed = kMaxOverQuickShift * side * quick;
    const float slow =
        Within(kept * last_slow + kShiftStep * (scales - kept * last_slow),
               Most(allowed, kUsualShift));
    const float counts = std::abs(slow) + std::abs(quick) < kMinShift ? 0 : 1;
    const float shift = inverse_scale > 0 ? counts * slow : NAN;
    slows[j] = std::isnan(shift) ? last_slow : shift;
    quicks[j] = std::isnan(shift) ? last_quick : counts * quick;
    shifts[j] = shift;
  });
  model_.Rate();
}

void ShiftDetector::Forget(Index column) {
  model_.Forget(column);
  averages_.ClearColumn(column);
}

void ShiftDetector::Rewind() { averages_.Clear(); }

void ShiftDetector::ChangeColumns(const ColumnChange& change) {
  model_.ChangeColumns(change);
  averages_.ChangeColumns(change);
}

void ShiftDetector::Save(const StateWriter& writer) const {
  model_.Save(writer, "scales");
  averages_.Save(writer, "averages");
}

absl::Status ShiftDetector::Load(const StateReader& reader) {
  RETURN_IF_ERROR(model_.Load(reader, "scales"));
  return averages_.Load(reader, "averages");
}

}  // namespace sketchd::server
