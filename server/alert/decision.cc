#include "server/alert/decision.h"

#include <cmath>

#include "server/alert/explanation.h"

namespace sketchd::server {

void Decide(const Model& model, const Calibration& calibration,
            const AlertOptions& options, const RowBatch& rows, Index row,
            std::span<const double> moved, Verdict& verdict) {
  verdict.p_value = calibration.PValue(verdict.scores->combined);
  verdict.threshold = calibration.Threshold(options.false_alarm_rate);
  if (*verdict.p_value > options.false_alarm_rate) return;
  verdict.causes = Explain(model, rows, row, moved);
  std::erase_if(verdict.causes, [&](const Cause& cause) {
    return std::abs(cause.observed - cause.expected) < options.min_deviation;
  });
}

}  // namespace sketchd::server
